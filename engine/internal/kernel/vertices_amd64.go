//go:build !purego

package kernel

import (
	"math"

	"github.com/sgpd/sgpd/internal/simd"
	"github.com/sgpd/sgpd/storage/graph"
)

// The loops over vertices take a positive multiple of eight.

//go:noescape
func floatsAVX2(out *float64, sums *int64, n int, quantum float64)

//go:noescape
func degreeFloatsAVX2(out *float64, degrees *graph.CappedDegree, n int, shift uint64) (hub bool)

// roundAVX2 takes what exact.Round adds to the exponent's bits, and the bits of a CappedDegree that hold the out-degree.
//
//go:noescape
func roundAVX2(out *float32, messages *float64, degrees *graph.CappedDegree, n int, rounder, outDegree uint64)

//go:noescape
func roundPairsAVX2(out, norms *float32, messages *float64, degrees *graph.CappedDegree, n int, rounder, outDegree uint64)

//go:noescape
func flattenAVX2(vertices *uint32, amounts *int64, runs []Run, room int) (taken, n int)

// scatterAMD64 stops before a vertex that is not below limit. It reads ScatterAhead more than n vertices.
//
//go:noescape
func scatterAMD64(sums *int64, marks *uint64, vertices *uint32, amounts *int64, n, limit int) int

func vectorPart(n int) int {
	if level < simd.AVX2 {
		return 0
	}
	return n &^ 7
}

func floatsVector(out []float64, sums []int64, quantum float64) (n int) {
	if n = vectorPart(len(sums)); n > 0 {
		floatsAVX2(&out[0], &sums[0], n, quantum)
	}
	return n
}

func degreeFloatsVector(out []float64, degrees []graph.CappedDegree, dir graph.Direction) (n int, hub bool) {
	n = vectorPart(len(degrees))
	return n, n > 0 && degreeFloatsAVX2(&out[0], &degrees[0], n, 16*uint64(dir))
}

func roundVector(out []float32, messages []float64, degrees []graph.CappedDegree, precision int) (n int) {
	if n = vectorPart(len(messages)); n > 0 {
		roundAVX2(&out[0], &messages[0], &degrees[0], n, rounderOf(precision), outDegreeBits)
	}
	return n
}

// roundLanesAVX512 takes any positive n, and up to sixteen lanes.
//
//go:noescape
func roundLanesAVX512(out, norms *float32, messages *float64, degrees *graph.CappedDegree, n, lanes int, rounder uint64)

func roundLanesVector(out, norms []float32, messages []float64, degrees []graph.CappedDegree, precision int) (n int) {
	switch lanes := len(messages) / max(len(norms), 1); {
	case lanes == 2 && vectorPart(len(norms)) > 0:
		n = vectorPart(len(norms))
		roundPairsAVX2(&out[0], &norms[0], &messages[0], &degrees[0], n, rounderOf(precision), outDegreeBits)
	case lanes > 2 && lanes <= 16 && level >= simd.AVX512:
		n = len(norms)
		roundLanesAVX512(&out[0], &norms[0], &messages[0], &degrees[0], n, lanes, rounderOf(precision))
	}
	return n
}

const outDegreeBits = 0xffff << (16 * graph.Out)

func rounderOf(precision int) uint64 { return uint64(53-precision)<<52 | 1<<51 }

func flattenVector(vertices []uint32, amounts []int64, runs []Run, room int) (taken, n int) {
	if level < simd.AVX2 || room < 0 {
		return 0, 0
	}
	return flattenAVX2(&vertices[0], &amounts[0], runs, room)
}

// scatterBounds returns how many vertices assembly may take, and the limit below which they must be.
func scatterBounds(sums int, marks []uint64, vertices []uint32) (n, limit int) {
	if limit = sums; marks != nil {
		limit = min(limit, 64*len(marks))
	}
	if level < simd.AVX2 || limit == 0 {
		return 0, 0
	}
	return max(min(len(vertices), cap(vertices)-ScatterAhead), 0), limit
}

func scatterVector(sums []int64, marks []uint64, vertices []uint32, amounts []int64) int {
	n, limit := scatterBounds(len(sums), marks, vertices)
	if n == 0 {
		return 0
	}
	return scatterAMD64(&sums[0], (*uint64)(start(marks)), &vertices[0], &amounts[0], n, limit)
}

// settleAMD64 is for one lane. It stops before a vertex that is not below limit, or whose row is
// out of range. It prefetches as far as the vertex numbered last.
//
//go:noescape
func settleAMD64(s *Settling, vertices *uint32, n, last, limit int) int

func settleVector(s *Settling, vertices []uint32, n int) int {
	if level < simd.AVX2 || s.Stride > 2 || s.Lanes != s.Stride || len(s.Slots) == 0 || n == 0 {
		return 0
	}
	room := min(cap(s.Listed), len(s.OldSums)/s.Lanes, len(s.NewSums)/s.Lanes) - len(s.Listed)
	limit := min(len(s.Slots), len(s.Differences)/s.Lanes, len(s.Degrees))
	switch {
	case n > min(room, len(vertices)):
		return 0
	case s.Lanes == 2:
		return settlePairsAVX2(s, &vertices[0], n, len(vertices)-1, limit)
	}
	return settleAMD64(s, &vertices[0], n, len(vertices)-1, limit)
}

// totalAVX2 returns the bits of the least magnitude that is not zero, less one, and of the largest.
//
//go:noescape
func totalAVX2(values *float32, n int) (total float64, belowLeast, largest uint32)

// totalVector adds the magnitudes of the first n values in some order.
func totalVector(values []float32) (n int, total float64, least, largest float32) {
	if n = vectorPart(len(values)); n == 0 {
		return 0, 0, 0, 0
	}
	total, belowLeast, most := totalAVX2(&values[0], n)
	return n, total, math.Float32frombits(belowLeast + 1), math.Float32frombits(most)
}

// storeAMD64 stops before a slot that is above rows. It takes any positive n.
//
//go:noescape
func storeAMD64(column *int64, width int, slots *uint32, sums *int64, n, rows int) int

func storeVector(column []int64, width int, slots []uint32, sums []int64) int {
	if level < simd.AVX2 || len(slots) == 0 || len(column) == 0 {
		return 0
	}
	return storeAMD64(&column[0], width, &slots[0], &sums[0], len(slots), (len(column)-1)/width+1)
}

// settlePairsAVX2 is settleAMD64 for two lanes.
//
//go:noescape
func settlePairsAVX2(s *Settling, vertices *uint32, n, last, limit int) int

// scatterPairsAVX2 is scatterAMD64 for two lanes.
//
//go:noescape
func scatterPairsAVX2(sums *[2]int64, marks *uint64, vertices *uint32, amounts *[2]int64, n, limit int) int

func scatterPairsVector(sums [][2]int64, marks []uint64, vertices []uint32, amounts [][2]int64) int {
	n, limit := scatterBounds(len(sums), marks, vertices)
	if n == 0 {
		return 0
	}
	return scatterPairsAVX2(&sums[0], (*uint64)(start(marks)), &vertices[0], &amounts[0], n, limit)
}

// pairDifferencesAVX512 takes any positive n.
//
//go:noescape
func pairDifferencesAVX512(out *[2]int64, weights *float64, n int, change *[4]float32, scale float64)

func pairDifferencesVector(out [][2]int64, weights []float64, change *[4]float32, scale float64) int {
	if level < simd.AVX512 || len(weights) == 0 {
		return 0
	}
	pairDifferencesAVX512(&out[0], &weights[0], len(out), change, scale)
	return len(out)
}
