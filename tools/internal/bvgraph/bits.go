package bvgraph

import (
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
)

const bufferBytes = 64 << 10

var (
	errTruncated = errors.New("the file is truncated")
	errOverflow  = errors.New("a code is too large for 64 bits")
)

// A bitReader reads a bit stream of either order. After a failure it returns
// arbitrary numbers and keeps the cause in err, so callers check once a record.
type bitReader struct {
	// The next n bits are at the top of word. Those below are zero, or the bits
	// that follow in the stream, so loading them again changes nothing.
	word   uint64
	n      uint
	little bool
	rest   []byte // of buf, not yet counted in n
	buf    []byte
	source io.Reader
	loaded int64 // bytes taken from source
	err    error
}

func newBitReader(source io.Reader, little bool) *bitReader {
	return &bitReader{source: source, little: little, buf: make([]byte, bufferBytes)}
}

// position returns the number of bits read.
func (r *bitReader) position() int64 { return 8*(r.loaded-int64(len(r.rest))) - int64(r.n) }

func (r *bitReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// refill brings n to at least 56, unless the stream ends first.
func (r *bitReader) refill() {
	if len(r.rest) < 8 {
		r.refillBytes()
		return
	}
	next := binary.BigEndian.Uint64(r.rest)
	if r.little {
		next = bits.Reverse64(bits.ReverseBytes64(next))
	}
	r.word |= next >> (r.n & 63)
	r.rest = r.rest[(63-r.n)>>3:]
	r.n |= 56
}

func (r *bitReader) refillBytes() {
	for r.n < 56 {
		if len(r.rest) == 0 {
			n, err := io.ReadAtLeast(r.source, r.buf, 1)
			if err != nil {
				if !errors.Is(err, io.EOF) {
					r.fail(err)
				}
				return
			}
			r.rest, r.loaded = r.buf[:n], r.loaded+int64(n)
		}
		next := r.rest[0]
		if r.little {
			next = bits.Reverse8(next)
		}
		r.word |= uint64(next) << (56 - r.n)
		r.rest, r.n = r.rest[1:], r.n+8
	}
}

// field reads a number of the given width.
func (r *bitReader) field(width uint64) uint64 {
	if width > uint64(r.n) {
		return r.fieldAfterRefill(width)
	}
	return r.take(uint(width))
}

// take reads a field that is already in word.
func (r *bitReader) take(width uint) uint64 {
	word := r.word
	r.word <<= width & 63
	r.n -= width
	if r.little {
		return bits.Reverse64(word) & (1<<(width&63) - 1)
	}
	return word >> 1 >> ((63 - width) & 63)
}

func (r *bitReader) fieldAfterRefill(width uint64) uint64 {
	switch {
	case width > maxWidth:
		r.fail(errOverflow)
		return 0
	case width > 56:
		first, second := r.field(32), r.field(width-32)
		if r.little {
			return second<<32 | first
		}
		return first<<(width-32) | second
	}
	r.refill()
	if width > uint64(r.n) {
		r.fail(errTruncated)
		return 0
	}
	return r.take(uint(width))
}

// unary reads zeros up to a one, and counts them.
func (r *bitReader) unary() uint64 {
	var passed uint64
	for {
		if zeros := uint(bits.LeadingZeros64(r.word)); zeros < r.n {
			r.word <<= (zeros + 1) & 63
			r.n -= zeros + 1
			return passed + uint64(zeros)
		}
		passed += uint64(r.n)
		r.word, r.n = 0, 0
		r.refill()
		if r.n == 0 {
			r.fail(errTruncated)
			return 0
		}
	}
}
