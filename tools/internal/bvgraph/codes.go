package bvgraph

import (
	"fmt"
	"math/bits"
	"strings"
)

// maxWidth is the widest field. It keeps every decoded number below 2^63, so
// adding a node number to one cannot wrap.
const maxWidth = 61

type family uint8

const (
	gamma family = iota
	unary
	zeta
	delta
	golomb
	nibble
	omega
	pi
)

// A code is a prefix code for the natural numbers.
type code struct {
	family family
	k      uint64 // the parameter of zeta, golomb and pi
}

// parseCode returns the code that compressionflags calls name.
func parseCode(name string, zetaK uint64) (code, error) {
	if f, ok := map[string]family{"UNARY": unary, "GAMMA": gamma, "DELTA": delta, "NIBBLE": nibble, "OMEGA": omega}[name]; ok {
		return code{family: f}, nil
	}
	switch stem := strings.TrimRight(name, "0123456789"); {
	case name == "ZETA":
		return code{zeta, zetaK}, nil
	case name == "GOLOMB":
		return code{golomb, zetaK}, nil
	case len(name) != len(stem)+1 || name[len(stem)] == '0':
	case stem == "ZETA":
		return code{zeta, uint64(name[len(stem)] - '0')}, nil
	case stem == "PI":
		return code{pi, uint64(name[len(stem)] - '0')}, nil
	}
	return code{}, fmt.Errorf("unknown code %q", name)
}

// read reads one number. The default codes of a big-endian file are cut
// straight from the word where they lie within it.
func (r *bitReader) read(c code) uint64 {
	if r.n < 32 {
		r.refill()
	}
	word := r.word
	zeros := uint(bits.LeadingZeros64(word))
	var x uint64
	width := uint(64)
	switch {
	case c.family == unary:
		x, width = uint64(zeros), zeros+1
	case r.little:
	case c.family == gamma:
		width = 2*zeros + 1
		x = word>>(-width&63) - 1
	case c.family == zeta:
		// y is the long form. The short form is a bit less, and stands for a number below 2^low.
		low := zeros * uint(c.k)
		y := word << ((zeros + 1) & 63) >> (-(low + uint(c.k)) & 63)
		short := (y - 2<<(low&63)) >> 63
		x, width = y>>short+short<<(low&63)-1, zeros+1+low+uint(c.k)
		if width > r.n {
			return r.readSlowly(c)
		}
		width -= uint(short)
	}
	if width > r.n {
		return r.readSlowly(c)
	}
	r.word, r.n = word<<(width&63), r.n-width
	return x
}

func (r *bitReader) readSlowly(c code) uint64 {
	switch c.family {
	case gamma:
		return r.mantissa(r.unary())
	case unary:
		return r.unary()
	case zeta:
		low := min(r.unary(), 64) * c.k
		p := r.width(low + c.k - 1)
		if p < 1<<(low&63) {
			return p + 1<<(low&63) - 1
		}
		return 2*p + r.field(1) - 1
	case delta:
		return r.mantissa(r.mantissa(r.unary()))
	case golomb:
		return r.golomb(c.k)
	case nibble:
		return r.nibble()
	case omega:
		return r.omega()
	default:
		high := min(r.unary(), 64)
		return r.mantissa(high<<c.k | r.field(c.k))
	}
}

// width reads a field whose width came from the stream.
func (r *bitReader) width(width uint64) uint64 {
	if width > maxWidth {
		r.fail(errOverflow)
		return 0
	}
	return r.field(width)
}

// mantissa reads the b bits that follow the leading one of x+1, and returns x.
func (r *bitReader) mantissa(b uint64) uint64 { return (1<<(b&63) | r.width(b)) - 1 }

func (r *bitReader) golomb(modulus uint64) uint64 {
	quotient := r.unary()
	if quotient > 1<<maxWidth/modulus {
		r.fail(errOverflow)
	}
	s := uint64(bits.Len64(modulus) - 1)
	remainder := r.field(s)
	if short := 2<<s - modulus; remainder >= short {
		remainder = 2*remainder + r.field(1) - short
	}
	return quotient*modulus + remainder
}

func (r *bitReader) nibble() uint64 {
	var x uint64
	for range maxWidth / 3 {
		last := r.field(1)
		x = x<<3 | r.field(3)
		if last == 1 {
			return x
		}
	}
	r.fail(errOverflow)
	return 0
}

func (r *bitReader) omega() uint64 {
	y := uint64(1)
	for r.field(1) == 1 && r.err == nil {
		y = r.mantissa(y) + 1
	}
	return y - 1
}
