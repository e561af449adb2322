package synchronous

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// An applier holds a block of the frontier while its differences are applied.
type applier struct {
	// Settling lists the vertices that the program must evaluate, and their sums before and after the batch.
	kernel.Settling
	old, new sent
	changed  []uint32 // numbers in Listed

	// nextTouched is the first of the delta's vertices that has not been passed.
	nextTouched int
	// The senders that were applied alone wait here, so that all are listed in order.
	alone traverse.SenderList[float32]
}

func (a *Analysis) applierBytes() int64 {
	if a.model == modelStateless {
		return 0
	}
	return int64(a.blockLength()*(28+24*a.lanes)) + 4*memberRun + 128 + 2*a.sentBytes()
}

func (w *worker) allocateApplier() {
	b, n, lanes := &w.applier, w.shared.blockLength(), w.shared.lanes
	b.Listed, b.changed = alloc[uint32](w, n), alloc[uint32](w, n)
	b.OldSums, b.NewSums, b.old, b.new = alloc[int64](w, n*lanes), alloc[int64](w, n*lanes), w.allocateSent(), w.allocateSent()
	b.alone = traverse.NewSenders(alloc[uint32](w, n), alloc[float32](w, 2*n*lanes), lanes)
}

// startApplier readies the applier for some ascending vertices of the frontier.
func (w *worker) startApplier(iteration int, vertices []uint32) {
	a, r, b := w.shared, &w.shared.refinement, &w.applier
	if b.Listed == nil {
		w.allocateApplier()
	}
	number := func(condition bool) int {
		if condition {
			return 1
		}
		return 0
	}
	b.Differences, b.Stride, b.Lanes, b.Keep = r.differences, a.stride, a.lanes, -int64(number(r.held))
	b.Slots, b.Column, b.Width = a.rows.Slots, a.rows.Data[min(max(iteration-1, 0)*a.lanes, len(a.rows.Data)):], a.iterations*a.lanes
	b.Degrees, b.Heard, b.Always = a.props.Degrees.Capped, number(!a.silent(0)), number(iteration == a.iterations)
	b.nextTouched, _ = slices.BinarySearch(r.touched, vertices[0])
	b.Start(vertices)
}

// applyBlock is applyVertices for the first so many of some vertices, at most a block.
func (w *worker) applyBlock(iteration int, vertices []uint32, left int, out *senders) error {
	a, b, r := w.shared, &w.applier, &w.shared.refinement
	together := iteration > 0 && !a.Spread.Floating
	b.Listed = b.Listed[:0]
	b.alone.Reset()
	for left > 0 {
		touched, n := uint32(graph.NoIndex), 0
		if b.nextTouched < len(r.touched) {
			touched = r.touched[b.nextTouched]
		}
		if !together {
			b.Pass(vertices)
		} else if touched != vertices[0] {
			if n = left; touched <= vertices[n-1] {
				n = graph.LowerBound(vertices[:n], touched)
			}
			if !w.takeSums(iteration, vertices, n) {
				return traverse.ErrCostExceeded
			}
		}
		if n < left {
			if err := w.applyAlone(iteration, vertices[n], vertices[n] == touched); err != nil {
				return err
			}
			n++
		}
		vertices, left = vertices[n:], left-n
	}
	switch last := iteration == a.iterations; {
	case a.model == modelMinimal && last:
		w.moveResults()
	case a.model == modelMinimal:
		w.listSenders(w.passOn(iteration), out)
	case last:
		w.applyResults()
	default:
		w.listSenders(w.findChanged(iteration), out)
	}
	return nil
}

func (w *worker) applyAlone(iteration int, v uint32, touched bool) (err error) {
	var sends bool
	b, index := &w.applier, -1
	if touched {
		index = b.nextTouched
		b.nextTouched++
	}
	c := change{b.old.messages[:w.shared.lanes], b.new.messages[:w.shared.lanes]}
	if w.shared.model == modelMinimal {
		sends, err = w.applyDeltaOnly(iteration, v, index, c)
	} else {
		sends, err = w.applyVertex(iteration, v, index, c)
	}
	if sends {
		b.alone.AddLanes(v, c.old, c.new)
	}
	return err
}

// takeSums settles the first n of some vertices, which the batch did not touch, and rebuilds
// the sums of those that are listed and have no row. It reports false if that would cost too much.
func (w *worker) takeSums(iteration int, vertices []uint32, n int) bool {
	a, b := w.shared, &w.applier
	from := len(b.Listed)
	b.Untracked = 0
	if b.Settle(vertices, n); b.Untracked == 0 || a.model == modelMinimal {
		return true
	}
	for i := from; i < len(b.Listed); i++ {
		if a.rows.Slot(b.Listed[i]) != 0 {
			continue
		}
		// Its old sum was taken to be 0, so its new one is the difference.
		oldSum, newSum := lanesOf(b.OldSums, uint32(i), a.lanes), lanesOf(b.NewSums, uint32(i), a.lanes)
		if !w.rebuild(b.Listed[i], iteration, w.newSum) {
			return false
		}
		for lane, sum := range w.newSum {
			oldSum[lane], newSum[lane] = sum-newSum[lane], sum
		}
	}
	return true
}

