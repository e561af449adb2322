package synchronous

import (
	"cmp"
	"math"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
)

// The minimal model. In a linear program the change in a message follows from
// the change in the sum alone, so an untracked vertex passes a difference on
// without knowing its value. Only a vertex whose own formula or out-edges
// changed needs its sums, from its row or by a rebuild. Differences too small
// to be worth their edges are dropped, and drift.go bounds what that costs.

// needsSums reports whether a touched vertex cannot pass on a bare difference.
func (w *worker) needsSums(v uint32, index int, last bool) bool {
	w.shared.props.LoadAny(&w.vertex, v)
	w.shared.props.LoadOld(&w.before, index)
	now, before := w.probe.Line(&w.vertex), w.probe.Line(&w.before)
	if last {
		return now.Base != before.Base || now.Slope != before.Slope
	}
	return w.vertex.OutDegree+w.before.OutDegree > 0 && (now != before || changesOutEdges(w.shared.refinement.delta, v))
}

// applyDeltaOnly is applyVertex for the minimal model, at a touched vertex.
func (w *worker) applyDeltaOnly(iteration int, v uint32, index int, out change) (bool, error) {
	r, last, x := &w.shared.refinement, iteration == w.shared.iterations, &w.vertex
	tracked, changed := w.takeDifferences(iteration, v)
	if !last {
		r.old[index] = 0
	}
	if iteration == 0 || w.needsSums(v, index, last) {
		if !tracked {
			if err := w.rebuildSums(iteration, v); err != nil {
				return false, err
			}
		}
		return w.applySums(iteration, v, index, out), nil
	}
	if !last && (!changed || w.shared.props.Degrees.Capped[v][graph.Out] == 0) {
		return false, nil
	}
	w.shared.props.LoadAny(x, v)
	l := w.probe.Line(x)
	step := l.Slope * float64(w.delta[0]) * w.shared.scales[iteration-1].Quantum
	if last {
		w.moveResult(v, step, x.Exists)
		return false, nil
	}
	out.old[0], out.new[0] = 0, float32(l.Gain*step)
	return w.worthSending(iteration, outletOf(x), math.Abs(float64(out.new[0])), math.Abs(l.Gain*step)), nil
}

// applySums updates a touched vertex from its old and new sums.
func (w *worker) applySums(iteration int, v uint32, index int, out change) bool {
	now, before := &w.vertex, &w.before
	w.shared.props.LoadAny(now, v)
	w.shared.props.LoadOld(before, index)
	if iteration == w.shared.iterations {
		step := 0.0
		if now.Exists {
			w.evaluate(now, iteration, w.newSum)
			step = w.value[0]
		}
		if before.Exists {
			w.evaluate(before, iteration, w.oldSum)
			step -= w.value[0]
		}
		w.moveResult(v, step, now.Exists)
		return false
	}
	oldNorm, _ := w.send(before, iteration, w.oldSum, out.old)
	newNorm, _ := w.send(now, iteration, w.newSum, out.new)
	w.shared.refinement.old[index] = out.old[0]
	w.dropped.l1Norm += math.Max(float64(newNorm)-float64(oldNorm), 0)
	w.noteRounding(before.Spread[graph.Out], float64(magnitude(out.old[0])))
	size := math.Abs(float64(out.new[0]) - float64(out.old[0]))
	return w.worthSending(iteration, outletOf(now), size, float64(magnitude(out.new[0])))
}

func (w *worker) moveResult(v uint32, step float64, exists bool) {
	r := &w.shared.refinement
	old, result := r.values[v], 0.0
	if exists {
		result = old + step
	}
	asFloats(r.differences)[v] = result
	w.notFinite = w.notFinite || result-result != 0
	w.dropped.norm += math.Abs(result) - math.Abs(old)
	if w.shared.prog.Normalize {
		w.total.AddWide(old, -1)
		w.total.AddWide(result, 1)
	}
}

// changesOutEdges reports whether a delta, whose edges are in order of source, has one that leaves v.
func changesOutEdges(d *graph.Delta, v uint32) bool {
	_, found := slices.BinarySearchFunc(d.Edges, v, func(e graph.EdgeChange, v uint32) int { return cmp.Compare(e.Src, v) })
	return found
}
