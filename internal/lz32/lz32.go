// Package lz32 compresses 32-bit numbers by copying earlier ones, as LZ77 does with bytes.
//
// It is made for the adjacency lists of a web graph, laid end to end. Neighbouring pages share
// most of their links, and links come in runs. WebGraph's format uses the same two facts, but must
// merge a list's copies with its other links. Here the tokens are in the order of the output and
// know nothing of lists. Each adds one number to a vector of up to sixteen and stores the
// result, so decoding has no branch that depends on the data.
//
//	tokens 2 | literals 2 | distance bytes 2 | the distances | the tokens | the literals
//
// A literal is a difference from the number before it in the output. The literals are
// packed in Stream VByte. docs/format.md describes the tokens.
package lz32

// MaxNumbers is the most numbers that are compressed together.
const MaxNumbers = 1 << 15

// A token has a length less one in its low four bits, a source in the next three, and leadBit.
const (
	longest     = 16
	sourceShift = 4
	// leadBit puts one literal before the token's numbers.
	leadBit = 0x80
)

// The sources of a token's numbers.
const (
	fromLiterals = iota
	// fromRun counts up from the number before.
	fromRun
	// fromNear and fromFar copy from a distance, which takes one byte or two.
	fromNear
	fromFar
	// fromNext and those above it copy from where the last copy ended, after skipping 0 to 3 numbers.
	fromNext
	skips = 4
)

const headerBytes = 6

// counting is the source of a run, after a 0 that stands for the number before it.
var counting = [longest + 1]uint32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16}
