//go:build !purego

package vector

import "github.com/sgpd/sgpd/internal/simd"

// The loops in assembly take a positive multiple of four elements.

//go:noescape
func fillAVX2(out *float64, n int, x float64)

//go:noescape
func affineAVX2(out, x *float64, n int, factor, offset float64)

//go:noescape
func ratioAVX2(out, x, y *float64, n int)

// vectorPart returns how many of some elements assembly takes.
func vectorPart(out []float64) int {
	if level < simd.AVX2 {
		return 0
	}
	return len(out) &^ 3
}

func fillVector(out []float64, x float64) (n int) {
	if n = vectorPart(out); n > 0 {
		fillAVX2(&out[0], n, x)
	}
	return n
}

func affineVector(out, x []float64, factor, offset float64) (n int) {
	if n = vectorPart(out); n > 0 {
		affineAVX2(&out[0], &x[0], n, factor, offset)
	}
	return n
}

func ratioVector(out, x, y []float64) (n int) {
	if n = vectorPart(out); n > 0 {
		ratioAVX2(&out[0], &x[0], &y[0], n)
	}
	return n
}
