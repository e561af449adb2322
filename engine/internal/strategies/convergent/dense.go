package convergent

import (
	"context"
	"math"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/storage/graph"
)

// eachTile runs a task on every tile of vertices.
func (a *Analysis) eachTile(ctx context.Context, task func(w *worker, lo, hi uint32) error) error {
	return a.env.EachVertex(ctx, tileLength, 2*tileLength, func(w *traverse.Worker, lo, hi uint32) error {
		return task(a.workers[w.ID], lo, hi)
	})
}

// loadExisting takes a vertex in hand, if it exists.
func (w *worker) loadExisting(v uint32) bool {
	if !w.shared.props.Exists.Has(v) {
		return false
	}
	w.shared.props.Load(&w.vertex, v)
	return true
}

func (w *worker) surveyTile(lo, hi uint32) error {
	for v := lo; v < hi; v++ {
		if w.loadExisting(v) {
			w.survey()
		}
	}
	return nil
}

// advance gives every vertex the value that its sum calls for.
func (w *worker) advance(lo, hi uint32) error {
	a := w.shared
	for lo := range w.eachRun(lo, hi) {
		dues, values, sketch := w.findDues(), a.values[lo:], 0.0
		for i, due := range dues {
			v, residual, degree := lo+uint32(i), due-values[i], w.outDegree(i)
			exceeded := a.Allowance.exceeded(degree, values[i], residual)
			w.load.vertices, w.load.edges = w.load.vertices+exceeded, w.load.edges+exceeded*degree
			values[i] = w.extrapolate(due, residual)
			if sketch += sketched(v, residual); v%sketchGroup == sketchGroup-1 || v == hi-1 {
				w.recordSketch(v/sketchGroup, sketch)
				sketch = 0
			}
		}
		w.tallyBlock(a.run.messages[lo:], values, 1)
	}
	return nil
}

// restate is advance for sums that cannot be trusted: it leaves the values alone.
func (w *worker) restate(lo, hi uint32) error {
	for lo := range w.eachRun(lo, hi) {
		for i := range w.vertices.Len() {
			if w.vertices.Exists(i) {
				w.load.add(w.outDegree(i))
			}
		}
		w.tallyBlock(w.shared.run.messages[lo:], w.shared.values[lo:], 1)
	}
	return nil
}

// pull is a dense round. It takes the totals, the quantum, the mean, the
// allowances and the sums anew, so it needs nothing of the state but the values.
// The load that it returns is that of before the round.
func (a *Analysis) pull(ctx context.Context, send func(w *worker, lo, hi uint32) error) (load, error) {
	a.run.changed.AddAll()
	a.run.work.Pulled++
	a.Totals = totals{}
	if err := a.eachTile(ctx, send); err != nil {
		return load{}, err
	}
	a.planExtrapolation()
	l, inRange := a.collect()
	if !inRange {
		return l, errDiverges
	}
	// Pushes may multiply the norm of what is sent by 8 before a sum could overflow.
	_, exponent := math.Frexp(max(a.Totals.SentNorm.Value(), 0x1p-80))
	a.Quantum = math.Ldexp(1, exponent-59) / a.Unit
	if a.dependsOnPool() {
		a.Mean = a.trueMean()
	}
	a.allow()
	return l, a.gatherAll(ctx, func(lo uint32, sums []int64) error {
		copy(a.sums[lo:], sums)
		return nil
	})
}

// gatherAll passes on the sums of the run's messages, a tile at a time.
func (a *Analysis) gatherAll(ctx context.Context, take func(lo uint32, sums []int64) error) error {
	return a.env.Pull(ctx, a.env.Split(graph.In, 16), tileLength, func(w *traverse.Worker, lo, hi uint32) error {
		return take(lo, a.workers[w.ID].gather(lo, hi))
	})
}

// gather returns the sums of a tile.
func (w *worker) gather(lo, hi uint32) []int64 {
	sums := w.gathered[:hi-lo]
	clear(sums)
	for b := range w.edges.Blocks(graph.In, lo, hi) {
		kernel.Prefix(w.prefix[:]).SumBlockWide(sums[b.First-lo:], b, w.shared.weighted, w.shared.run.messages, 1/w.shared.Quantum)
	}
	return sums
}
