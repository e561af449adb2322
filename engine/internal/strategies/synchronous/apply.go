package synchronous

import (
	"context"
	"errors"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// applyGrain is the vertices that repay starting another worker.
	applyGrain = 512
	// prefetchStep is how many vertices are updated between prefetches.
	prefetchStep = 4
)

func asFloats(s []int64) []float64 { return offheap.Cast[float64](s) }

// A frontierChunk is the part of the frontier that one task updates. Its senders
// replace its vertices, from the front.
type frontierChunk struct {
	from, to int
	senders  int
	edges    int64
}

// applyDeltas adds the pushed differences to the frontier's rows and lists the
// vertices whose messages change or, at the last iteration, finds their
// results. It reports whether it reached every row, and listed every sender.
func (a *Analysis) applyDeltas(ctx context.Context, iteration int, hold bool) (rowsDone, listed bool, err error) {
	r := &a.refinement
	r.senders, r.earlier = r.earlier, r.senders
	r.old, r.earlierOld = r.earlierOld, r.old
	s := &r.senders
	s.Reset()
	s.edges, r.held = 0, hold
	a.limitRebuilds()

	// The frontier may be longer than the list, so it is read in waves.
	reader := r.frontier.Reader()
	for left := r.frontier.Len(); left > 0; {
		start, all := s.Unused(min(left, cap(s.Vertices)/8+1))
		n := reader.Read(all[start:])
		left -= n
		if a.spilled() && iteration > 0 {
			if err := a.chooseSweep(all[start : start+n]); err != nil {
				return false, false, err
			}
		}
		workers := a.env.Workers(n, applyGrain)
		size := max(n/(8*workers), applyGrain/2)
		if a.spilled() { // a vertex costs more, and each task starts with a wait for the disk
			workers = a.env.Workers(n, applyGrain/8)
			size = max(n/(8*workers), min(n/workers+1, recallRun))
		}
		if a.env.Tuning.ForceParallel {
			size = 3
		}
		chunks := r.chunks[:0]
		for from := start; from < start+n; from = chunks[len(chunks)-1].to {
			// No two tasks may write one page of the spill.
			to := min(from+size, start+n)
			for a.spilled() && to < start+n && a.pageOf(all[to]) == a.pageOf(all[to-1]) {
				to++
			}
			chunks = append(chunks, frontierChunk{from: from, to: to})
		}
		r.chunks = chunks
		err := a.env.For(ctx, workers, len(chunks), func(w *traverse.Worker, i int) error {
			return a.workers[w.ID].applyChunk(iteration, &chunks[i])
		})
		if errors.Is(err, traverse.ErrCostExceeded) {
			a.rebuildGivenUp()
			return false, false, nil
		} else if err != nil {
			return false, false, err
		}
		for _, chunk := range chunks {
			s.Keep(chunk.from, chunk.senders)
			s.edges += chunk.edges
		}
	}
	return true, !s.Overflowed(), nil
}

// fetchVertices prefetches what is kept by vertex.
func (w *worker) fetchVertices(vertices []uint32) {
	prefetch.At(w.shared.rows.Slots, 1, vertices)
	w.shared.props.Prefetch(vertices)
}

// fetchRows prefetches an iteration's sums, some time after fetchVertices.
func (w *worker) fetchRows(iteration int, vertices []uint32) {
	if iteration == 0 || w.shared.rows.Len() == 0 {
		return
	}
	rows := w.picked[:len(vertices)]
	for i, v := range vertices {
		rows[i] = max(w.shared.rows.Slot(v), 1) - 1
	}
	kernel.FetchLanes(w.shared.rows.Data[(iteration-1)*w.shared.lanes:], w.shared.lanes*w.shared.iterations, w.shared.lanes, rows)
}

// fetchAhead prefetches for the vertices that will be updated in a little
// while, of those that are left, and for the rows of some that come sooner.
func (w *worker) fetchAhead(iteration int, left []uint32, first bool) {
	const rowsAhead, verticesAhead = 4 * prefetchStep, 8 * prefetchStep
	part := func(ahead int) []uint32 {
		if first {
			return left[:min(ahead+prefetchStep, len(left))]
		}
		return left[min(ahead, len(left)):min(ahead+prefetchStep, len(left))]
	}
	far := part(verticesAhead)
	w.fetchVertices(far)
	kernel.FetchLanes(w.shared.refinement.differences, w.shared.stride, w.shared.stride, far)
	if memo := &w.shared.refinement.memo; memo.words != nil {
		memo.prefetch(far, iteration, w.shared.lanes)
	}
	if iteration == w.shared.iterations {
		prefetch.At(w.shared.refinement.values, w.shared.columns, far)
	}
	w.fetchRows(iteration, part(rowsAhead))
}

