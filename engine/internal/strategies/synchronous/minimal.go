package synchronous

import (
	"math"

	"github.com/sgpd/sgpd/storage/graph"
)

// The minimal model. In a linear program the change in a message follows from
// the change in the sum alone, so an untracked vertex passes a difference on
// without knowing its value. Only a vertex whose own formula or out-edges
// changed needs its sums, from its row or by a rebuild. Differences too small
// to be worth their edges are dropped, and drift.go bounds what that costs.

// needsSums reports whether a touched vertex cannot pass on a bare difference.
func (w *worker) needsSums(v uint32, place int, last bool) bool {
	w.props.LoadAny(&w.vertex, v)
	w.props.LoadOld(&w.before, place)
	now, before := w.probe.Line(&w.vertex), w.probe.Line(&w.before)
	if last {
		return now.Base != before.Base || now.Slope != before.Slope
	}
	return w.vertex.OutDegree+w.before.OutDegree > 0 && (now != before || w.refinement.sources.Contains(v))
}

// settleBare is settleVertex for the minimal model.
func (w *worker) settleBare(iteration int, v uint32, place int, out change) (bool, error) {
	r, last, x := &w.refinement, iteration == w.iterations, &w.vertex
	tracked, changed := w.takeDifferences(iteration, v)
	if place >= 0 && !last {
		r.old[place] = 0
	}
	if place >= 0 && (iteration == 0 || w.needsSums(v, place, last)) {
		if !tracked {
			if err := w.rebuildSums(iteration, v); err != nil {
				return false, err
			}
		}
		return w.settleSums(iteration, v, place, out), nil
	}
	if !last && (!changed || w.props.Degrees[v][graph.Out] == 0) {
		return false, nil
	}
	w.props.LoadAny(x, v)
	l := w.probe.Line(x)
	step := l.Slope * float64(w.delta[0]) * w.levels[iteration-1].Quantum
	if last {
		w.moveResult(v, step, x.Exists)
		return false, nil
	}
	out.old[0], out.new[0] = 0, float32(l.Gain*step)
	return w.worthSending(iteration, x, math.Abs(float64(out.new[0])), math.Abs(l.Gain*step)), nil
}

// settleSums settles a touched vertex from its old and new sums.
func (w *worker) settleSums(iteration int, v uint32, place int, out change) bool {
	now, before := &w.vertex, &w.before
	w.props.LoadAny(now, v)
	w.props.LoadOld(before, place)
	if iteration == w.iterations {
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
	oldMass, _ := w.send(before, iteration, w.oldSum, out.old)
	newMass, _ := w.send(now, iteration, w.newSum, out.new)
	w.refinement.old[place] = out.old[0]
	w.dropped.mass += math.Max(float64(newMass)-float64(oldMass), 0)
	w.noteRounding(before, float64(magnitude(out.old[0])))
	size := math.Abs(float64(out.new[0]) - float64(out.old[0]))
	return w.worthSending(iteration, now, size, float64(magnitude(out.new[0])))
}

func (w *worker) moveResult(v uint32, step float64, exists bool) {
	r := &w.refinement
	old, result := r.values[v], 0.0
	if exists {
		result = old + step
	}
	asFloats(r.differences)[v] = result
	w.notFinite = w.notFinite || result-result != 0
	w.dropped.norm += math.Abs(result) - math.Abs(old)
	if w.prog.Normalize {
		w.total.AddWide(old, -1)
		w.total.AddWide(result, 1)
	}
}
