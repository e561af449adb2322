package convergent

import (
	"context"
	"math"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/storage/graph"
)

// sweep runs a task on every window of vertices.
func (a *Analysis) sweep(ctx context.Context, task func(w *worker, lo, hi uint32) error) error {
	slots := int(a.env.Graph.Summary().Slots)
	size := window
	if a.env.Tuning.ForceParallel {
		size = sketchGroup
	}
	return a.env.For(ctx, a.env.Workers(slots, 2*window), (slots+size-1)/size, func(worker, i int) error {
		return task(a.workers[worker], uint32(i*size), uint32(min((i+1)*size, slots)))
	})
}

// loadExisting takes a vertex in hand, if it exists.
func (w *worker) loadExisting(v uint32) bool {
	if !w.props.Exists.Has(v) {
		return false
	}
	w.props.Load(&w.vertex, v)
	return true
}

func (w *worker) surveyWindow(lo, hi uint32) error {
	for v := lo; v < hi; v++ {
		if w.loadExisting(v) {
			w.survey()
		}
	}
	return nil
}

// advance gives every vertex the value that its sum calls for.
func (w *worker) advance(lo, hi uint32) error {
	for first := lo; first < hi; first += sketchGroup {
		sketch := 0.0
		for v := first; v < min(first+sketchGroup, hi); v++ {
			if !w.loadExisting(v) {
				continue
			}
			old, due := w.values[v], w.due(w.sums[v])
			if !w.Allowance.covers(&w.vertex, old, due-old) {
				w.load.add(&w.vertex)
			}
			sketch += sketched(v, due-old)
			value := w.leapt(due, due-old)
			w.values[v], w.run.messages[v] = value, w.tally(value, 1)
		}
		w.follow(first/sketchGroup, sketch)
	}
	return nil
}

// restate is advance for sums that cannot be trusted: it leaves the values alone.
func (w *worker) restate(lo, hi uint32) error {
	for v := lo; v < hi; v++ {
		if w.loadExisting(v) {
			w.load.add(&w.vertex)
			w.run.messages[v] = w.tally(w.values[v], 1)
		}
	}
	return nil
}

// pull is a dense round. It takes the totals, the quantum, the mean, the
// allowances and the sums anew, so it needs nothing of the state but the values.
// The load that it returns is that of before the round.
func (a *Analysis) pull(ctx context.Context, send func(w *worker, lo, hi uint32) error) (load, error) {
	a.run.changedAll = true
	a.run.work.Pulled++
	a.Totals = totals{}
	if err := a.sweep(ctx, send); err != nil {
		return load{}, err
	}
	a.closeTrend()
	l, inRange := a.collect()
	if !inRange {
		return l, errDiverges
	}
	// Pushes may multiply the mass by 8 before a sum could overflow.
	_, exponent := math.Frexp(max(a.Totals.Mass.Value(), 0x1p-80))
	a.Quantum = math.Ldexp(1, exponent-59) / a.Unit
	if a.followsPool() {
		a.Mean = a.trueMean()
	}
	a.allow()
	a.run.work.EdgeOps += a.env.Graph.Summary().Arcs()
	return l, a.gatherAll(ctx, func(lo uint32, sums []int64) error {
		copy(a.sums[lo:], sums)
		return nil
	})
}

// gatherAll passes on the sums of the run's messages, a window at a time.
func (a *Analysis) gatherAll(ctx context.Context, take func(lo uint32, sums []int64) error) error {
	partitions := 16
	if a.env.Tuning.ForceParallel {
		partitions = 1
	}
	a.run.bounds = a.env.Graph.Split(a.run.bounds[:0], graph.In, partitions)
	bounds := a.run.bounds
	return a.env.For(ctx, a.env.Threads, len(bounds)-1, func(worker, i int) error {
		for lo, end := bounds[i], bounds[i+1]; lo < end; {
			hi := lo + min(window, end-lo)
			if err := take(lo, a.workers[worker].gather(lo, hi)); err != nil {
				return err
			}
			lo = hi
		}
		return nil
	})
}

// gather returns the sums of a window.
func (w *worker) gather(lo, hi uint32) []int64 {
	sums := w.gathered[:hi-lo]
	clear(sums)
	w.cursor.SeekBlocks(graph.In, lo, hi)
	for b := w.cursor.NextBlock(); b != nil; b = w.cursor.NextBlock() {
		kernel.Prefix(w.prefix[:]).SumBlockWide(sums[b.First-lo:], b, w.weighted, w.run.messages, 1/w.Quantum)
	}
	return sums
}
