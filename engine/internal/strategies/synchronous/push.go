package synchronous

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// pushGrain is the edges that repay starting another worker.
const pushGrain = 4096

// ranges returns the bounds of n ranges of vertices with about equal in-edges.
func (a *Analysis) ranges(n int) []uint32 {
	r, g := &a.refinement, a.env.Graph.Summary()
	if n == 1 {
		return []uint32{0, uint32(g.Slots)}
	}
	if moved := g.Edges - r.boundsEdges; r.bounds == nil || max(moved, -moved) > g.Edges/16 {
		r.bounds, r.boundsEdges = a.env.Graph.Split(r.bounds[:0], graph.In, int(g.Partitions/1024)+1), g.Edges
	}
	bounds := make([]uint32, 1, n+1)
	for i := 1; i < n; i++ {
		bounds = append(bounds, r.bounds[i*(len(r.bounds)-1)/n]&^63)
	}
	return append(bounds, uint32(g.Slots))
}

// push adds up the differences of an iteration's sums and makes its frontier.
//
// Each worker owns a range of destinations. An atomic add stalls until its cache
// line arrives; plain adds overlap their misses.
func (a *Analysis) push(ctx context.Context, iteration int, plan iterationPlan) error {
	r, began := &a.refinement, time.Now()
	if plan.way == wayCarry {
		r.work.Carried++
	} else {
		r.work.Pushed++
		if err := a.dropHeld(ctx); err != nil {
			return err
		}
		r.frontier.Reset(r.marks, a.ranges(a.env.Workers(int(plan.units), pushGrain)))
	}
	ranges, scale, carry := r.frontier.Ranges, a.levels[iteration-1].Scale, plan.way == wayCarry
	posted := len(ranges) > 1 && a.posts()
	var err error
	if posted {
		err = a.pushByPost(ctx, carry, scale)
	}
	if err == nil {
		err = a.env.For(ctx, len(ranges), len(ranges), func(worker, i int) error {
			w, own := a.workers[worker], &ranges[i]
			if posted {
				w.deliver(own, scale)
			} else {
				w.pushOwn(own, carry, scale)
			}
			if carry {
				own.Each(func(vertices []uint32) { own.Mark(vertices...) })
				w.pushMutations(own, r.earlierOld, scale, -1)
			}
			w.pushMutations(own, r.old, scale, 1)
			w.queue.flush(own, r.differences)
			from, _ := slices.BinarySearch(r.touched, own.Lo)
			to, _ := slices.BinarySearch(r.touched, own.Hi)
			own.Mark(r.touched[from:to]...)
			own.Seal()
			return nil
		})
	}
	a.observe(&a.Costs.Push, began, plan.units*a.edgeWeight())
	if plan.way == wayPush {
		a.Costs.Reach.add(float64(r.frontier.Len()), plan.reach, 0.8)
	}
	return err
}

// dropHeld zeroes differences that were held for a carry that is not happening.
func (a *Analysis) dropHeld(ctx context.Context) error {
	r := &a.refinement
	if !r.held {
		return nil
	}
	ranges := r.frontier.Ranges
	return a.env.For(ctx, len(ranges), len(ranges), func(_, i int) error {
		ranges[i].Each(func(vertices []uint32) {
			for _, v := range vertices {
				clear(r.differences[int(v)*a.stride:][:a.lanes])
			}
		})
		return nil
	})
}

// pushOwn pushes along the part of every sender's list that is in a range.
func (w *worker) pushOwn(own *frontier.Range, carry bool, scale float64) {
	hi := own.Hi
	if int(hi) == len(w.props.Degrees) {
		hi = math.MaxUint32 // spares the search for the end of each list
	}
	q, c := &w.senderQueue, w.cursor
	*q = senderQueue{senderStream: w.refinement.stream(0, graph.NoIndex, carry)}
	for s := q.peek(w); s != nil; s = q.peek(w) {
		w.take(*s, scale)
		for c.SeekRange(graph.Out, s.vertex, own.Lo, hi); w.edgeLanes > 0 && c.Next(); {
			w.pushAlong(own, c.Neighbors, c.Weights, scale)
		}
		w.pushKept(own, s.vertex)
		q.pop()
	}
}

// take readies the worker to push one change of a vertex's message, less an earlier one.
func (w *worker) take(s sending, scale float64) {
	r, delta := &w.refinement, w.delta
	w.now, w.earlier = change{}, change{}
	clear(delta)
	if s.now >= 0 {
		w.now = r.senders.change(int(s.now), w.lanes)
		for lane, old := range w.now.old {
			delta[lane] = kernel.Term(w.now.new[lane], scale, 1) - kernel.Term(old, scale, 1)
		}
	}
	if s.before >= 0 {
		w.earlier = r.earlier.change(int(s.before), w.lanes)
		for lane, old := range w.earlier.old {
			delta[lane] -= kernel.Term(w.earlier.new[lane], scale, 1) - kernel.Term(old, scale, 1)
		}
	}
}

