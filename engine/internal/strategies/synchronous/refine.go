package synchronous

import (
	"context"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// A refinement is the working state of one batch.
type refinement struct {
	delta  *graph.Delta
	values []float64 // the results before it
	work   strategy.Work

	// differences holds, by vertex, the change in its sum at this iteration.
	// After the last iteration it holds the new results of the frontier.
	differences []int64
	marks       []uint64
	frontier    frontier.Frontier
	held        bool // the frontier's differences were left in place for the next iteration
	pending     bool // the frontier's results await Publish

	// The vertices whose messages changed at the last iteration, and at the one before.
	senders, earlier senders
	// The vertices of the delta, and their messages before it at those two iterations.
	touched         []uint32
	old, earlierOld []float32
	sources         roaring.Bitmap // of its edges, for the minimal model

	stretches []stretch
	round     int // of the post

	bounds      []uint32 // where the frontier is cut for parallel pushes
	boundsEdges int64    // the graph's edges when they were chosen
}

// senders lists vertices in ascending order, each with its old and new message.
type senders struct {
	vertices []uint32
	messages []float32
	edges    int64
}

// A change is a vertex's message before and after the batch. The zero value is no change.
type change struct{ old, new []float32 }

func (s *senders) change(i, lanes int) change {
	pair := s.messages[2*lanes*i:]
	return change{pair[:lanes], pair[lanes : 2*lanes]}
}

// listLength is the most senders or touched vertices that an iteration takes.
// A change wider than that is cheaper to pull.
func (a *Analysis) listLength(slots int64) int {
	if a.env.Tuning.TinyBuffers {
		return 12
	}
	return int(max(4*slots*int64(a.lanes)/a.listEntryBytes(), min(slots, 1<<16/int64(a.lanes)+64)))
}

func (a *Analysis) listEntryBytes() int64 { return 3*4 + 6*4*int64(a.lanes) }

// Refine brings the state up to date with a delta.
func (a *Analysis) Refine(ctx context.Context, d *graph.Delta, values []float64) (strategy.Work, error) {
	a.begin()
	if len(d.Vertices) == 0 {
		return strategy.Work{}, a.reserve(a.rows.Len()) // there may be more unused indexes
	}
	if a.followSpread(d) {
		return a.Fresh(ctx)
	}
	defer a.review(d, time.Now())
	first, err := 1, a.trackNewcomers(d)
	if err == nil && a.canPropagate() && len(d.Vertices) <= a.listLength(int64(a.env.Slots())) {
		first, err = a.propagate(ctx, d, values)
	}
	if a.model == modelMinimal && first <= a.iterations {
		first = 1 // its rows are not exact, so nothing can be pulled from them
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
	return a.refines()
}

func (r *refinement) reset(a *Analysis, d *graph.Delta, values []float64) error {
	slots := a.env.Slots()
	zeroed, err := a.env.Zeroed(a.zeroedBytes(int64(slots)))
	if err != nil {
		return err
	}
	scratch, err := a.env.Scratch(a.scratchBytes(int64(slots)))
	if err != nil {
		return err
	}
	r.delta, r.values, r.held = d, values, false
	r.differences, r.marks = strategy.Carve[int64](&zeroed, slots*a.stride), strategy.Carve[uint64](&zeroed, (slots+63)/64)
	n := a.listLength(int64(slots))
	for _, s := range []*senders{&r.senders, &r.earlier} {
		*s = senders{vertices: strategy.Carve[uint32](&scratch, n)[:0], messages: strategy.Carve[float32](&scratch, 2*n*a.lanes)}
	}
	r.old, r.earlierOld = strategy.Carve[float32](&scratch, n*a.lanes), strategy.Carve[float32](&scratch, n*a.lanes)
	r.touched = strategy.Carve[uint32](&scratch, n)[:len(d.Vertices)]
	for i, c := range d.Vertices {
		r.touched[i] = c.Index
	}
	r.frontier.Reset(r.marks, a.ranges(1))
	r.frontier.Ranges[0].Mark(r.touched...)
	r.frontier.Ranges[0].Seal()
	return nil
}

// propagate refines iteration by iteration for as long as that is the cheaper
// way. It returns the first iteration that is left to pull, or one past the last.
func (a *Analysis) propagate(ctx context.Context, d *graph.Delta, values []float64) (int, error) {
	r := &a.refinement
	if a.hopeless(d) {
		return 1, nil
	}
	if err := r.reset(a, d, values); err != nil {
		return 0, err
	}
	if a.model == modelMinimal {
		a.followGains(d)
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
			if a.settlingIsDearer(i) {
				return i, nil
			}
		}
		began, size := time.Now(), r.frontier.Len()
		rowsDone, listed, err := a.settle(ctx, i, hold)
		if err != nil || !rowsDone {
			return max(i, 1), err
		}
		if i > 0 {
			a.observe(&a.Costs.Settle, began, a.settleUnits(size))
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
		return !a.closeBareLevel(i), nil
	}
	return a.closeLevel(i)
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
	for i := range r.frontier.Ranges {
		r.frontier.Ranges[i].Each(func(vertices []uint32) {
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
	a.env.Restored()
}
