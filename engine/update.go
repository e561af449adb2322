package engine

import (
	"cmp"
	"context"
	"errors"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// revive makes a stale or failed analysis current.
func (e *Engine) revive(ctx context.Context, a *analysis) (_ strategy.Work, err error) {
	defer parallel.Recover(&err)
	a.state.retry()
	if err := e.stopLoading(ctx); err != nil {
		return strategy.Work{}, err
	}
	if err := e.ensureCompiled(ctx, a); err != nil {
		return strategy.Work{}, err
	}
	if work, recovered := e.recoverFromCheckpoint(ctx, a); recovered {
		return work, nil
	}
	if err := cmp.Or(ctx.Err(), e.ensureCompiled(ctx, a)); err != nil {
		return strategy.Work{}, err
	}
	return e.evaluator.compute(ctx, a)
}

// ensureCompiled gives an analysis that is not current an unused strategy for the present graph, and its memory.
func (e *Engine) ensureCompiled(ctx context.Context, a *analysis) error {
	if a.compiledAt == e.store.Summary().Stamp {
		return nil
	}
	if err := e.evaluator.compile(a); err != nil {
		return err
	}
	err := e.memory.replanKeepingBatch(ctx, e.list())
	if err != nil {
		a.uncompile()
	}
	return err
}

// ensureResident makes an analysis current and ready for computing, or says why it is not.
// If loading its state finds damage, it is recomputed.
func (e *Engine) ensureResident(ctx context.Context, a *analysis) error {
	for damaged := false; ; damaged = true {
		if err := e.ensure(ctx, a.spec.Name); err != nil {
			return err
		}
		err := e.evaluator.makeResident(ctx, a)
		if err == nil {
			return nil
		}
		a.failUnlessInterrupted(ctx, err)
		if damaged || !errors.Is(err, mmapstate.ErrDamaged) {
			return a.explain(err)
		}
	}
}

// ensure makes the named analysis current, or says why it is not.
func (e *Engine) ensure(ctx context.Context, name string) error {
	a, err := e.find(name)
	if err != nil || a.state.current() {
		return err
	}
	if a.state.cause != nil {
		return a.state.cause
	}
	return a.timed(ctx, func() (strategy.Work, error) { return e.revive(ctx, a) }).Err
}

// updateWithBackoff updates an analysis after a batch. One that keeps failing is
// tried after ever fewer batches, and is stale in between.
func (e *Engine) updateWithBackoff(ctx context.Context, a *analysis, d *graph.Delta) AnalysisReport {
	if a.state.current() {
		a.backoff.reset()
	} else if a.backoff.skip() {
		return AnalysisReport{Name: a.spec.Name, Err: a.backoff.lastCause}
	}
	r := a.timed(ctx, func() (strategy.Work, error) { return e.update(ctx, a, d) })
	if a.state.phase == failed {
		a.backoff.record(a.state.cause)
	}
	return r
}

// update brings an analysis up to date with a committed delta.
func (e *Engine) update(ctx context.Context, a *analysis, d *graph.Delta) (strategy.Work, error) {
	if !a.state.current() {
		return e.revive(ctx, a)
	}
	// State is refined in place, so stopping halfway would cost a fresh run.
	work, err := e.evaluator.refine(e.writer.uninterrupted(ctx), a, d, nil)
	if !errors.Is(err, vertexprops.ErrReshaped) && !errors.Is(err, mmapstate.ErrDamaged) {
		return work, err
	}
	a.out.Hold()
	defer a.out.Unhold(false)
	if err := a.discard(); err != nil {
		return work, err
	}
	return e.revive(ctx, a)
}

// Refresh makes every stale analysis current, and reports on those and on any that has failed.
func (e *Engine) Refresh(ctx context.Context) (reports []AnalysisReport, err error) {
	err = e.withWriter(ctx, "refreshing the analyses", func(ctx context.Context) error {
		reports = e.refresh(ctx)
		return ctx.Err()
	})
	return reports, err
}

func (e *Engine) refresh(ctx context.Context) (reports []AnalysisReport) {
	for _, a := range e.list() {
		if a.state.cause != nil {
			reports = append(reports, AnalysisReport{Name: a.spec.Name, Err: a.state.cause})
		} else if !a.state.current() {
			reports = append(reports, a.timed(ctx, func() (strategy.Work, error) { return e.revive(ctx, a) }))
		}
	}
	return reports
}

// Recompute runs an analysis from scratch. Its results do not change, unless
// it has an error bound, which this resets. It serves to measure a fresh run.
func (e *Engine) Recompute(ctx context.Context, name string) (report AnalysisReport, err error) {
	err = e.withWriter(ctx, "recomputing "+name, func(ctx context.Context) error {
		a, err := e.find(name)
		if err == nil {
			err = e.ensureResident(ctx, a)
		}
		if err != nil {
			return err
		}
		a.state.files.MarkDirty()
		report = a.timed(ctx, func() (strategy.Work, error) { return e.evaluator.fresh(ctx, a) })
		return report.Err
	})
	return report, err
}

// Warm makes the analyses current and brings their state and the graph into
// memory, as far as the budget allows. A long run of small batches is then at
// full speed from the first.
func (e *Engine) Warm(ctx context.Context) error {
	return e.withWriter(ctx, "loading the graph", func(ctx context.Context) error {
		if err := e.memory.notify(ctx, e.list(), budget.ExpectBatches); err != nil {
			return err
		}
		e.makeAllResident(ctx)
		plan := e.memory.planner.Plan()
		return errors.Join(e.memory.env.Touch(ctx, plan.Zeroed, plan.Scratch), e.store.Preload(ctx))
	})
}

// makeAllResident leaves a failure with its analysis.
func (e *Engine) makeAllResident(ctx context.Context) {
	for _, a := range e.list() {
		_ = e.ensureResident(ctx, a)
	}
}

// recomputeAfter does work that no analysis can follow step by step. With refine it then
// computes them anew, and readers stay at the version before until that is done.
func (e *Engine) recomputeAfter(ctx context.Context, refine bool, work func() error) (reports []AnalysisReport, err error) {
	for _, a := range e.list() {
		if refine {
			a.out.Hold()
			defer a.out.Unhold(false)
		}
		err = errors.Join(err, a.discard())
	}
	if err = errors.Join(err, work()); err != nil || !refine {
		return nil, err
	}
	return e.refresh(ctx), nil
}

// suspendAll frees the memory of those analyses that are current, for work that may yet
// be refused, and returns them. Their readers stay at this version until resumeAll.
func (e *Engine) suspendAll(analyses []*analysis) (suspended []*analysis, err error) {
	for _, a := range analyses {
		if a.state.current() {
			a.out.Hold()
			suspended = append(suspended, a)
			err = errors.Join(err, e.evaluator.suspend(a))
		}
	}
	return suspended, err
}

// resumeAll follows suspendAll. If the work was refused, the analyses take up their
// state again. Otherwise, or if the disk was too full to save it, they are left stale.
func (e *Engine) resumeAll(ctx context.Context, suspended []*analysis, refused bool) {
	ctx = e.writer.uninterrupted(ctx)
	resume := refused && len(suspended) > 0 && e.store.Err() == nil
	if resume {
		e.memory.planner.Notify(budget.StopLoading) // which gives the analyses their memory back
		resume = e.replan(ctx) == nil
	}
	for _, a := range suspended {
		a.out.Unhold(resume && e.evaluator.compile(a) == nil && e.evaluator.restore(ctx, a) == nil)
	}
}

// replan divides the budget anew for the store's graph and analyses. The store must hold no prepared batch.
func (e *Engine) replan(ctx context.Context) error { return e.memory.replan(ctx, e.list(), nil) }

// stopLoading ends a run of Appends, if there is one. The store must hold no prepared batch.
func (e *Engine) stopLoading(ctx context.Context) error {
	if !e.memory.planner.Mode().IsLoading() {
		return nil
	}
	if err := e.renumberWhileStale(ctx); err != nil {
		return err
	}
	return e.memory.notify(ctx, e.list(), budget.StopLoading)
}
