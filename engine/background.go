package engine

import (
	"context"
	"errors"
	"runtime/debug"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A background is the first run of a new analysis, on a snapshot of the store, while the
// writer goes on and notes its deltas. The analysis then catches up by their net effect, and
// its state passes to the engine. If the deltas or the budget outgrow their share first, the
// writer abandons it, and the analysis is computed with writes waiting.
type background struct {
	share    budget.Share
	analysis *analysis
	snapshot *storage.Snapshot
	// evaluator computes on the snapshot, with its own working arrays.
	evaluator *evaluator

	done chan struct{} // closed after run, which until then owns all of the above
	err  error

	// The rest is the writer's.
	backlog   backlog
	abandoned bool
	stop      chan struct{} // closed when it is abandoned
}

// abandon tells the run to end, and does not wait for that.
func (b *background) abandon() {
	if !b.abandoned {
		b.abandoned, b.backlog = true, backlog{}
		close(b.stop)
	}
}

func snapshotMemory(store *storage.Store) (r budget.Reservation) {
	r.Mapped, r.Heap = store.SnapshotBytes()
	return r
}

// setBackground notes the background, or with nil that there is none, for later plans.
func (e *Engine) setBackground(b *background) {
	e.background = b
	if b == nil {
		e.memory.planner.SetBeside(budget.Reservation{})
	} else {
		e.memory.planner.SetBeside(b.share.Total)
	}
}

// startBackground takes the memory and the snapshot. The caller must then call run.
func (e *Engine) startBackground(ctx context.Context, spec program.Spec, share budget.Share) (*background, error) {
	if err := e.store.Writable(ctx, 0); err != nil {
		return nil, err
	}
	b := &background{share: share, analysis: &analysis{spec: spec, rows: share.Rows}, stop: make(chan struct{}), done: make(chan struct{})}
	e.setBackground(b)
	err := e.replan(ctx)
	if err == nil {
		b.snapshot, err = e.store.Snapshot(share.Cache)
	}
	if err == nil {
		b.evaluator = newEvaluator(e.options, b.snapshot.Graph())
		b.evaluator.enableComputing(e.evaluator.fs, e.evaluator.stateRoot, &backgroundProgress{registrar: &e.registrar, report: e.options.Progress})
		if err = b.analysis.explain(b.evaluator.compile(b.analysis)); err != nil {
			err = errors.Join(err, b.snapshot.Close())
		}
	}
	if err != nil {
		e.setBackground(nil)
		return nil, errors.Join(err, e.replan(ctx))
	}
	b.analysis.rows = e.memory.lowerRows([]int64{share.Rows})[0]
	return b, nil
}

// run computes the analysis from the snapshot, without being the writer.
func (b *background) run(ctx context.Context) {
	defer close(b.done)
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-b.stop:
			cancel()
		case <-ctx.Done():
		}
	}()
	b.evaluator.progress.setStage("computing " + b.analysis.spec.Name)
	b.evaluator.progress.advance(0, 1)
	_, b.err = b.evaluator.compute(ctx, b.analysis)
}

// tellBackground notes a commit, or abandons a background that could not follow it.
func (e *Engine) tellBackground(batches []*Batch, d *graph.Delta) {
	b := e.background
	if b == nil || b.abandoned {
		return
	}
	refuses := func(batch *Batch) bool { return b.analysis.strategy.Admit(batch) != nil }
	if slices.ContainsFunc(batches, refuses) || !b.backlog.add(d, b.share.Backlog) {
		b.abandon()
	}
}

// stopBackground ends any background and frees its memory.
// The next plan gives that memory out.
func (e *Engine) stopBackground() {
	b := e.background
	if b == nil {
		return
	}
	b.abandon()
	<-b.done
	_ = b.analysis.discard() // its state is of no further use
	b.evaluator.freeWorkingArrays()
	_ = b.snapshot.Close() // nothing was written
	e.setBackground(nil)
}

// finishBackground registers the analysis of a background that has run.
func (e *Engine) finishBackground(ctx context.Context, b *background, text string) error {
	err := errors.Join(ctx.Err(), e.store.Err())
	if err == nil {
		err = e.finishPendingBatch(ctx, &Report{})
	}
	if err == nil && !b.abandoned {
		err = b.analysis.explain(b.err)
	}
	if err == nil && !b.abandoned {
		// A batch that changed the labels or features has made it another program.
		if err = e.catchUp(ctx, b); err == nil {
			return e.adoptBackground(ctx, b, text)
		} else if errors.Is(err, vertexprops.ErrReshaped) || errors.As(err, new(*BudgetError)) {
			err = nil
		}
		err = b.analysis.explain(err)
	}
	e.stopBackground()
	var all, added []*analysis
	if err == nil {
		all, added, err = e.evaluator.withSpecs(e.list(), []string{text})
	}
	if err == nil {
		err = e.registerAsWriter(ctx, all, added)
	}
	if err != nil {
		return errors.Join(err, e.replan(ctx), e.removeStrayState())
	}
	return nil
}

// catchUp brings the background's analysis to the store's version.
func (e *Engine) catchUp(ctx context.Context, b *background) error {
	g := e.store.Summary()
	if g.Stamp == b.snapshot.Graph().Summary().Stamp {
		return nil
	}
	e.writer.setStage("catching up " + b.analysis.spec.Name)
	b.share = e.memory.planner.Resize(b.share, b.analysis, g, snapshotMemory(e.store)) // the graph has grown
	e.setBackground(b)
	if err := e.replan(ctx); err != nil {
		return err
	}
	if err := errors.Join(b.evaluator.makeResident(ctx, b.analysis), b.snapshot.Advance()); err != nil {
		return err
	}
	b.analysis.state.files.MarkDirty()
	_, err := b.evaluator.refine(ctx, b.analysis, b.backlog.net(g), nil)
	return err
}

// adoptBackground moves the state of a background that has caught up to an analysis of the engine's own.
func (e *Engine) adoptBackground(ctx context.Context, b *background, text string) error {
	built := b.analysis
	stamp := e.store.Summary().Stamp
	saved, err := built.saveAt(stamp)
	built.state.files.MarkDirty()
	files, detachErr := built.detach()
	err = errors.Join(err, detachErr)
	e.stopBackground()

	var all, added []*analysis
	if err == nil {
		all, added, err = e.evaluator.withSpecs(e.list(), []string{text})
	}
	if err == nil {
		err = e.install(ctx, all, added, func(a *analysis) (err error) {
			defer parallel.Recover(&err)
			taken := files
			files = nil
			if err := e.evaluator.adopt(ctx, a, savedState{taken, stamp, saved[stampBytes:]}); err != nil {
				return err
			}
			return e.evaluator.makeResident(ctx, a)
		})
	}
	if files != nil {
		return errors.Join(err, files.Close(), e.replan(ctx), e.removeStrayState())
	}
	return err
}
