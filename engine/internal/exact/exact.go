// Package exact has the arithmetic that makes results independent of order:
// rounding to a few significant bits, and sums of floats with no rounding error.
package exact

import "math"

const signBit = 1 << 63

// rounder returns the number which, added and then subtracted, rounds to the
// given significant bits of a magnitude, itself given as bits. It is NaN if a
// float32 could not hold the result.
func rounder(magnitude uint64, precision int) float64 {
	exponent := magnitude >> 52
	if exponent >= 1023+127 {
		return math.NaN()
	}
	return math.Float64frombits((exponent+uint64(53-precision))<<52 | 1<<51)
}

// Round returns x with the given number of significant bits, at most 24, ties
// to even. What is too large for a float32 becomes NaN.
func Round(x float64, precision int) float32 {
	r := rounder(math.Float64bits(x)&^signBit, precision)
	return float32(float64(x+r) - r)
}

// RoundVector rounds every lane at the place where Round would round the
// largest, and returns the largest rounded magnitude.
func RoundVector(out []float32, x []float64, precision int) float32 {
	var largest uint64
	for _, lane := range x {
		largest = max(largest, math.Float64bits(lane)&^signBit)
	}
	r := rounder(largest, precision)
	for i, lane := range x {
		out[i] = float32(float64(lane+r) - r)
	}
	return float32(float64(math.Float64frombits(largest)+r) - r)
}

// A Sum adds float32 values with no error, by keeping an integer total for
// each exponent. Subnormal values count as zero. It holds 2^39 terms.
type Sum [256]int64

// Add adds x.
func (s *Sum) Add(x float32) {
	b := math.Float32bits(x)
	sign := int64(int32(b) >> 31)
	s[uint8(b>>23)] += (int64(b&(1<<23-1)|1<<23) ^ sign) - sign
}

// Replace takes away the magnitude of one value, and adds that of another.
func (s *Sum) Replace(before, after float32) {
	b := math.Float32bits(before)
	s[uint8(b>>23)] -= int64(b&(1<<23-1) | 1<<23)
	s.addMagnitude(after)
}

// AddWide adds x to 48 significant bits, or takes it away again with sign -1.
func (s *Sum) AddWide(x float64, sign float32) {
	high := float32(x)
	s.Add(sign * high)
	s.Add(sign * float32(x-float64(high)))
}

// Take moves the terms of other into s.
func (s *Sum) Take(other *Sum) {
	for i := 1; i < len(s); i++ {
		s[i] += other[i]
	}
	*other = Sum{}
}

// Value returns the total, which depends only on the multiset of terms. It is
// NaN if one of them is not finite.
func (s *Sum) Value() float64 {
	if s[255] != 0 {
		return math.NaN()
	}
	total := 0.0
	for e := 1; e < 255; e++ {
		if s[e] != 0 {
			total += math.Ldexp(float64(s[e]), e-150)
		}
	}
	return total
}

// Largest returns the largest term of a sum of positive terms, rounded down to
// a power of two.
func (s *Sum) Largest() float64 {
	for e := 254; e > 0; e-- {
		if s[e] != 0 {
			return math.Ldexp(1, e-127)
		}
	}
	return 0
}

// AddMagnitudes adds those of some values.
func (s *Sum) AddMagnitudes(values []float32) {
	for _, x := range values {
		s.addMagnitude(x)
	}
}

// MostTotalled is the most terms of a total for AddTotal.
const MostTotalled = 256

// AddTotal adds a float64 total of magnitudes, given the least that is not zero and the largest. It reports false, and adds
// nothing, if the total may have been rounded. Afterwards the sum has lost its terms: Carry must precede any other look at it.
func (s *Sum) AddTotal(total float64, least, largest float32) bool {
	const spareBits, lowBits = 53 - 24 - 8, 24
	low, high := math.Float32bits(least)>>23, math.Float32bits(largest)>>23
	if total == 0 {
		return true
	} else if low == 0 || high > low+spareBits || low+lowBits >= 254 {
		return false
	}
	units := int64(total * math.Float64frombits(uint64(1023+150-low)<<52))
	s[low] += units & (1<<lowBits - 1)
	s[low+lowBits] += units >> lowBits
	return true
}

// Carry gives a sum that is not negative the one form that its value has, and returns that value.
// The terms are lost, so Largest is of no more use.
func (s *Sum) Carry() float64 {
	carry, top := int64(0), 0
	for e := 1; e < 254; e++ {
		if carry += s[e]; carry == 0 {
			s[e] = 0
			continue
		}
		s[e], carry = carry&1, carry>>1
		top = max(top, e*int(s[e]))
	}
	if s[0], s[254] = 0, s[254]+carry; s[254] != 0 || s[255] != 0 {
		return s.Value()
	}
	digits, e := int64(0), top
	for ; e > max(top-53, 0); e-- {
		digits = 2*digits + s[e]
	}
	return math.Ldexp(float64(digits), e+1-150)
}

func (s *Sum) addMagnitude(x float32) {
	b := math.Float32bits(x)
	s[uint8(b>>23)] += int64(b&(1<<23-1) | 1<<23)
}
