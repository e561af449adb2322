package synchronous

import (
	"context"
	"errors"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// settleGrain is the vertices that repay starting another worker.
	settleGrain = 512
	// settleRun is how many vertices are settled between prefetches.
	settleRun = 4
)

// errTooDear ends an iteration whose rebuilds would cost more than a sweep.
var errTooDear = errors.New("rebuilding costs more than a sweep")

func asFloats(s []int64) []float64 { return offheap.Cast[float64](s) }

// A stretch is the part of the frontier that one task settles. Its senders
// replace its vertices, from the front.
type stretch struct {
	from, to int
	senders  int
	edges    int64
}

// settle adds the pushed differences to the frontier's rows and lists the
// vertices whose messages change or, at the last iteration, finds their
// results. It reports whether it reached every row, and listed every sender.
func (a *Analysis) settle(ctx context.Context, iteration int, hold bool) (rowsDone, listed bool, err error) {
	r := &a.refinement
	r.senders, r.earlier = r.earlier, r.senders
	r.old, r.earlierOld = r.earlierOld, r.old
	s := &r.senders
	s.vertices, s.edges, r.held, listed = s.vertices[:0], 0, hold, true
	a.limitRebuilds()

	// The frontier may be longer than the list, so it is read in waves.
	reader := r.frontier.Reader()
	for left := r.frontier.Len(); left > 0; {
		if room := cap(s.vertices) - len(s.vertices); room < min(left, cap(s.vertices)/8+1) {
			s.vertices, listed = s.vertices[:0], false
		}
		start, all := len(s.vertices), s.vertices[:cap(s.vertices)]
		n := reader.Read(all[start:])
		left -= n
		workers := a.env.Workers(n, settleGrain)
		size := max(n/(8*workers), settleGrain/2)
		if a.env.Tuning.ForceParallel {
			size = 3
		}
		stretches := r.stretches[:0]
		for from := start; from < start+n; from += size {
			stretches = append(stretches, stretch{from: from, to: min(from+size, start+n)})
		}
		r.stretches = stretches
		err := a.env.For(ctx, workers, len(stretches), func(worker, i int) error {
			return a.workers[worker].settleStretch(iteration, &stretches[i])
		})
		if errors.Is(err, errTooDear) {
			a.Costs.Tired = 1
			return false, false, nil
		} else if err != nil {
			return false, false, err
		}
		for _, st := range stretches {
			copy(s.messages[2*a.lanes*len(s.vertices):], s.messages[2*a.lanes*st.from:][:2*a.lanes*st.senders])
			s.vertices, s.edges = append(s.vertices, all[st.from:][:st.senders]...), s.edges+st.edges
		}
	}
	return true, listed, nil
}

// fetchVertices prefetches what is kept by vertex.
func (w *worker) fetchVertices(vertices []uint32) {
	prefetch.At(w.rows.Slots, 1, vertices)
	w.props.Prefetch(vertices)
}

// fetchRows prefetches an iteration's sums, some time after fetchVertices.
func (w *worker) fetchRows(iteration int, vertices []uint32) {
	if iteration == 0 || w.rows.Len() == 0 {
		return
	}
	rows := w.picked[:len(vertices)]
	for i, v := range vertices {
		rows[i] = max(w.rows.Slots[v], 1) - 1
	}
	kernel.FetchLanes(w.rows.Data[(iteration-1)*w.lanes:], w.lanes*w.iterations, w.lanes, rows)
}

// fetchAhead prefetches for the vertices that will be settled in a little
// while, of those that are left, and for the rows of some that come sooner.
func (w *worker) fetchAhead(iteration int, left []uint32, first bool) {
	const rowsAhead, verticesAhead = 4 * settleRun, 8 * settleRun
	part := func(ahead int) []uint32 {
		if first {
			return left[:min(ahead+settleRun, len(left))]
		}
		return left[min(ahead, len(left)):min(ahead+settleRun, len(left))]
	}
	far := part(verticesAhead)
	w.fetchVertices(far)
	kernel.FetchLanes(w.refinement.differences, w.stride, w.stride, far)
	if iteration == w.iterations {
		prefetch.At(w.refinement.values, w.columns, far)
	}
	w.fetchRows(iteration, part(rowsAhead))
}

func (w *worker) settleStretch(iteration int, st *stretch) error {
	r := &w.refinement
	all := r.senders.vertices[:cap(r.senders.vertices)]
	t, _ := slices.BinarySearch(r.touched, all[st.from])
	found, edges := st.from, int64(0)
	w.ahead = w.ahead[:0] // they are sums of another stretch, perhaps of another iteration
	minimal := w.model == modelMinimal
	rebuilds := iteration > 0 && !minimal && (!w.complete() || w.spilled())
	quick := w.fixedScalar() && !minimal && iteration > 0 && iteration < w.iterations
	for at, nextRun := st.from, st.from; at < st.to; at++ {
		if rebuilds && at == nextRun {
			nextRun = min(at+w.rebuildRun(), st.to)
			if err := w.findAhead(iteration, all[at:nextRun]); err != nil {
				return err
			}
		}
		if (at-st.from)%settleRun == 0 {
			w.fetchAhead(iteration, all[at:st.to], at == st.from)
		}
		v, place := all[at], -1
		if t < len(r.touched) && r.touched[t] == v {
			place = t
			t++
		}
		var sends bool
		var err error
		switch {
		case quick && place < 0:
			sends, err = w.settleScalar(iteration, v, (*[2]float32)(r.senders.messages[2*found:]))
		case minimal:
			sends, err = w.settleBare(iteration, v, place, r.senders.change(found, w.lanes))
		default:
			sends, err = w.settleVertex(iteration, v, place, r.senders.change(found, w.lanes))
		}
		if err != nil {
			return err
		}
		if sends {
			all[found], edges = v, edges+int64(w.props.Degrees[v][graph.Out])
			found++
		}
	}
	st.senders, st.edges = found-st.from, edges
	return nil
}

