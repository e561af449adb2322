package synchronous

import (
	"context"
	"math"
	"slices"
	"time"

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
			for j, u := range r.senders.vertices {
				w.pushSender(own, u, r.senders.change(j, a.lanes), change{}, scale)
			}
		}
		w.pushMutations(own, r.old, scale, 1)
		from, _ := slices.BinarySearch(r.touched, own.Lo)
		to, _ := slices.BinarySearch(r.touched, own.Hi)
		own.Mark(r.touched[from:to]...)
		own.Seal()
		return nil
	})
	a.observe(&a.Costs.Push, began, plan.units*a.edgeWeight())
	if plan.way == wayPush {
		a.Costs.Reach.add(float64(r.frontier.Len()), plan.reach)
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
			if !slices.Equal(r.senders.messages[2*lanes*i:][:2*lanes], r.earlier.messages[2*lanes*j:][:2*lanes]) {
				visit(now[i], r.senders.change(i, lanes), r.earlier.change(j, lanes))
			}
			i, j = i+1, j+1
		}
	}
}

// pushSender pushes one change of a vertex's message, less an earlier one,
// along its edges into a range.
func (w *worker) pushSender(own *frontier.Range, u uint32, now, before change, scale float64) {
	delta, differences := w.delta, w.refinement.differences
	clear(delta)
	for lane := range now.old {
		delta[lane] = term(now.new[lane], scale) - term(now.old[lane], scale)
	}
	for lane := range before.old {
		delta[lane] -= term(before.new[lane], scale) - term(before.old[lane], scale)
	}
	hi := own.Hi
	if int(hi) == len(w.facts.Degrees) {
		hi = math.MaxUint32 // spares the search for the end of each list
	}
	c := w.cursor
	for c.SeekRange(storage.Out, u, own.Lo, hi); w.edgeLanes > 0 && c.Next(); {
		plain := w.prog.Plain
		if len(c.Weights) == 0 {
			plain = w.edgeLanes
		}
		if plain > 0 {
			addToAll(differences, w.stride, c.Neighbors, delta[:plain])
		}
		if end := w.edgeLanes; plain < end && now.old != nil {
			addWeighted(differences[plain:], w.stride, c.Neighbors, c.Weights, now.old[plain:end], now.new[plain:end], scale)
		}
		if end := w.edgeLanes; plain < end && before.old != nil {
			addWeighted(differences[plain:], w.stride, c.Neighbors, c.Weights, before.new[plain:end], before.old[plain:end], scale)
		}
		own.Mark(c.Neighbors...)
		w.edgeOps += int64(len(c.Neighbors))
	}
	if w.prog.Kept > 0 && u >= own.Lo && u < own.Hi {
		for lane := w.edgeLanes; lane < w.lanes; lane++ {
			differences[int(u)*w.stride+lane] += delta[lane]
		}
		own.Mark(u)
	}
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
			sum[lane] += sign * term(m, scale)
		} else {
			sum[lane] += sign * int64(float64(m)*scale*weight)
		}
	}
}
