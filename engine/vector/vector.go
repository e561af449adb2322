// Package vector has loops for the block functions of an algorithm. They use the processor's vector
// instructions where it has them, and give the bits of the Go expression that each names on every processor.
//
// Each fills out, which may be one of its other arguments. It panics if those are shorter.
package vector

import "github.com/sgpd/sgpd/internal/simd"

var level = simd.Best()

// Fill sets every element to x.
func Fill(out []float64, x float64) {
	for i := fillVector(out, x); i < len(out); i++ {
		out[i] = x
	}
}

// Affine sets out[i] to offset + float64(factor*x[i]).
func Affine(out, x []float64, factor, offset float64) {
	x = x[:len(out):len(x)]
	for i := affineVector(out, x, factor, offset); i < len(out); i++ {
		out[i] = offset + float64(factor*x[i])
	}
}

// Ratio sets out[i] to x[i]/y[i], or to 0 where y[i] is 0.
func Ratio(out, x, y []float64) {
	x, y = x[:len(out):len(x)], y[:len(out):len(y)]
	for i := ratioVector(out, x, y); i < len(out); i++ {
		if y[i] == 0 {
			out[i] = 0
		} else {
			out[i] = x[i] / y[i]
		}
	}
}
