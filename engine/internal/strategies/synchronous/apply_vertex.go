package synchronous

import (
	"slices"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/storage/graph"
)

// A vertex is applied alone if the batch touched it, since its old message then comes
// from its old properties. So is every vertex under floating sums.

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
