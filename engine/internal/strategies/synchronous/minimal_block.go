package synchronous

import (
	"math"

	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// The minimal model for a block of vertices that the batch did not touch, once they have been settled.

// slopes writes the slope of an affine function at each vertex of the block, as linear.Probe finds it. In and out are the function's own.
func slopes(into, in, out []float64, call func()) {
	clear(in)
	call()
	for i, intercept := range out {
		into[i], in[i] = intercept, linear.StepOver(intercept)
	}
	call()
	for i, intercept := range into {
		into[i] = (out[i] - intercept) / linear.StepOver(intercept)
	}
}

// findSteps returns the change in the value of each listed vertex and, unless the iteration is the last, its gain.
func (w *worker) findSteps(iteration int) (steps, gains []float64) {
	a, b, e := w.shared, &w.applier, &w.evaluator
	if w.lines == nil {
		w.lines = alloc[float64](w, 2*a.blockLength())
	}
	n := len(b.Listed)
	steps, gains = w.lines[:n], w.lines[n:2*n]
	a.props.PrefetchExtras(b.Listed)
	e.vertices.Set(b.Listed)
	if e.block.Iteration = 1; a.blocks == nil {
		for i, v := range b.Listed {
			a.props.Load(&w.vertex, v)
			l := w.probe.Line(&w.vertex)
			steps[i], gains[i] = l.Slope, l.Gain
		}
	} else {
		sums, values, messages := e.sums[:n:n], e.values[:n:n], e.messages[:n:n]
		slopes(steps, sums, values, func() { a.blocks.Update(&e.block, sums, values) })
		if iteration < a.iterations {
			slopes(gains, values, messages, func() { a.blocks.Message(&e.block, values, messages) })
		}
	}
	quantum := a.scales[iteration-1].Quantum
	for i := range steps {
		steps[i] = steps[i] * float64(b.NewSums[i]-b.OldSums[i]) * quantum
	}
	return steps, gains
}

// passOn is findChanged for bare differences. It leaves out those that are not worth sending.
func (w *worker) passOn(iteration int) []uint32 {
	b, changed := &w.applier, w.applier.changed[:0]
	if len(b.Listed) == 0 {
		return nil
	}
	steps, gains := w.findSteps(iteration)
	for i, spread := range w.evaluator.vertices.Spreads() {
		difference, own := gains[i]*steps[i], outlet{spread, w.shared.props.Degrees.Along(b.Listed[i], graph.Out)}
		b.old.messages[i], b.new.messages[i] = 0, float32(difference)
		if w.worthSending(iteration, own, math.Abs(float64(b.new.messages[i])), math.Abs(difference)) {
			changed = append(changed, uint32(i))
		}
	}
	return changed
}

// moveResults is applyResults for bare differences.
func (w *worker) moveResults() {
	if listed := w.applier.Listed; len(listed) > 0 {
		prefetch.At(w.shared.refinement.values, 1, listed)
		steps, _ := w.findSteps(w.shared.iterations)
		for i, v := range listed {
			w.moveResult(v, steps[i], true)
		}
	}
}
