package kernel

import (
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// BlockLanes is the most lanes that Prefix.SumBlockLanes takes.
const BlockLanes = 4

// gatherAhead is how many edges ahead a block's messages are fetched. Where
// most neighbours are near, it takes so many to keep enough misses in flight.
const gatherAhead = 192

// A Prefix is working space, of at least PrefixLength, for the running totals of
// a block's terms. Sums of lists are their differences, so the loop over edges
// has no branch on the length of a list to mispredict.
//
// Its methods add the terms of each list to sums, which starts at the block's
// first vertex. They use the block's weights only if weighted is set.
type Prefix []int64

// PrefixLength is the length of a Prefix.
const PrefixLength = graph.MaxBlockEdges + 1

func edgesOf(b *graph.Block, weighted bool) (from int, neighbors []uint32, weights []float64) {
	from, to := int(b.Offsets[0]), int(b.Offsets[len(b.Offsets)-1])
	if weighted {
		weights = part(b.Weights, from, to)
	}
	return from, b.Neighbors[from:to], weights
}

// SumBlock is for messages of one lane.
func (p Prefix) SumBlock(sums []int64, b *graph.Block, weighted bool, messages []float32, scale float64) {
	from, neighbors, weights := edgesOf(b, weighted)
	prefetch.At(messages, 1, neighbors[:min(gatherAhead, len(neighbors))])
	p[from] = 0
	totals := p[from:][:len(neighbors)+1]
	done := prefixVector(totals, neighbors, weights, messages, scale)
	total, rest := totals[done], totals[done+1:]
	if len(weights) == 0 {
		for i, u := range neighbors[done:] {
			total += Term(messages[u], scale, 1)
			rest[i] = total
		}
	} else {
		weights = weights[done:]
		for i, u := range neighbors[done:] {
			total += Term(messages[u], scale, weights[i])
			rest[i] = total
		}
	}
	p.addDifferences(sums, b.Offsets[1:])
}

// SumBlockWide is SumBlock with WideTerm.
func (p Prefix) SumBlockWide(sums []int64, b *graph.Block, weighted bool, messages []float64, scale float64) {
	from, neighbors, weights := edgesOf(b, weighted)
	prefetch.At(messages, 1, neighbors[:min(gatherAhead, len(neighbors))])
	p[from] = 0
	totals := p[from:][:len(neighbors)+1]
	done := prefixWideVector(totals, neighbors, weights, messages, scale)
	total := totals[done]
	for i := done; i < len(neighbors); i++ {
		total += WideTerm(messages[neighbors[i]], scale, graph.WeightAt(weights, i))
		totals[i+1] = total
	}
	p.addDifferences(sums, b.Offsets[1:])
}

func (p Prefix) addDifferences(sums []int64, ends []uint16) {
	before := int64(0)
	sums = sums[:len(ends)]
	for i, end := range ends {
		after := p[end]
		sums[i] += after - before
		before = after
	}
}

// edgeChunk is how many edges' totals of several lanes are kept at a time.
const edgeChunk = 512

// SumBlockLanes is for the first lanes, at most BlockLanes, of messages and
// sums that are stride apart.
func (p Prefix) SumBlockLanes(sums []int64, b *graph.Block, weighted bool, messages []float32, stride, lanes int, scale float64) {
	from, neighbors, weights := edgesOf(b, weighted)
	FetchLanes(messages, stride, lanes, neighbors[:min(gatherAhead, len(neighbors))])
	ends, width := b.Offsets[1:], widthOf(lanes)
	clear(p[:width])
	for at, list := 0, 0; at < len(neighbors); at += edgeChunk {
		n := min(edgeChunk, len(neighbors)-at)
		totals := p[:(n+1)*width]
		prefixLanes(totals, neighbors[at:], part(weights, at, at+n), messages, stride, lanes, scale)
		if lanes == 2 {
			list += addPairDifferences(sums[list*stride:], stride, totals, ends[list:], from+at)
		} else {
			list += addLaneDifferences(sums[list*stride:], stride, lanes, totals, ends[list:], from+at)
		}
	}
}

// widthOf returns how far apart the totals of so many lanes are.
func widthOf(lanes int) int {
	if lanes == 2 {
		return 2
	}
	return BlockLanes
}

// prefixLanes fills totals, whose first are given. Neighbours beyond those that
// it has space for are only fetched.
func prefixLanes(totals []int64, neighbors []uint32, weights []float64, messages []float32, stride, lanes int, scale float64) {
	width := widthOf(lanes)
	n := len(totals)/width - 1
	done := prefixLanesVector(totals, n, neighbors, weights, messages, stride, lanes, scale)
	for lane := range lanes {
		total := totals[done*width+lane]
		for i := done; i < n; i++ {
			total += Term(messages[int(neighbors[i])*stride+lane], scale, graph.WeightAt(weights, i))
			totals[(i+1)*width+lane] = total
		}
	}
}

// addLaneDifferences adds to sums the parts of lists that lie in a chunk,
// which starts at the given edge. It returns the list that reaches its end.
func addLaneDifferences(sums []int64, stride, lanes int, totals []int64, ends []uint16, start int) int {
	n, before := len(totals)/BlockLanes-1, (*[BlockLanes]int64)(totals)
	for i := 0; ; i++ {
		end := min(int(ends[i])-start, n)
		after, sum := (*[BlockLanes]int64)(totals[end*BlockLanes:]), sums[i*stride:][:lanes]
		for lane := range sum {
			sum[lane] += after[lane] - before[lane]
		}
		before = after
		if end == n {
			return i
		}
	}
}

// addPairDifferences is addLaneDifferences for two lanes.
func addPairDifferences(sums []int64, stride int, totals []int64, ends []uint16, start int) int {
	n := len(totals)/2 - 1
	var first, second int64
	for i := 0; ; i++ {
		end := min(int(ends[i])-start, n)
		a, b := totals[2*end], totals[2*end+1]
		sums[i*stride] += a - first
		sums[i*stride+1] += b - second
		first, second = a, b
		if end == n {
			return i
		}
	}
}

// SumLanes adds to sum the terms of the first len(sum) lanes of each
// neighbour's message, which are stride apart. Weights may be empty.
func SumLanes(sum []int64, neighbors []uint32, weights []float64, messages []float32, stride int, scale float64) {
	weights = part(weights, 0, len(neighbors))
	for i := sumLanesVector(sum, neighbors, weights, messages, stride, scale); i < len(neighbors); i++ {
		weight := graph.WeightAt(weights, i)
		for lane, m := range messages[int(neighbors[i])*stride:][:len(sum)] {
			sum[lane] += Term(m, scale, weight)
		}
	}
}
