package kernel

import (
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// ahead is how many edges are fetched while as many are added.
const ahead = 16

// A Run is some vertices that all get one amount.
type Run struct {
	Vertices []uint32
	Amount   int64
}

// FlattenSlack is how many entries Flatten may write beyond those that it fills.
const FlattenSlack = 16

// Flatten writes the vertices of some runs end to end, with each one's amount beside it. It takes whole runs for as long
// as they leave the slack, and returns how many it took and how many vertices they have.
func Flatten(vertices []uint32, amounts []int64, runs []Run) (taken, n int) {
	room := min(len(vertices), len(amounts)) - FlattenSlack
	for taken, n = flattenVector(vertices, amounts, runs, room); taken < len(runs) && n+len(runs[taken].Vertices) <= room; taken++ {
		for _, v := range runs[taken].Vertices {
			vertices[n], amounts[n] = v, runs[taken].Amount
			n++
		}
	}
	return taken, n
}

// ScatterAhead is how many vertices ahead Scatter fetches the sums.
const ScatterAhead = 32

// Scatter adds each amount to the sum of its vertex, and sets the vertex's bit in marks unless that is nil.
// It is fastest if vertices has ScatterAhead more capacity than length.
func Scatter(sums []int64, marks []uint64, vertices []uint32, amounts []int64) {
	amounts = amounts[:len(vertices)]
	prefetch.At(sums, 1, vertices[:min(ScatterAhead, len(vertices))])
	done := scatterVector(sums, marks, vertices, amounts)
	vertices, amounts = vertices[done:], amounts[done:]
	for i, v := range vertices {
		if i%ahead == 0 && i+ScatterAhead < len(vertices) {
			prefetch.At(sums, 1, vertices[i+ScatterAhead:min(i+ScatterAhead+ahead, len(vertices))])
		}
		if sums[v] += amounts[i]; marks != nil {
			marks[v/64] |= 1 << (v % 64)
		}
	}
}

// ScatterPairs is Scatter for two lanes.
func ScatterPairs(sums [][2]int64, marks []uint64, vertices []uint32, amounts [][2]int64) {
	amounts = amounts[:len(vertices)]
	prefetch.At(sums, 1, vertices[:min(ScatterAhead, len(vertices))])
	for i := scatterPairsVector(sums, marks, vertices, amounts); i < len(vertices); i++ {
		if i%ahead == 0 && i+ScatterAhead < len(vertices) {
			prefetch.At(sums, 1, vertices[i+ScatterAhead:min(i+ScatterAhead+ahead, len(vertices))])
		}
		v := vertices[i]
		if sums[v] = [2]int64{sums[v][0] + amounts[i][0], sums[v][1] + amounts[i][1]}; marks != nil {
			marks[v/64] |= 1 << (v % 64)
		}
	}
}

// PairDifferences writes, for edges of some weights, the terms of one message of two lanes less those of another.
// Change has the other's lanes first. The weights may be empty.
func PairDifferences(out [][2]int64, weights []float64, change *[4]float32, scale float64) {
	for i := pairDifferencesVector(out, part(weights, 0, len(out)), change, scale); i < len(out); i++ {
		weight := graph.WeightAt(weights, i)
		out[i][0] = Term(change[2], scale, weight) - Term(change[0], scale, weight)
		out[i][1] = Term(change[3], scale, weight) - Term(change[1], scale, weight)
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
