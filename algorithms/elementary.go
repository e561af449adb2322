package algorithms

import "math"

// The standard library's Exp and Log1p give different last bits on different
// processors. These use only operations that IEEE 754 rounds in one way, and
// are within a few units in the last place of the true value.

// ln 2 in two parts. The first has 32 significant bits, so that its product with an exponent is exact.
const (
	ln2High = 0xb17217f7p-32
	ln2Low  = math.Ln2 - ln2High
)

// expSeries has 1/n! from n = 13 down to 0.
var expSeries = [...]float64{
	1.0 / 6227020800, 1.0 / 479001600, 1.0 / 39916800, 1.0 / 3628800, 1.0 / 362880, 1.0 / 40320,
	1.0 / 5040, 1.0 / 720, 1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1, 1,
}

// exp returns eˣ for x ≤ 0. It writes x as k·ln 2 + r with |r| ≤ ½·ln 2, and
// sums the Taylor series of eʳ.
func exp(x float64) float64 {
	switch {
	case x == 0:
		return 1
	case x < -746:
		return 0
	}
	k := math.Floor(float64(x*math.Log2E) + 0.5)
	r := x - float64(k*ln2High) - float64(k*ln2Low)
	return math.Ldexp(polynomial(expSeries[:], r), int(k))
}

// atanhSeries has 1/n for the odd n from 21 down to 1.
var atanhSeries = [...]float64{1.0 / 21, 1.0 / 19, 1.0 / 17, 1.0 / 15, 1.0 / 13, 1.0 / 11, 1.0 / 9, 1.0 / 7, 1.0 / 5, 1.0 / 3, 1}

// log1p returns ln(1+x) for a finite x > -1. It writes 1+x as 2ᵏ·(1+f) with 1+f
// between √½ and √2, and sums the series of ln(1+f) = 2·atanh(f/(2+f)).
func log1p(x float64) float64 {
	k, f := 0.0, x
	if x < math.Sqrt2/2-1 || x > math.Sqrt2-1 {
		fraction, exponent := math.Frexp(1 + x)
		if fraction < math.Sqrt2/2 {
			fraction, exponent = fraction+fraction, exponent-1
		}
		k, f = float64(exponent), fraction-1
	}
	s := f / (2 + f)
	return float64(k*ln2High) + (float64(k*ln2Low) + float64((s+s)*polynomial(atanhSeries[:], s*s)))
}

// polynomial evaluates by Horner's rule. The coefficient of the highest power comes first.
func polynomial(coefficients []float64, x float64) (sum float64) {
	for _, c := range coefficients {
		sum = float64(sum*x) + c
	}
	return sum
}
