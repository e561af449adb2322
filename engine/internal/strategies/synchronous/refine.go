package synchronous

import (
	"context"
	"errors"
	"time"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// A refinement is the working state of one batch.
type refinement struct {
	delta  *graph.Delta
	values []float64 // the results before the delta
	work   strategy.Work

	sparseArrays
	frontier *frontier.Set // the vertices whose sums this iteration's push reached
	held     bool          // the frontier's differences were left in place for the next iteration
	pending  bool          // the frontier's results await Publish
	// gainsHold says that the minimal model's norms cover the present graph, so that a dense run need not find them.
	gainsHold bool

	chunks []frontierChunk
	memo   sharedMemo
}

// senders lists vertices in ascending order, each with its old and new message.
type senders struct {
	traverse.SenderList[float32]
	edges int64
}

// A change is a vertex's message before and after the batch. The zero value is no change.
type change struct{ old, new []float32 }

func (s *senders) change(i int) (c change) {
	c.old, c.new = s.Change(i)
	return c
}

// Refine brings the state up to date with a delta.
func (a *Analysis) Refine(ctx context.Context, d *graph.Delta, values []float64) (strategy.Work, error) {
	a.begin()
	if len(d.Vertices) == 0 {
		return strategy.Work{}, a.reserve(a.rows.Len()) // there may be more unused indexes
	}
	if a.updateSpread(d) {
		return a.Fresh(ctx)
	}
	defer a.review(d, time.Now())
	first, err := 1, errors.Join(a.reviewSpill(), a.trackNewcomers(d))
	if err == nil && a.canPropagate() && len(d.Vertices) <= a.listLength(int64(a.env.Slots()), a.rebuilds()) {
		first, err = a.propagate(ctx, d, values)
	}
	if a.model == modelMinimal && first <= a.iterations {
		first = 1 // its rows are not exact, so nothing can be pulled from them
		a.reviewFallback(d)
	} else {
		a.Costs.FellBack = false
	}
	switch {
	case err != nil:
	case first == 1:
		if err = a.trackBeforePull(d); err == nil {
			err = a.pull(ctx, 1, storeRows)
		}
	case first <= a.iterations:
		err = a.pull(ctx, first, storeRows)
	}
	return a.work(), err
}

// canPropagate reports whether the state lets a batch be refined without a dense run.
func (a *Analysis) canPropagate() bool {
	if a.Spread.Floating {
		return a.refines() && a.complete() && a.model != modelMinimal
	}
	return a.keepsSums()
}

// reset starts a refinement, with the delta's vertices as the first frontier.
func (r *refinement) reset(a *Analysis, d *graph.Delta, values []float64) error {
	declare := a.declareArrays
	if a.rebuilds() {
		declare = a.declareArraysToRebuild
	}
	borrowed, err := traverse.Borrow(a.env, declare)
	if err != nil {
		return err
	}
	r.delta, r.values, r.held = d, values, false
	r.sparseArrays, r.frontier = borrowed.sparse, a.env.Frontier()
	r.touched = r.touched[:len(d.Vertices)]
	for i, c := range d.Vertices {
		r.touched[i] = c.Index
	}
	r.frontier.Reset(r.marks, a.env.BoundsByEdges(1)...)
	whole := &r.frontier.Ranges()[0]
	whole.Mark(r.touched...)
	whole.Seal()
	return nil
}

// lendSpare gives the spare memory to the rebuilds, for their messages and their lists.
func (r *refinement) lendSpare(a *Analysis) {
	var rest []uint64
	r.memo, rest = newSharedMemo(r.spare, a.lanes, len(r.touched))
	// An untracked vertex may have gained a few edges since the tracked ones were chosen.
	a.env.Graph.KeepShortLists(graph.In, int(a.Tracking.Threshold)+2, rest)
}

func (r *refinement) takeBackSpare(a *Analysis) {
	r.memo = sharedMemo{}
	a.env.Graph.KeepShortLists(graph.In, 0, nil)
}

// propagate refines iteration by iteration for as long as that is the cheaper
// way. It returns the first iteration that is left to pull, or one past the last.
func (a *Analysis) propagate(ctx context.Context, d *graph.Delta, values []float64) (int, error) {
	r := &a.refinement
	if a.model == modelMinimal {
		a.updateGains(d)
	}
	if a.shouldRecompute(d) {
		return 1, nil
	}
	if err := r.reset(a, d, values); err != nil {
		return 0, err
	}
	if len(r.spare) > 0 && a.rebuilds() {
		r.lendSpare(a)
		defer r.takeBackSpare(a)
	}
	for i := 0; ; i++ {
		hold := false
		if i > 0 {
			plan := a.planIteration(i)
			if plan.way == wayPull {
				return i, nil
			}
			if err := a.push(ctx, i, plan); err != nil {
				return 0, err
			}
			hold = plan.hold
			if a.applyingCostsMore(i) {
				return i, nil
			}
		}
		began, size := time.Now(), r.frontier.Len()
		rowsDone, listed, err := a.applyDeltas(ctx, i, hold)
		if err != nil || !rowsDone {
			return max(i, 1), err
		}
		if i > 0 {
			a.observe(&a.Costs.Apply, began, a.applyUnits(size))
		}
		if i == a.iterations {
			r.pending = true
			return a.finishPropagation()
		}
		if changed, err := a.closeIteration(i); err != nil || changed || !listed {
			return i + 1, err
		}
	}
}

// closeIteration reports whether the sums of the next iteration all change.
func (a *Analysis) closeIteration(i int) (bool, error) {
	if a.model == modelMinimal {
		return !a.closeMinimalScale(i), nil
	}
	return a.closeScale(i)
}

func (a *Analysis) finishPropagation() (int, error) {
	if err := a.closeTotal(); err != nil {
		return 0, err
	}
	if a.model == modelMinimal && !a.closeDrift() {
		return 1, nil
	}
	return a.iterations + 1, nil
}

// publish moves the frontier's results out and zeroes what it borrowed.
func (r *refinement) publish(a *Analysis, out *strategy.Output) {
	if !r.pending {
		return
	}
	results, values := asFloats(r.differences), out.Values
	for i := range r.frontier.Ranges() {
		r.frontier.Ranges()[i].Each(func(vertices []uint32) {
			if a.stride == 1 && out.Observe == nil {
				for _, v := range vertices {
					values[v], results[v] = results[v], 0
				}
				return
			}
			for _, v := range vertices {
				own := results[int(v)*a.stride:][:a.stride]
				out.Set(v, own[:a.columns]...)
				clear(own)
			}
		})
	}
	r.pending = false
	a.env.MarkZeroed()
}
