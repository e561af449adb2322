package bvgraph

import (
	"encoding/binary"
	"io"
	"math/bits"
)

// A bitBuffer gathers a bit stream in memory. Whatever the bit order of the
// file, the first bit of each word is its top one.
type bitBuffer struct {
	words   []uint64
	word    uint64 // the top n bits follow words
	n       uint
	drained uint64 // words that have been written out
	little  bool
}

// length returns the number of bits put so far.
func (b *bitBuffer) length() uint64 { return 64*(b.drained+uint64(len(b.words))) + uint64(b.n) }

// put appends the top width bits of value, whose other bits are zero.
func (b *bitBuffer) put(value uint64, width uint) {
	b.word |= value >> (b.n & 63)
	b.n += width
	if b.n >= 64 {
		b.words, b.n = append(b.words, b.word), b.n-64
		b.word = value << (width - b.n)
	}
}

// field appends the low width bits of value.
func (b *bitBuffer) field(value uint64, width uint) {
	if b.little {
		b.put(bits.Reverse64(value&(1<<width-1)), width)
	} else {
		b.put(value<<(64-width), width)
	}
}

func (b *bitBuffer) unary(x uint64) {
	for ; x >= 64; x -= 64 {
		b.put(0, 64)
	}
	b.put(1<<63>>x, uint(x)+1)
}

func (b *bitBuffer) gamma(x uint64) {
	width := log2(x + 1)
	b.unary(uint64(width))
	b.field(x+1, width)
}

func (b *bitBuffer) zeta(x uint64, k uint) {
	y := x + 1
	low := log2(y) / k * k
	b.unary(uint64(low / k))
	if y < 2<<low {
		b.field(y-1<<low, low+k-1)
	} else {
		b.field(y>>1, low+k-1)
		b.put(y<<63, 1)
	}
}

func log2(y uint64) uint { return uint(bits.Len64(y|1) - 1) }

func gammaBits(x uint64) int { return 2*int(log2(x+1)) + 1 }

// zetaBits returns the length of x in the zeta code, indexed by log2(x+1).
func zetaBits(k uint) (lengths [64]uint8) {
	for b := range uint(64) {
		lengths[b] = uint8((b/k+1)*(k+1) - 1 + min(b%k, 1))
	}
	return lengths
}

// take moves the bits of other, which has never been drained, to the end of b.
func (b *bitBuffer) take(other *bitBuffer) {
	for _, word := range other.words {
		b.put(word, 64)
	}
	b.put(other.word, other.n)
	other.words, other.word, other.n = other.words[:0], 0, 0
}

// pad appends zeros up to a whole word, which the Rust library expects.
func (b *bitBuffer) pad() { b.put(0, -b.n&63) }

// drain writes the whole words out, through a buffer.
func (b *bitBuffer) drain(out io.Writer, buffer []byte) error {
	for rest := b.words; len(rest) > 0; {
		buffer = buffer[:0]
		for ; len(rest) > 0 && len(buffer)+8 <= cap(buffer); rest = rest[1:] {
			if b.little {
				buffer = binary.LittleEndian.AppendUint64(buffer, bits.Reverse64(rest[0]))
			} else {
				buffer = binary.BigEndian.AppendUint64(buffer, rest[0])
			}
		}
		if _, err := out.Write(buffer); err != nil {
			return err
		}
	}
	b.words, b.drained = b.words[:0], b.drained+uint64(len(b.words))
	return nil
}
