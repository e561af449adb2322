package synchronous

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage"
)

// pushGrain is the edges that repay starting another worker.
const pushGrain = 4096

// ranges returns the bounds of n ranges of vertices with about equal in-edges.
func (a *Analysis) ranges(n int) []uint32 {
	r, g := &a.refinement, a.env.Store.Summary()
	if n == 1 {
		return []uint32{0, uint32(g.Slots)}
	}
	if moved := g.Edges - r.boundsEdges; r.bounds == nil || max(moved, -moved) > g.Edges/16 {
		r.bounds, r.boundsEdges = a.env.Store.Split(r.bounds[:0], storage.In, int(g.Partitions/1024)+1), g.Edges
	}
	bounds := make([]uint32, 1, n+1)
	for i := 1; i < n; i++ {
		bounds = append(bounds, r.bounds[i*(len(r.bounds)-1)/n]&^63)
	}
	return append(bounds, uint32(g.Slots))
}

// push adds up the differences of an iteration's sums and makes its frontier.
//
// Each worker owns a range of destinations and takes that part of every
// sender's list. An atomic add stalls until its cache line arrives; plain adds
// overlap their misses.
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
	ranges, scale := r.frontier.Ranges, a.levels[iteration-1].Scale
	err := a.env.For(ctx, len(ranges), len(ranges), func(worker, i int) error {
		w, own := a.workers[worker], &ranges[i]
		if plan.way == wayCarry {
			own.Each(func(vertices []uint32) { own.Mark(vertices...) })
			r.compareSenders(a.lanes, func(u uint32, now, before change) { w.pushSender(own, u, now, before, scale) })
			w.pushMutations(own, r.earlierOld, scale, -1)
		} else {
			const ahead = 16
			senders := r.senders.vertices
			w.cursor.Prefetch(storage.Out, senders[:min(ahead, len(senders))])
			for j, u := range senders {
				if j%ahead == 0 && j+ahead < len(senders) {
					w.cursor.Prefetch(storage.Out, senders[j+ahead:min(j+2*ahead, len(senders))])
				}
				w.pushSender(own, u, r.senders.change(j, a.lanes), change{}, scale)
			}
		}
		w.pushMutations(own, r.old, scale, 1)
		w.queue.flush(own, r.differences)
		from, _ := slices.BinarySearch(r.touched, own.Lo)
		to, _ := slices.BinarySearch(r.touched, own.Hi)
		own.Mark(r.touched[from:to]...)
		own.Seal()
		return nil
	})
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

// compareSenders visits the vertices whose change of message is not the one
// they had an iteration earlier. The others would push the same differences
// again, so those can be carried forward (DZiG's DelZero).
func (r *refinement) compareSenders(lanes int, visit func(u uint32, now, before change)) {
	now, before := r.senders.vertices, r.earlier.vertices
	for i, j := 0, 0; i < len(now) || j < len(before); {
		switch {
		case j == len(before) || i < len(now) && now[i] < before[j]:
			visit(now[i], r.senders.change(i, lanes), change{})
			i++
		case i == len(now) || before[j] < now[i]:
			visit(before[j], change{}, r.earlier.change(j, lanes))
			j++
		default:
			if !r.repeats(i, j, lanes) {
				visit(now[i], r.senders.change(i, lanes), r.earlier.change(j, lanes))
			}
			i, j = i+1, j+1
		}
	}
}

// oftenRepeats reports whether a sample of the senders have the change that they had before.
func (r *refinement) oftenRepeats(lanes int) bool {
	now, sampled, repeated := r.senders.vertices, 0, 0
	for i := 0; i < len(now); i, sampled = i+1+len(now)/32, sampled+1 {
		if j, ok := slices.BinarySearch(r.earlier.vertices, now[i]); ok && r.repeats(i, j, lanes) {
			repeated++
		}
	}
	return 3*repeated >= sampled
}

func (r *refinement) repeats(i, j, lanes int) bool {
	return slices.Equal(r.senders.messages[2*lanes*i:][:2*lanes], r.earlier.messages[2*lanes*j:][:2*lanes])
}

// pushSender pushes one change of a vertex's message, less an earlier one,
// along its edges into a range.
func (w *worker) pushSender(own *frontier.Range, u uint32, now, before change, scale float64) {
	delta, differences := w.delta, w.refinement.differences
	clear(delta)
	for lane := range now.old {
		delta[lane] = kernel.Term(now.new[lane], scale, 1) - kernel.Term(now.old[lane], scale, 1)
	}
	for lane := range before.old {
		delta[lane] -= kernel.Term(before.new[lane], scale, 1) - kernel.Term(before.old[lane], scale, 1)
	}
	hi := own.Hi
	if int(hi) == len(w.facts.Degrees) {
		hi = math.MaxUint32 // spares the search for the end of each list
	}
	c := w.cursor
	for c.SeekRange(storage.Out, u, own.Lo, hi); w.edgeLanes > 0 && c.Next(); {
		w.edgeOps += int64(len(c.Neighbors))
		if w.stride == 1 {
			w.enqueue(own, now, before, scale)
			continue
		}
		plain := w.prog.Plain
		if len(c.Weights) == 0 {
			plain = w.edgeLanes
		}
		if plain > 0 {
			kernel.AddLanes(differences, w.stride, c.Neighbors, delta[:plain])
		}
		if end := w.edgeLanes; plain < end && now.old != nil {
			kernel.ReplaceLanes(differences[plain:], w.stride, c.Neighbors, c.Weights, now.old[plain:end], now.new[plain:end], scale)
		}
		if end := w.edgeLanes; plain < end && before.old != nil {
			kernel.ReplaceLanes(differences[plain:], w.stride, c.Neighbors, c.Weights, before.new[plain:end], before.old[plain:end], scale)
		}
		own.Mark(c.Neighbors...)
	}
	if w.prog.Kept > 0 && u >= own.Lo && u < own.Hi {
		for lane := w.edgeLanes; lane < w.lanes; lane++ {
			differences[int(u)*w.stride+lane] += delta[lane]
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

// enqueue queues the pushes along the cursor's stretch of a list.
func (w *worker) enqueue(own *frontier.Range, now, before change, scale float64) {
	q, neighbors, weights := &w.queue, w.cursor.Neighbors, w.cursor.Weights
	for len(neighbors) > 0 {
		n := copy(q.vertices[q.n:], neighbors)
		deltas := q.deltas[q.n:][:n]
		if !w.weighted || len(weights) == 0 {
			for i, delta := 0, w.delta[0]; i < n; i++ {
				deltas[i] = delta
			}
		} else {
			for i, weight := range weights[:n] {
				deltas[i] = now.term(scale, weight) - before.term(scale, weight)
			}
			weights = weights[n:]
		}
		if q.n, neighbors = q.n+n, neighbors[n:]; q.n == len(q.vertices) {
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
