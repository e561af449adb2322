package synchronous

import "github.com/sgpd/sgpd/storage"

// The loops over edges. None makes a call per edge.
//
// A term is a message times the scale, times the edge's weight in a weighted
// lane, cut toward zero. The scale is a power of two, so that product is
// rounded at most once, and every loop here gives the same term.

func term(message float32, factor float64) int64 { return int64(float64(message) * factor) }

// prefixSums sets prefix[i] to the sum of the terms of neighbors[:i+1]. Sums of
// lists are then differences, which integers give exactly even past a wrap. One
// loop over a whole block has no branch on the length of a list to mispredict.
func prefixSums(prefix []int64, neighbors []uint32, messages []float32, scale float32) {
	prefix = prefix[:len(neighbors)]
	var total int64
	for i, u := range neighbors {
		total += int64(messages[u] * scale)
		prefix[i] = total
	}
}

func prefixSumsWeighted(prefix []int64, neighbors []uint32, weights []float64, messages []float32, scale float64) {
	prefix, weights = prefix[:len(neighbors)], weights[:len(neighbors)]
	var total int64
	for i, u := range neighbors {
		total += int64(float64(messages[u]) * scale * weights[i])
		prefix[i] = total
	}
}

// gatherBlock adds to sums, which starts at the block's first vertex, the terms
// of the block's lists, for messages of one lane.
func (w *worker) gatherBlock(sums []int64, b *storage.Block, messages []float32, scale float64) {
	from, to := int(b.Offsets[0]), int(b.Offsets[len(b.Offsets)-1])
	prefix := w.prefix
	prefix[from] = 0
	if w.prog.Weighted > 0 && len(b.Weights) > 0 {
		prefixSumsWeighted(prefix[from+1:], b.Neighbors[from:to], b.Weights[from:to], messages, scale)
	} else {
		prefixSums(prefix[from+1:], b.Neighbors[from:to], messages, float32(scale))
	}
	ends, before := b.Offsets[1:], int64(0)
	sums = sums[:len(ends)]
	for i, end := range ends {
		after := prefix[end]
		sums[i] += after - before
		before = after
	}
}

// gatherList adds to sum the terms of one list, for messages of any width.
func (w *worker) gatherList(sum []int64, neighbors []uint32, weights []float64, messages []float32, scale float64) {
	lanes, plain := w.lanes, w.prog.Plain
	if len(weights) == 0 {
		plain = w.edgeLanes
	}
	if plain > 0 {
		sumLanes(sum[:plain], neighbors, nil, messages, lanes, scale)
	}
	if plain < w.edgeLanes {
		sumLanes(sum[plain:w.edgeLanes], neighbors, weights, messages[plain:], lanes, scale)
	}
}

// sumLanesGo adds to sum the terms of each neighbour's first len(sum) lanes.
func sumLanesGo(sum []int64, neighbors []uint32, weights []float64, messages []float32, stride int, scale float64) {
	for i, u := range neighbors {
		weight := storage.WeightAt(weights, i)
		for lane, m := range messages[int(u)*stride:][:len(sum)] {
			sum[lane] += int64(float64(m) * scale * weight)
		}
	}
}

// addToAll adds delta to the first lanes of each neighbour's differences.
func addToAll(differences []int64, stride int, neighbors []uint32, delta []int64) {
	if stride == 1 {
		d := delta[0]
		for _, v := range neighbors {
			differences[v] += d
		}
		return
	}
	for _, v := range neighbors {
		lanes := differences[int(v)*stride:][:len(delta)]
		for i, d := range delta {
			lanes[i] += d
		}
	}
}

// addWeightedGo replaces the terms of one message by another's along weighted edges.
func addWeightedGo(differences []int64, stride int, neighbors []uint32, weights []float64, from, to []float32, scale float64) {
	weights, to = weights[:len(neighbors)], to[:len(from)]
	for i, v := range neighbors {
		lanes := differences[int(v)*stride:][:len(from)]
		for lane, m := range from {
			lanes[lane] += int64(float64(to[lane])*scale*weights[i]) - int64(float64(m)*scale*weights[i])
		}
	}
}

func sumLanes(sum []int64, neighbors []uint32, weights []float64, messages []float32, stride int, scale float64) {
	sumLanesGo(sum, neighbors, weights, messages, stride, scale)
}

func addWeighted(differences []int64, stride int, neighbors []uint32, weights []float64, from, to []float32, scale float64) {
	addWeightedGo(differences, stride, neighbors, weights, from, to, scale)
}
