// Package kernel has the loops over edges. None makes a call per edge.
//
// A term is a message times a scale, times the edge's weight if there are
// weights, cut toward zero. The scale is a power of two, so the product is
// rounded at most once, and every loop gives the same term whether it is
// written in Go or in assembly. Sums wrap, so a term can always be taken back.
//
// Assembly takes as many edges as it can and Go the rest. It stops before a
// neighbour that is out of range, which Go then reports.
package kernel

import (
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/internal/simd"
)

var level = simd.Best()

// Term returns the term of one edge.
func Term(message float32, scale, weight float64) int64 {
	return int64(float64(message) * scale * weight)
}

// WideTerm is Term for a message that is not rounded.
func WideTerm(message, scale, weight float64) int64 { return int64(message * weight * scale) }

// FetchLanes prefetches both ends of the lanes of some vertices.
func FetchLanes[T int64 | float32](s []T, stride, lanes int, vertices []uint32) {
	prefetch.At(s, stride, vertices)
	if lanes > 1 && lanes <= len(s) {
		prefetch.At(s[lanes-1:], stride, vertices)
	}
}

// part returns some of a list's weights, which may be empty.
func part(weights []float64, from, to int) []float64 {
	if len(weights) == 0 {
		return nil
	}
	return weights[from:to]
}
