package synchronous

import (
	"fmt"
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/storage/graph"
)

// Where weights differ so widely that one fixed-point scale would lose the
// small ones, sums are floating: each lane of each vertex is scaled by its own
// largest term, added in integers so that order cannot matter, and kept as the
// bits of a float64 where the fixed-point sum would be.
//
// A floating sum cannot take a term back. A batch therefore gathers again at
// each vertex that a change reaches, which needs the old sums of all vertices in
// rows. With fewer rows every batch is pulled.

// A floatingLane adds up one lane of one vertex in two passes over its terms:
// the first finds the largest, and the second adds.
type floatingLane struct {
	// largest is the bits of the largest magnitude, which are in the same order as the numbers.
	largest uint64
	scale   float64
	// The sum is high·2³² + low, which no list is long enough to overflow.
	high int64
	low  uint64
}

const floatingLaneBytes = 32

// leastTerm is the size under which a sum leaves a program too little of the
// range of a float64 to compute with.
const leastTerm = 1e-280

// measureTerms is the first pass, for one edge.
func (w *worker) measureTerms(message []float32, weight float64) {
	plain := w.shared.prog.Plain
	measureLanes(w.floating[:plain], message, 1)
	if weight != 0 {
		measureLanes(w.floating[plain:], message[plain:], weight)
	}
}

func measureLanes(lanes []floatingLane, message []float32, weight float64) {
	for i, m := range message[:len(lanes)] {
		// A product that has underflowed counts as the least number above zero.
		least := uint64(min(math.Float32bits(m)<<1, 1))
		lanes[i].largest = max(lanes[i].largest, math.Float64bits(float64(m)*weight)<<1>>1, least)
	}
}

// scaleTerms comes between the passes of a vertex. It brings each lane's largest term just under 2⁶².
func (w *worker) scaleTerms(v uint32) {
	const bias = 1023
	least := math.Float64bits(leastTerm)
	for i := range w.floating {
		lane := &w.floating[i]
		if lane.largest != 0 && lane.largest < least {
			w.vanished = min(w.vanished, v)
		}
		exponent := int64(max(lane.largest, least)>>52) - bias
		lane.scale = math.Float64frombits(uint64(61-exponent+bias) << 52)
	}
}

// accumulateTerms is the second pass, for one edge.
func (w *worker) accumulateTerms(message []float32, weight float64) {
	plain := w.shared.prog.Plain
	accumulateLanes(w.floating[:plain], message, 1)
	accumulateLanes(w.floating[plain:], message[plain:], weight)
}

func accumulateLanes(lanes []floatingLane, message []float32, weight float64) {
	for i, m := range message[:len(lanes)] {
		lane := &lanes[i]
		term := int64(float64(m) * weight * lane.scale)
		lane.high += term >> 32
		lane.low += uint64(uint32(term))
	}
}

// finishTerms writes the sum of a vertex, given the kept lanes that it sent
// itself, and readies the worker for the next one.
func (w *worker) finishTerms(sum []int64, kept []float32) {
	out := asFloats(sum)
	for i, lane := range w.floating {
		high, low := lane.high+int64(lane.low>>32), uint32(lane.low)
		out[i] = (float64(float64(high)*0x1p32) + float64(low)) / lane.scale
	}
	for i, m := range kept {
		out[w.shared.edgeLanes+i] = float64(m) + 0 // and not -0, which a fixed-point sum never is
	}
	clear(w.floating)
}

