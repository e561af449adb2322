//go:build !purego

package kernel

import (
	"unsafe"

	"github.com/sgpd/sgpd/internal/simd"
)

// A loop is what a function in assembly runs over. Each returns how many edges it took.
type loop struct {
	// The first n neighbours are taken, and all may be fetched.
	neighbors []uint32
	n         int
	weights   []float64
	// array is the messages or sums that neighbours index. A neighbour's lanes
	// start stride bytes times it from there, which must not pass limit.
	array                unsafe.Pointer
	stride, limit, lanes int
	scale                float64
}

// over sets the loop's array, and reports whether assembly can run on it.
func over[T int64 | float32 | float64](l *loop, array []T, stride, lanes int) bool {
	size := int(unsafe.Sizeof(array[0]))
	l.stride, l.limit, l.lanes = stride*size, (len(array)-lanes)*size, lanes
	return level >= simd.AVX2 && l.n > 0 && lanes > 0 && len(array) >= lanes
}

//go:noescape
func prefixAVX2(l *loop, totals *int64) int

// prefixPlainAVX2 takes no weights, and a scale that is a normal float32. The product
// is then exact in float32 too, unless its term is zero or out of range in both.
//
//go:noescape
func prefixPlainAVX2(l *loop, totals *int64) int

//go:noescape
func prefixAVX512(l *loop, totals *int64) int

//go:noescape
func prefixWideAVX2(l *loop, totals *int64) int

//go:noescape
func prefixWideAVX512(l *loop, totals *int64) int

//go:noescape
func prefixPairsAVX2(l *loop, totals *int64) int

//go:noescape
func prefixPairsAVX512(l *loop, totals *int64) int

//go:noescape
func prefixLanesAVX2(l *loop, totals *int64) int

//go:noescape
func prefixLanesAVX512(l *loop, totals *int64) int

// sumLanesAVX2 takes up to eight lanes, and sets the sum.
//
//go:noescape
func sumLanesAVX2(l *loop, sum *[8]int64) int

// sumLanesAVX512 takes up to sixteen lanes.
//
//go:noescape
func sumLanesAVX512(l *loop, sum *int64) int

//go:noescape
func addLanesAVX2(l *loop, delta *int64) int

//go:noescape
func replaceLanesAVX2(l *loop, from, to *float32) int

//go:noescape
func replaceLanesAVX512(l *loop, from, to *float32) int

func start[T any](s []T) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(s)) }

func prefixVector(totals []int64, neighbors []uint32, weights []float64, messages []float32, scale float64) int {
	l := loop{neighbors: neighbors, n: len(neighbors), weights: weights, array: start(messages), scale: scale}
	switch {
	case !over(&l, messages, 1, 1):
		return 0
	case level >= simd.AVX512:
		return prefixAVX512(&l, &totals[0])
	case len(weights) == 0 && 0x1p-126 <= scale && scale <= 0x1p127:
		return prefixPlainAVX2(&l, &totals[0])
	}
	return prefixAVX2(&l, &totals[0])
}

func prefixWideVector(totals []int64, neighbors []uint32, weights, messages []float64, scale float64) int {
	l := loop{neighbors: neighbors, n: len(neighbors), weights: weights, array: start(messages), scale: scale}
	switch {
	case !over(&l, messages, 1, 1):
		return 0
	case level >= simd.AVX512:
		return prefixWideAVX512(&l, &totals[0])
	}
	return prefixWideAVX2(&l, &totals[0])
}

func prefixLanesVector(totals []int64, n int, neighbors []uint32, weights []float64, messages []float32, stride, lanes int, scale float64) int {
	l := loop{neighbors: neighbors, n: n, weights: weights, array: start(messages), scale: scale}
	switch {
	case !over(&l, messages, stride, lanes):
		return 0
	case lanes == 2 && level >= simd.AVX512:
		return prefixPairsAVX512(&l, &totals[0])
	case lanes == 2:
		return prefixPairsAVX2(&l, &totals[0])
	case level >= simd.AVX512:
		return prefixLanesAVX512(&l, &totals[0])
	}
	return prefixLanesAVX2(&l, &totals[0])
}

// fewestTerms is the size of a sum that repays the call into assembly.
const fewestTerms = 8

func sumLanesVector(sum []int64, neighbors []uint32, weights []float64, messages []float32, stride int, scale float64) (done int) {
	l := loop{neighbors: neighbors, n: len(neighbors), weights: weights, scale: scale}
	if len(neighbors)*len(sum) < fewestTerms || !over(&l, messages, stride, len(sum)) {
		return 0
	}
	for at := 0; at < len(sum); at += l.lanes {
		l.array = start(messages[at:])
		if level >= simd.AVX512 {
			l.lanes = min(len(sum)-at, 16)
			done = sumLanesAVX512(&l, &sum[at])
			continue
		}
		var eight [8]int64
		l.lanes = min(len(sum)-at, len(eight))
		done = sumLanesAVX2(&l, &eight)
		for lane, s := range eight[:l.lanes] {
			sum[at+lane] += s
		}
	}
	return done
}

// With fewer lanes a push only waits on memory, and Go is as fast or faster.
const fewestPushedLanes = 4

func addLanesVector(sums []int64, stride int, neighbors []uint32, delta []int64) int {
	l := loop{neighbors: neighbors, n: len(neighbors), array: start(sums)}
	if len(delta) < fewestPushedLanes || !over(&l, sums, stride, len(delta)) {
		return 0
	}
	return addLanesAVX2(&l, &delta[0])
}

func replaceLanesVector(sums []int64, stride int, neighbors []uint32, weights []float64, from, to []float32, scale float64) int {
	l := loop{neighbors: neighbors, n: len(neighbors), weights: weights, array: start(sums), scale: scale}
	switch {
	case len(from) < fewestPushedLanes || !over(&l, sums, stride, len(from)):
		return 0
	case level >= simd.AVX512:
		return replaceLanesAVX512(&l, &from[0], &to[0])
	}
	return replaceLanesAVX2(&l, &from[0], &to[0])
}