// pushAlong pushes what the worker has taken to some neighbours in a range.
func (w *worker) pushAlong(own *frontier.Range, neighbors []uint32, weights []float64, scale float64) {
	w.edgeOps += int64(len(neighbors))
	if w.stride == 1 {
		w.enqueue(own, neighbors, weights, scale)
		return
	}
	now, before, differences, plain := w.now, w.earlier, w.refinement.differences, w.prog.Plain
	if len(weights) == 0 {
		plain = w.edgeLanes
	}
	if plain > 0 {
		kernel.AddLanes(differences, w.stride, neighbors, w.delta[:plain])
	}
	if end := w.edgeLanes; plain < end && now.old != nil {
		kernel.ReplaceLanes(differences[plain:], w.stride, neighbors, weights, now.old[plain:end], now.new[plain:end], scale)
	}
	if end := w.edgeLanes; plain < end && before.old != nil {
		kernel.ReplaceLanes(differences[plain:], w.stride, neighbors, weights, before.new[plain:end], before.old[plain:end], scale)
	}
	own.Mark(neighbors...)
}

// pushKept pushes the lanes that a vertex sends to itself, if it is in the range.
func (w *worker) pushKept(own *frontier.Range, u uint32) {
	if w.prog.Kept > 0 && u >= own.Lo && u < own.Hi {
		for lane := w.edgeLanes; lane < w.lanes; lane++ {
			w.refinement.differences[int(u)*w.stride+lane] += w.delta[lane]
		}
		own.Mark(u)
	}
}

// A queue collects the pushes of one lane from many short lists, so that their
// memory can be fetched well ahead.
type queue struct {
	vertices [512]uint32
	deltas   [512]int64
	n        int
}

func (q *queue) flush(own *frontier.Range, differences []int64) {
	kernel.Scatter(differences, q.vertices[:q.n], q.deltas[:])
	own.Mark(q.vertices[:q.n]...)
	q.n = 0
}

// enqueue queues the pushes along a stretch of a list.
func (w *worker) enqueue(own *frontier.Range, neighbors []uint32, weights []float64, scale float64) {
	q := &w.queue
	for len(neighbors) > 0 {
		n := copy(q.vertices[q.n:], neighbors)
		deltas := q.deltas[q.n:][:n]
		if !w.weighted || len(weights) == 0 {
			for i, delta := 0, w.delta[0]; i < n; i++ {
				deltas[i] = delta
			}
		} else {
			for i, weight := range weights[:n] {
				deltas[i] = w.now.term(scale, weight) - w.earlier.term(scale, weight)
			}
			weights = weights[n:]
		}
		q.n, neighbors = q.n+n, neighbors[n:]
		if q.n == len(q.vertices) {
			q.flush(own, w.refinement.differences)
		}
	}
}

// term returns what a change of one lane adds along an edge.
func (c change) term(scale, weight float64) int64 {
	if c.old == nil {
		return 0
	}
	return kernel.Term(c.new[0], scale, weight) - kernel.Term(c.old[0], scale, weight)
}

// pushMutations moves each changed edge's term, for its source's old message,
// from the old weight to the new. Senders then push along the new graph alone.
func (w *worker) pushMutations(own *frontier.Range, old []float32, scale float64, sign int64) {
	r, source := &w.refinement, 0
	for _, e := range r.delta.Edges {
		if e.Dst < own.Lo || e.Dst >= own.Hi {
			continue
		}
		for r.touched[source] != e.Src {
			source++
		}
		message, differences := old[source*w.lanes:][:w.edgeLanes], r.differences[int(e.Dst)*w.stride:]
		w.addTerms(differences, message, e.New, scale, sign)
		w.addTerms(differences, message, e.Old, scale, -sign)
		w.edgeOps++
	}
}

// addTerms adds the terms of one edge, which is absent if its weight is NaN.
func (w *worker) addTerms(sum []int64, message []float32, weight, scale float64, sign int64) {
	if math.IsNaN(weight) {
		return
	}
	for lane, m := range message {
		if lane < w.prog.Plain {
			sum[lane] += sign * kernel.Term(m, scale, 1)
		} else {
			sum[lane] += sign * kernel.Term(m, scale, weight)
		}
	}
}