// findChanged evaluates the listed vertices and follows them in the iteration's totals.
// It returns the numbers of those whose messages changed.
func (w *worker) findChanged(iteration int) []uint32 {
	a, b := w.shared, &w.applier
	if len(b.Listed) == 0 {
		return nil
	}
	a.props.PrefetchExtras(b.Listed)
	w.evaluator.vertices.Set(b.Listed)
	old, now := w.sendBlock(iteration, b.OldSums, b.old), w.sendBlock(iteration, b.NewSums, b.new)
	changed := differing(b.changed, old.messages, now.messages, a.lanes)
	if a.prog.Pooled {
		for i, pooled := range now.pooled {
			w.tally(old.norms[i], old.pooled[i], -1)
			w.tally(now.norms[i], pooled, 1)
		}
	} else {
		for _, i := range changed {
			w.l1Norm.Replace(old.norms[i], now.norms[i])
		}
	}
	if memo := &a.refinement.memo; memo.words != nil {
		memo.prefetch(b.Listed, iteration, a.lanes)
		for i, v := range b.Listed {
			if a.rows.Slot(v) == 0 {
				memo.put(v, iteration, lanesOf(now.messages, uint32(i), a.lanes))
			}
		}
	}
	return changed
}

// differing lists the numbers of the messages that differ in some bit.
//
//go:noinline
func differing(into []uint32, old, now []float32, lanes int) []uint32 {
	n, now := 0, now[:len(old)]
	if lanes == 1 {
		for i := range old {
			into[n] = uint32(i)
			n += int((uint64(math.Float32bits(old[i])^math.Float32bits(now[i])) + math.MaxUint32) >> 32)
		}
		return into[:n]
	}
	for i, at := uint32(0), 0; at < len(old); i++ {
		bits := uint32(0)
		for end := at + lanes; at < end; at++ {
			bits |= math.Float32bits(old[at]) ^ math.Float32bits(now[at])
		}
		into[n] = i
		n += int((uint64(bits) + math.MaxUint32) >> 32)
	}
	return into[:n]
}

// listSenders lists the changed among the listed vertices and those that were applied alone, in order.
func (w *worker) listSenders(changed []uint32, out *senders) {
	b := &w.applier
	for i, v := range b.alone.Vertices {
		n, _ := slices.BinarySearchFunc(changed, v, func(i, v uint32) int { return int(b.Listed[i]) - int(v) })
		w.listPicked(changed[:n], out)
		changed = changed[n:]
		old, now := b.alone.Change(i)
		out.AddLanes(v, old, now)
		out.edges += int64(w.shared.props.Degrees.Along(v, graph.Out))
	}
	w.listPicked(changed, out)
}

func (w *worker) listPicked(changed []uint32, out *senders) {
	b, lanes, edges := &w.applier, w.shared.lanes, int64(0)
	degrees := w.evaluator.vertices.Degrees
	for _, i := range changed {
		if lanes == 1 {
			out.Add(b.Listed[i], b.old.messages[i], b.new.messages[i])
		} else {
			out.AddLanes(b.Listed[i], lanesOf(b.old.messages, i, lanes), lanesOf(b.new.messages, i, lanes))
		}
		if edges += int64(degrees[i][graph.Out]); degrees[i][graph.Out] == graph.HubDegree {
			edges += int64(w.shared.props.Degrees.Along(b.Listed[i], graph.Out)) - graph.HubDegree
		}
	}
	out.edges += edges
}

// applyResults leaves the results of the listed vertices where their differences were.
func (w *worker) applyResults() {
	a, r, b := w.shared, &w.shared.refinement, &w.applier
	if len(b.Listed) == 0 {
		return
	}
	if a.prog.Normalize {
		prefetch.At(r.values, 1, b.Listed)
		for _, v := range b.Listed {
			w.total.AddWide(r.values[v], -1)
		}
	}
	w.evaluator.vertices.Set(b.Listed)
	found, results := w.evaluator.values, asFloats(r.differences)
	w.resultsOf(b.NewSums, found)
	for i, v := range b.Listed {
		if a.stride == 1 {
			results[v] = found[i]
		} else {
			copy(results[int(v)*a.stride:], lanesOf(found, uint32(i), a.columns))
		}
	}
}
