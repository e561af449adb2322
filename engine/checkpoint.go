package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage/graph"
)

// State reaches the disk only at checkpoints. Between them the store keeps the history of its
// commits, and after a crash an analysis is refined once, by the net change since its checkpoint.

// defaultCheckpoint is Options.Checkpoint if that is zero.
const defaultCheckpoint = 5 * time.Minute

// Checkpoint makes the analyses' state durable now, so that after a crash they need only
// catch up from here. It writes what has changed since the last one. Reads go on, and writes wait.
func (e *Engine) Checkpoint(ctx context.Context) error {
	return e.exclusive(ctx, "writing a checkpoint", func(ctx context.Context) (err error) {
		e.stopCheckpointTimer()
		for _, a := range e.list() {
			if e.store.Err() != nil || ctx.Err() != nil {
				return errors.Join(e.store.Err(), ctx.Err())
			}
			failure := e.evaluator.checkpoint(ctx, a)
			if failure == nil && a.state.current() {
				failure = shrinkShadows(ctx, a)
			}
			err = errors.Join(err, a.explain(failure))
		}
		return err
	})
}

func shrinkShadows(ctx context.Context, a *analysis) (err error) {
	defer parallel.RecoverFault(&err)
	return a.state.files.ShrinkShadows(ctx)
}

// scheduleCheckpoint sees that state which has changed is written within the span of the options.
func (e *Engine) scheduleCheckpoint() {
	changed := func(a *analysis) bool { return a.state.current() && !a.state.files.Clean() }
	if e.checkpointTimer == nil && e.options.Checkpoint > 0 && slices.ContainsFunc(e.list(), changed) {
		// A failure costs only a longer recovery, and leaves the state changed, so that it is tried again.
		e.checkpointTimer = time.AfterFunc(e.options.Checkpoint, func() { _ = e.Checkpoint(context.Background()) })
	}
}

func (e *Engine) stopCheckpointTimer() {
	if e.checkpointTimer != nil {
		e.checkpointTimer.Stop()
		e.checkpointTimer = nil
	}
}

// historyLimit returns the changes that are worth catching up by. More would
// not fit the memory of a batch, or would cost as much as a fresh run.
func (e *Engine) historyLimit() int64 {
	g := e.store.Summary()
	return min(budget.Usable(e.memory.planner.Plan().BatchShare)/mutation.BytesEach, (g.Slots+g.Arcs())/1024+4096)
}

// keepHistory precedes a commit. It has the store remember that for as long as a checkpoint can use it.
func (e *Engine) keepHistory() {
	stamp, limit, restart := e.store.Summary().Stamp, int64(0), true
	for _, a := range e.list() {
		if a.state.current() && !a.state.files.Checkpointed() || a.checkpoint != stamp && !e.store.HasHistory() {
			a.checkpoint = 0
		}
		if a.checkpoint != 0 {
			limit, restart = e.historyLimit(), restart && a.checkpoint == stamp
		}
	}
	e.store.KeepHistory(limit, restart)
}

// netChange returns the net effect of the commits since a compiled analysis's checkpoint, for which it
// plans the memory. It returns nil if the analysis cannot be refined by them.
func (e *Engine) netChange(ctx context.Context, a *analysis) (*graph.Delta, error) {
	changes, attributes, complete, err := e.store.ReadHistory(a.checkpoint, nil)
	// Inputs are read from the store, which has only their present values.
	if !complete || attributes > 0 && a.facts.ReadsAttributes() {
		return nil, err
	}
	bytes := changes * mutation.BytesEach
	if err := e.memory.reserveBesideBatch(ctx, e.list(), bytes); err != nil {
		return nil, err
	}
	var changed backlog
	if _, _, _, err := e.store.ReadHistory(a.checkpoint, func(d *graph.Delta) { changed.add(d, bytes) }); err != nil {
		return nil, err
	}
	if changed.reusesAnIndex(e.store.Summary()) || a.facts.HasInputs() && changed.deletesAVertex() {
		return nil, nil
	}
	return changed.net(e.store.Summary()), nil
}

// recoverFromCheckpoint tries to make a compiled analysis current by refining its checkpoint, and reports whether it
// did. If not, the analysis may have to be compiled again. A fresh run will then meet any failure that is not the checkpoint's.
func (e *Engine) recoverFromCheckpoint(ctx context.Context, a *analysis) (work strategy.Work, recovered bool) {
	if a.checkpoint == 0 || a.checkpoint == e.store.Summary().Stamp {
		return work, false
	}
	err := func() (err error) {
		defer parallel.Recover(&err)
		e.evaluator.progress.setStage("catching up " + a.spec.Name)
		e.evaluator.fs.Reach(disk.CatchUp)
		d, err := e.netChange(ctx, a)
		if d == nil {
			return err
		}
		if err := e.evaluator.reopen(ctx, a, e.evaluator.identity(a), a.checkpoint); err != nil {
			return err
		}
		work, err = e.evaluator.refine(ctx, a, d, nil)
		return err
	}()
	if err != nil {
		_ = a.discard() // its state is of no further use
	}
	return work, a.state.current()
}
