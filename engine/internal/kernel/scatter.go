package kernel

import "github.com/sgpd/sgpd/internal/prefetch"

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
	neighbors = neighbors[addLanesVector(sums, stride, neighbors, delta):]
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
	done := replaceLanesVector(sums, stride, neighbors, weights, from, to, scale)
	neighbors, weights = neighbors[done:], weights[done:]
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
