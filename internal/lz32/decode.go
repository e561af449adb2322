package lz32

import (
	"encoding/binary"

	"github.com/sgpd/sgpd/internal/simd"
	"github.com/sgpd/sgpd/internal/streamvbyte"
)

var level = simd.Best()

// slack is how far a vector may reach past the end of what it is stored into or loaded from.
const slack = longest + 1

// Capacity returns the capacity that Decode needs for so many numbers.
func Capacity(numbers int) int { return 2*(numbers+slack) + 1 }

// A decoder is the input and the output of the tokens. Two bytes can be read
// at the end of distances, and slack numbers at the ends of totals and out.
type decoder struct {
	tokens, distances []byte
	// totals starts with 0, and has the running totals of the literals.
	totals []uint32
	out    []uint32
	base   uint32
}

// Decode fills numbers from what Append wrote, and returns the bytes after it, or false if b
// is not sound. It overwrites the capacity of numbers, which must be at least Capacity.
func Decode(numbers []uint32, b []byte, base uint32) (rest []byte, ok bool) {
	if len(b) < headerBytes {
		return nil, false
	}
	count := func(i int) int { return int(binary.LittleEndian.Uint16(b[2*i:])) }
	tokens, literals, distances := count(0), count(1), count(2)
	b = b[headerBytes:]
	if literals > len(numbers) || len(b) < distances+tokens+1 {
		return nil, false
	}
	d := decoder{
		distances: b[:distances], tokens: b[distances:][:tokens],
		totals: numbers[len(numbers)+slack : Capacity(len(numbers))][:literals+1], out: numbers, base: base,
	}
	d.totals[0] = 0
	rest, ok = streamvbyte.DecodeDeltas(d.totals[1:], b[distances+tokens:], 0)
	return rest, ok && d.run()
}

// runInGo follows the tokens, and reports whether they use all the input and fill the output.
func (d *decoder) runInGo() bool {
	out, totals, distances, last := d.out, d.totals, d.distances, d.base
	at, next := 0, 0
	for _, token := range d.tokens {
		lead, source, length := int(token/leadBit), int(token%leadBit>>sourceShift), int(token%longest)+1
		if at+lead+length > len(out) || lead >= len(totals) {
			return false
		}
		if lead == 1 {
			last += totals[1] - totals[0]
			out[at], at, totals = last, at+1, totals[1:]
		}
		to := out[at:][:length]
		switch source {
		case fromLiterals:
			if length >= len(totals) {
				return false
			}
			for i := range to {
				to[i] = last + totals[i+1] - totals[0]
			}
			totals = totals[length:]
		case fromRun:
			for i := range to {
				to[i] = last + 1 + uint32(i)
			}
		default:
			switch {
			case source >= fromNext:
				next += source - fromNext
			case source == fromNear && len(distances) >= 1:
				next, distances = at-1-int(distances[0]), distances[1:]
			case len(distances) >= 2:
				next, distances = at-1-int(binary.LittleEndian.Uint16(distances)), distances[2:]
			default:
				return false
			}
			if next < 0 || next+length > at {
				return false
			}
			next += copy(to, out[next:])
		}
		at, last = at+length, to[length-1]
	}
	return at == len(out) && len(totals) == 1 && len(distances) == 0
}