// findAhead finds the new sums of the untracked among some vertices of the frontier.
func (w *worker) findAhead(iteration int, vertices []uint32) error {
	if w.spilled() {
		return w.recallAhead(iteration, vertices)
	} else if !w.rebuildAhead(iteration, vertices) {
		return errTooDear
	}
	return nil
}

// takeDifferences moves a vertex's differences to w.delta and, if it is
// tracked, into its row, leaving its sums in w.oldSum and w.newSum.
func (w *worker) takeDifferences(iteration int, v uint32) (tracked, changed bool) {
	if iteration == 0 {
		return true, false
	}
	r, lanes := &w.refinement, w.lanes
	differences, delta := r.differences[int(v)*w.stride:][:lanes], w.delta[:lanes]
	for lane, d := range differences {
		delta[lane], changed = d, changed || d != 0
		if !r.held {
			differences[lane] = 0
		}
	}
	slot := w.rows.Slots[v]
	if slot == 0 {
		return false, changed
	}
	row, oldSum, newSum := w.rows.Data[(int(slot-1)*w.iterations+iteration-1)*lanes:][:lanes], w.oldSum[:lanes], w.newSum[:lanes]
	for lane, old := range row {
		oldSum[lane], newSum[lane], row[lane] = old, old+delta[lane], old+delta[lane]
	}
	return true, changed
}

// rebuildSums finds the sums of an untracked vertex, after takeDifferences.
func (w *worker) rebuildSums(iteration int, v uint32) error {
	if !w.rebuild(v, iteration, w.newSum) {
		return errTooDear
	}
	for lane, d := range w.delta {
		w.oldSum[lane] = w.newSum[lane] - d
	}
	return nil
}

// settleVertex settles one vertex, whose place in the delta is -1 if the batch
// did not touch it. It reports whether its message changed, into out.
func (w *worker) settleVertex(iteration int, v uint32, place int, out change) (bool, error) {
	r, last := &w.refinement, iteration == w.iterations
	tracked, changed := true, false
	if w.Spread.Floating {
		var err error
		changed, err = w.gatherAgain(iteration, v)
		if err != nil {
			return false, err
		}
	} else {
		tracked, changed = w.takeDifferences(iteration, v)
	}
	outDegree := w.props.Degrees[v][graph.Out]
	if place >= 0 {
		changed, outDegree = true, outDegree|r.delta.Vertices[place].Old[graph.Out]
	}
	if last {
		return false, w.settleResult(v, tracked, changed)
	}
	if !changed || w.silent(outDegree) {
		if place >= 0 {
			clear(r.old[place*w.lanes:][:w.lanes])
		}
		return false, nil
	}
	if !tracked {
		if err := w.rebuildSums(iteration, v); err != nil {
			return false, err
		}
	}
	now, before := &w.vertex, &w.vertex
	if place < 0 {
		w.props.Load(now, v)
	} else {
		before = &w.before
		w.props.LoadAny(now, v)
		w.props.LoadOld(before, place)
	}
	oldMass, oldPooled := w.send(before, iteration, w.oldSum, out.old)
	newMass, newPooled := w.send(now, iteration, w.newSum, out.new)
	if oldMass != newMass || oldPooled != newPooled {
		w.tally(oldMass, oldPooled, -1)
		w.tally(newMass, newPooled, 1)
	}
	if place >= 0 {
		copy(r.old[place*w.lanes:], out.old)
	}
	return !slices.Equal(out.old, out.new), nil
}

// settleScalar is settleVertex for the commonest case: one lane, a vertex that
// the batch did not touch, and an iteration between the first and the last.
func (w *worker) settleScalar(iteration int, v uint32, out *[2]float32) (bool, error) {
	r, x := &w.refinement, &w.vertex
	delta, slot := r.differences[int(v)*w.stride], w.rows.Slots[v]
	if !r.held {
		r.differences[int(v)*w.stride] = 0
	}
	var sum int64
	if slot != 0 {
		kept := &w.rows.Data[int(slot-1)*w.iterations+iteration-1]
		sum = *kept + delta
		*kept = sum
	}
	if delta == 0 || w.props.Degrees[v][graph.Out] == 0 {
		return false, nil
	}
	if slot == 0 {
		if !w.rebuild(v, iteration, w.newSum) {
			return false, errTooDear
		}
		sum = w.newSum[0]
	}
	w.props.Load(x, v)
	x.Iteration = iteration
	quantum := w.levels[iteration-1].Quantum
	before, now := w.rawMessage(x, float64(sum-delta)*quantum), w.rawMessage(x, float64(sum)*quantum)
	out[0], out[1] = exact.Round(before, w.precision), exact.Round(now, w.precision)
	if out[0] == out[1] {
		return false, nil
	}
	w.mass.Add(-w.scalarMass(x, out[0]))
	w.mass.Add(w.scalarMass(x, out[1]))
	return true, nil
}

// settleResult leaves a vertex's result where its differences were.
func (w *worker) settleResult(v uint32, tracked, changed bool) error {
	r := &w.refinement
	result := asFloats(r.differences[int(v)*w.stride:][:w.columns])
	if !changed {
		copy(result, r.values[int(v)*w.columns:])
		return nil
	}
	if !tracked {
		if err := w.rebuildSums(w.iterations, v); err != nil {
			return err
		}
	}
	if w.prog.Normalize {
		w.total.AddWide(r.values[v], -1)
	}
	w.props.LoadAny(&w.vertex, v)
	w.result(&w.vertex, w.newSum, result)
	return nil
}