// gatherFloating is gatherTile for floating sums.
func (w *worker) gatherFloating(p *pass, sums []int64, lo, hi uint32) {
	lanes := w.shared.lanes
	sumOf := func(v uint32) []int64 { return sums[int(v-lo)*lanes:][:lanes] }
	keptBy := func(v uint32) []float32 { return p.in[int(v)*lanes:][w.shared.edgeLanes:lanes] }
	// A list that spans blocks is read on its own afterwards, once for each pass.
	long := w.trackedRows[:0] // not yet in use
	for b := range w.edges.Blocks(graph.In, lo, hi) {
		for i, to := range b.Offsets[1:] {
			v, from := b.First+uint32(i), b.Offsets[i]
			switch {
			case from == to:
			case uint32(to-from) == w.shared.props.Degrees.Along(v, graph.In):
				neighbors, weights := b.Neighbors[from:to], traverse.SubWeights(b.Weights, int(from), int(to))
				w.measureList(p.in, neighbors, weights)
				w.scaleTerms(v)
				w.accumulateList(p.in, neighbors, weights)
				w.finishTerms(sumOf(v), keptBy(v))
			case len(long) == 0 || long[len(long)-1] != v:
				long = append(long, v)
			}
		}
	}
	for _, v := range long {
		w.edges.Count(-2 * int(w.shared.props.Degrees.Along(v, graph.In))) // its blocks have counted it
		for neighbors, weights := range w.edges.List(graph.In, v) {
			w.measureList(p.in, neighbors, weights)
		}
		w.scaleTerms(v)
		for neighbors, weights := range w.edges.List(graph.In, v) {
			w.accumulateList(p.in, neighbors, weights)
		}
		w.finishTerms(sumOf(v), keptBy(v))
	}
	for v := lo; v < hi && w.shared.prog.Kept > 0; v++ {
		if w.shared.props.Degrees.Capped[v][graph.In] == 0 {
			w.scaleTerms(v)
			w.finishTerms(sumOf(v), keptBy(v))
		}
	}
}

func (w *worker) measureList(messages []float32, neighbors []uint32, weights []float64) {
	for i, u := range neighbors {
		w.measureTerms(messages[int(u)*w.shared.lanes:], graph.WeightAt(weights, i))
	}
}

func (w *worker) accumulateList(messages []float32, neighbors []uint32, weights []float64) {
	for i, u := range neighbors {
		w.accumulateTerms(messages[int(u)*w.shared.lanes:], graph.WeightAt(weights, i))
	}
}

// addFloating is addMessages for floating sums.
func (w *worker) addFloating(vertices []uint32, sums []int64, messages []float32, weights []float64) {
	lanes, from := w.shared.lanes, 0
	for i, v := range vertices {
		to := from + int(w.shared.props.Degrees.Along(v, graph.In))
		for at := from; at < to; at++ {
			w.measureTerms(messages[at*lanes:], graph.WeightAt(weights, at))
		}
		w.scaleTerms(v)
		for at := from; at < to; at++ {
			w.accumulateTerms(messages[at*lanes:], graph.WeightAt(weights, at))
		}
		var kept []float32
		if w.shared.prog.Kept > 0 {
			kept = messages[len(messages)-(len(vertices)-i)*lanes:][w.shared.edgeLanes:lanes]
		}
		w.finishTerms(sums[i*lanes:][:lanes], kept)
		from = to
	}
}

// gatherAgain is takeDifferences for floating sums, of which a push tells only
// that they may have changed. A vertex with no row has none but zeros.
func (w *worker) gatherAgain(iteration int, v uint32) (changed bool, err error) {
	if iteration == 0 {
		return false, nil
	}
	clear(w.shared.refinement.differences[int(v)*w.shared.stride:][:w.shared.lanes])
	slot := w.shared.rows.Slot(v)
	if slot == 0 {
		clear(w.oldSum)
		clear(w.newSum)
		return false, nil
	}
	if !w.rebuild(v, iteration, w.newSum) {
		return false, traverse.ErrCostExceeded
	}
	kept := w.shared.rows.Row(slot)[(iteration-1)*w.shared.lanes:][:w.shared.lanes]
	copy(w.oldSum, kept)
	copy(kept, w.newSum)
	return !slices.Equal(w.oldSum, w.newSum), nil
}

// checkVanished fails if a worker met a vertex whose terms are too small to compute with.
func (a *Analysis) checkVanished() error {
	v := uint32(graph.NoIndex)
	for _, w := range a.workers {
		v = min(v, w.vanished)
	}
	if v == graph.NoIndex {
		return nil
	}
	return fmt.Errorf("the weights of the edges into vertex %s are too small: times their messages they are under %g; raise them, or delete the edges", a.props.Name(v), leastTerm)
}
