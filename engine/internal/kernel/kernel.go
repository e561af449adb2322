// Package kernel has the loops over edges. None makes a call per edge.
//
// A term is a message times a scale, times the edge's weight if there are
// weights, cut toward zero. The scale is a power of two, so the product is
// rounded at most once, and every loop gives the same term whether it is
// written in Go or in assembly. Sums wrap, so a term can always be taken back.
package kernel

import "github.com/sgpd/sgpd/internal/prefetch"

// Term returns the term of one edge.
func Term(message float32, scale, weight float64) int64 {
	return int64(float64(message) * scale * weight)
}

// PrefixSums sets prefix[i] to the sum of the terms of neighbors[:i+1]. Sums of
// lists are then differences, and one loop over a whole block has no branch on
// the length of a list to mispredict. Weights may be empty.
func PrefixSums(prefix []int64, neighbors []uint32, weights []float64, messages []float32, scale float64) {
	prefix = prefix[:len(neighbors)]
	if len(weights) > 0 {
		weights = weights[:len(neighbors)]
	}
	if len(neighbors) > 0 && !prefixSumsVector(prefix, neighbors, weights, messages, scale) {
		prefixSumsGo(prefix, neighbors, weights, messages, scale)
	}
}

func prefixSumsGo(prefix []int64, neighbors []uint32, weights []float64, messages []float32, scale float64) {
	var total int64
	if len(weights) == 0 {
		for i, u := range neighbors {
			total += int64(float64(messages[u]) * scale)
			prefix[i] = total
		}
		return
	}
	for i, u := range neighbors {
		total += Term(messages[u], scale, weights[i])
		prefix[i] = total
	}
}

// SumLanes adds to sum the terms of the first len(sum) lanes of each
// neighbour's message, which are stride apart. Weights may be empty.
func SumLanes(sum []int64, neighbors []uint32, weights []float64, messages []float32, stride int, scale float64) {
	if len(neighbors) > 0 && len(sum) > 0 && !sumLanesVector(sum, neighbors, weights, messages, stride, scale) {
		sumLanesGo(sum, neighbors, weights, messages, stride, scale)
	}
}

func sumLanesGo(sum []int64, neighbors []uint32, weights []float64, messages []float32, stride int, scale float64) {
	for i, u := range neighbors {
		weight := 1.0
		if len(weights) > 0 {
			weight = weights[i]
		}
		for lane, m := range messages[int(u)*stride:][:len(sum)] {
			sum[lane] += Term(m, scale, weight)
		}
	}
}

// ahead is how many edges are fetched while as many are added.
const ahead = 16

// Scatter adds each delta to the sum of its vertex.
func Scatter(sums []int64, vertices []uint32, deltas []int64) {
	deltas = deltas[:len(vertices)]
	prefetch.At(sums, 1, vertices[:min(2*ahead, len(vertices))])
	for i, v := range vertices {
		if i%ahead == 0 && i+2*ahead < len(vertices) {
			prefetch.At(sums, 1, vertices[i+2*ahead:min(i+3*ahead, len(vertices))])
		}
		sums[v] += deltas[i]
	}
}

// FetchLanes prefetches both ends of the lanes of some vertices.
func FetchLanes[T int64 | float32](s []T, stride, lanes int, vertices []uint32) {
	if prefetch.At(s, stride, vertices); lanes > 1 && lanes <= len(s) {
		prefetch.At(s[lanes-1:], stride, vertices)
	}
}

// fetchAhead prefetches, at every few edges, for those that come a little later.
func fetchAhead(sums []int64, stride, lanes int, neighbors []uint32, i int) {
	if i == 0 {
		FetchLanes(sums, stride, lanes, neighbors[:min(ahead, len(neighbors))])
	}
	if i+ahead < len(neighbors) {
		FetchLanes(sums, stride, lanes, neighbors[i+ahead:min(i+ahead+ahead/2, len(neighbors))])
	}
}

// AddLanes adds delta to the first lanes of each neighbour's sums, which are stride apart.
func AddLanes(sums []int64, stride int, neighbors []uint32, delta []int64) {
	for i, v := range neighbors {
		if i%(ahead/2) == 0 {
			fetchAhead(sums, stride, len(delta), neighbors, i)
		}
		lanes := sums[int(v)*stride:][:len(delta)]
		for lane, d := range delta {
			lanes[lane] += d
		}
	}
}

// ReplaceLanes replaces the terms of one message by another's along weighted edges.
func ReplaceLanes(sums []int64, stride int, neighbors []uint32, weights []float64, from, to []float32, scale float64) {
	weights, to = weights[:len(neighbors)], to[:len(from)]
	for i, v := range neighbors {
		if i%(ahead/2) == 0 {
			fetchAhead(sums, stride, len(from), neighbors, i)
		}
		lanes := sums[int(v)*stride:][:len(from)]
		for lane, m := range from {
			if m != to[lane] {
				lanes[lane] += Term(to[lane], scale, weights[i]) - Term(m, scale, weights[i])
			}
		}
	}
}
