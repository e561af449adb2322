package exact

import (
	"math"
	"math/bits"
)

// A WideSum adds any number of float64 values with no error, in one fixed-point
// number that covers their whole range. The zero value is 0.
type WideSum struct {
	// digits are in base 2³², and the first counts units of 2⁻¹⁰⁷⁴. Between
	// carries a digit may be negative, or exceed the base.
	digits [70]int64
	// Only the digits from lo up to hi may be non-zero. With none, hi is 0.
	lo, hi    int
	uncarried int
	notFinite bool
}

// Add adds x.
func (s *WideSum) Add(x float64) {
	if x == 0 {
		return
	}
	b := math.Float64bits(x)
	exponent, mantissa := int(b>>52&0x7ff), b&(1<<52-1)
	if exponent == 0x7ff {
		s.notFinite = true
		return
	}
	if exponent > 0 {
		exponent, mantissa = exponent-1, mantissa|1<<52
	}
	at, sign := exponent/32, int64(b)>>63|1
	high, low := bits.Mul64(mantissa, 1<<(exponent%32))
	s.cover(at, at+3)
	s.digits[at] += sign * int64(uint32(low))
	s.digits[at+1] += sign * int64(low>>32)
	s.digits[at+2] += sign * int64(high)
	s.uncarried++
	if s.uncarried == 1<<29 {
		s.carry()
	}
}

func (s *WideSum) cover(lo, hi int) {
	if s.hi == 0 {
		s.lo = lo
	}
	s.lo, s.hi = min(s.lo, lo), max(s.hi, hi)
}

// carry brings every digit but the last from 0 to under the base. The last has the sign of the sum.
func (s *WideSum) carry() {
	s.hi, s.uncarried = min(s.hi+1, len(s.digits)), 0
	for i := s.lo; i < s.hi-1; i++ {
		s.digits[i+1] += s.digits[i] >> 32
		s.digits[i] &= 1<<32 - 1
	}
}

// Take moves the terms of other into s.
func (s *WideSum) Take(other *WideSum) {
	if other.hi > 0 {
		s.cover(other.lo, other.hi)
		for i := other.lo; i < other.hi; i++ {
			s.digits[i] += other.digits[i]
		}
		s.carry()
	}
	s.notFinite = s.notFinite || other.notFinite
	*other = WideSum{}
}

// Finish returns the total rounded to the nearest float64, or NaN if a term was
// not finite, and sets the sum to 0.
func (s *WideSum) Finish() float64 {
	total := 0.0
	if s.hi > 0 {
		total = s.round()
		clear(s.digits[s.lo:s.hi])
	}
	if s.notFinite {
		total = math.NaN()
	}
	s.lo, s.hi, s.uncarried, s.notFinite = 0, 0, 0, false
	return total
}

func (s *WideSum) round() float64 {
	s.carry()
	if s.digits[s.hi-1] < 0 {
		for i := s.lo; i < s.hi; i++ {
			s.digits[i] = -s.digits[i]
		}
		return -s.round()
	}
	top := s.hi - 1
	for top > s.lo && s.digits[top] == 0 {
		top--
	}
	digit := func(i int) uint64 {
		if i < 0 {
			return 0
		}
		return uint64(s.digits[i])
	}
	// The leading 64 bits round as the whole number does, once the last of them says whether any follow.
	shift := bits.LeadingZeros32(uint32(digit(top)))
	third := digit(top-2) << shift
	leading := (digit(top)<<32|digit(top-1))<<shift | third>>32
	rest := third & (1<<32 - 1)
	for i := s.lo; i < top-2; i++ {
		rest |= digit(i)
	}
	return math.Ldexp(float64(leading|min(rest, 1)), 32*(top-1)-shift-1074)
}