func (w *worker) applyChunk(iteration int, chunk *frontierChunk) error {
	r := &w.shared.refinement
	all := r.senders.Vertices[:cap(r.senders.Vertices)]
	t, _ := slices.BinarySearch(r.touched, all[chunk.from])
	found, edges := chunk.from, int64(0)
	w.ahead = w.ahead[:0] // they are sums of another chunk, perhaps of another iteration
	minimal := w.shared.model == modelMinimal
	rebuilds := iteration > 0 && !minimal && (!w.shared.complete() || w.shared.spilled())
	quick := w.shared.fixedScalar() && !minimal && iteration > 0 && iteration < w.shared.iterations
	for at, nextRun := chunk.from, chunk.from; at < chunk.to; at++ {
		if rebuilds && at == nextRun {
			n, err := w.findAhead(iteration, all[at:chunk.to], at == chunk.from)
			if err != nil {
				return err
			}
			nextRun += n
		}
		if (at-chunk.from)%prefetchStep == 0 {
			w.fetchAhead(iteration, all[at:chunk.to], at == chunk.from)
		}
		v, index := all[at], -1
		if t < len(r.touched) && r.touched[t] == v {
			index = t
			t++
		}
		var sends bool
		var err error
		switch {
		case quick && index < 0:
			sends, err = w.applyScalar(iteration, v, (*[2]float32)(r.senders.Messages[2*found:]))
		case minimal:
			sends, err = w.applyDeltaOnly(iteration, v, index, r.senders.change(found))
		default:
			sends, err = w.applyVertex(iteration, v, index, r.senders.change(found))
		}
		if err != nil {
			return err
		}
		if sends {
			all[found], edges = v, edges+int64(w.shared.props.Degrees.Along(v, graph.Out))
			found++
		}
	}
	chunk.senders, chunk.edges = found-chunk.from, edges
	return nil
}

// findAhead finds the new sums of the untracked among the next few vertices of a chunk, and returns how many it took.
func (w *worker) findAhead(iteration int, left []uint32, first bool) (int, error) {
	n := min(w.shared.rebuildRun(), len(left))
	if w.shared.spilled() {
		n = min(n, recallRun)
		return n, w.recallAhead(iteration, left[:n], left[n:min(2*n, len(left))], first)
	} else if !w.rebuildAhead(iteration, left[:n]) {
		return n, traverse.ErrCostExceeded
	}
	return n, nil
}

// takeDifferences moves a vertex's differences to w.delta and, if it is
// tracked, into its row, leaving its sums in w.oldSum and w.newSum.
func (w *worker) takeDifferences(iteration int, v uint32) (tracked, changed bool) {
	if iteration == 0 {
		return true, false
	}
	r, lanes := &w.shared.refinement, w.shared.lanes
	differences, delta := r.differences[int(v)*w.shared.stride:][:lanes], w.delta[:lanes]
	for lane, d := range differences {
		delta[lane], changed = d, changed || d != 0
		if !r.held {
			differences[lane] = 0
		}
	}
	slot := w.shared.rows.Slot(v)
	if slot == 0 {
		return false, changed
	}
	row, oldSum, newSum := w.shared.rows.Data[(int(slot-1)*w.shared.iterations+iteration-1)*lanes:][:lanes], w.oldSum[:lanes], w.newSum[:lanes]
	for lane, old := range row {
		oldSum[lane], newSum[lane], row[lane] = old, old+delta[lane], old+delta[lane]
	}
	return true, changed
}

// rebuildSums finds the sums of an untracked vertex, after takeDifferences.
func (w *worker) rebuildSums(iteration int, v uint32) error {
	if !w.rebuild(v, iteration, w.newSum) {
		return traverse.ErrCostExceeded
	}
	for lane, d := range w.delta {
		w.oldSum[lane] = w.newSum[lane] - d
	}
	return nil
}

// applyVertex applies the differences of one vertex, whose index in the delta is -1 if the batch
// did not touch it. It reports whether its message changed, into out.
func (w *worker) applyVertex(iteration int, v uint32, index int, out change) (bool, error) {
	r, last := &w.shared.refinement, iteration == w.shared.iterations
	var changed bool
	tracked := true
	if w.shared.Spread.Floating {
		var err error
		changed, err = w.gatherAgain(iteration, v)
		if err != nil {
			return false, err
		}
	} else {
		tracked, changed = w.takeDifferences(iteration, v)
	}
	outDegree := w.shared.props.Degrees.Along(v, graph.Out)
	if index >= 0 {
		changed, outDegree = true, outDegree|r.delta.Vertices[index].Old[graph.Out]
	}
	if last {
		return false, w.applyResult(v, tracked, changed)
	}
	if !changed || w.shared.silent(outDegree) {
		if index >= 0 {
			clear(r.old[index*w.shared.lanes:][:w.shared.lanes])
		}
		return false, nil
	}
	if !tracked {
		if err := w.rebuildSums(iteration, v); err != nil {
			return false, err
		}
	}
	now, before := &w.vertex, &w.vertex
	if index < 0 {
		w.shared.props.Load(now, v)
	} else {
		before = &w.before
		w.shared.props.LoadAny(now, v)
		w.shared.props.LoadOld(before, index)
	}
	oldNorm, oldPooled := w.send(before, iteration, w.oldSum, out.old)
	newNorm, newPooled := w.send(now, iteration, w.newSum, out.new)
	if oldNorm != newNorm || oldPooled != newPooled {
		w.tally(oldNorm, oldPooled, -1)
		w.tally(newNorm, newPooled, 1)
	}
	if index >= 0 {
		copy(r.old[index*w.shared.lanes:], out.old)
	}
	return !slices.Equal(out.old, out.new), nil
}

// applyScalar is applyVertex for the commonest case: one lane, a vertex that
// the batch did not touch, and an iteration between the first and the last.
func (w *worker) applyScalar(iteration int, v uint32, out *[2]float32) (bool, error) {
	r, x := &w.shared.refinement, &w.vertex
	delta, slot := r.differences[int(v)*w.shared.stride], w.shared.rows.Slot(v)
	if !r.held {
		r.differences[int(v)*w.shared.stride] = 0
	}
	var sum int64
	if slot != 0 {
		kept := &w.shared.rows.Data[int(slot-1)*w.shared.iterations+iteration-1]
		sum = *kept + delta
		*kept = sum
	}
	if delta == 0 || w.shared.props.Degrees.Capped[v][graph.Out] == 0 {
		return false, nil
	}
	if slot == 0 {
		if !w.rebuild(v, iteration, w.newSum) {
			return false, traverse.ErrCostExceeded
		}
		sum = w.newSum[0]
	}
	w.shared.props.Load(x, v)
	x.Iteration = iteration
	quantum := w.shared.scales[iteration-1].Quantum
	before, now := w.rawMessage(x, float64(sum-delta)*quantum), w.rawMessage(x, float64(sum)*quantum)
	out[0], out[1] = exact.Round(before, w.shared.precision), exact.Round(now, w.shared.precision)
	if slot == 0 {
		r.memo.put(v, iteration, out[1:])
	}
	if out[0] == out[1] {
		return false, nil
	}
	w.l1Norm.Add(-w.scalarNorm(x, out[0]))
	w.l1Norm.Add(w.scalarNorm(x, out[1]))
	return true, nil
}

// applyResult leaves a vertex's result where its differences were.
func (w *worker) applyResult(v uint32, tracked, changed bool) error {
	r := &w.shared.refinement
	result := asFloats(r.differences[int(v)*w.shared.stride:][:w.shared.columns])
	if !changed {
		copy(result, r.values[int(v)*w.shared.columns:])
		return nil
	}
	if !tracked {
		if err := w.rebuildSums(w.shared.iterations, v); err != nil {
			return err
		}
	}
	if w.shared.prog.Normalize {
		w.total.AddWide(r.values[v], -1)
	}
	w.shared.props.LoadAny(&w.vertex, v)
	w.result(&w.vertex, w.newSum, result)
	return nil
}
