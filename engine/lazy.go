package engine

import (
	"context"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/internal/parallel"
)

// mayStayUnloaded reports whether the options allow for a lazy start, and the store needs no work first.
func (e *Engine) mayStayUnloaded() bool {
	g, o := e.store.Summary(), e.options
	migrates := g.PartitionBytes == 0
	return o.Lazy && len(o.Analyses) == 0 && o.BatchRoom == 0 && g.Unfinished == 0 && !migrates
}

// startLazily publishes the results that the checkpoints have of this version, and reads none of them.
func (e *Engine) startLazily(ctx context.Context) error {
	e.lazy.Store(true)
	e.evaluator.lazy = true
	e.memory.planner.Notify(budget.AwaitFirstBatch)
	if err := e.replan(ctx); err != nil {
		return err
	}
	for _, a := range e.list() {
		if err := e.evaluator.restore(ctx, a); err != nil {
			return err
		}
	}
	e.publishStatus()
	return nil
}

// finishOpening does what startLazily left out. The caller is the writer.
func (e *Engine) finishOpening(ctx context.Context) error {
	if !e.lazy.Load() {
		return nil
	}
	stage := e.writer.stage()
	e.writer.setStage("loading the graph")
	defer e.writer.setStage(stage)
	// A load that is cut short cannot be tried again.
	if err := e.load(e.writer.uninterrupted(ctx), e.list()); err != nil {
		return err
	}
	e.lazy.Store(false)
	e.evaluator.lazy = false
	for _, a := range e.list() {
		if err := a.loadResults(); err != nil {
			a.fail(err)
		}
	}
	return nil
}

// awaitLoad is for a call that needs the whole store, and is not the writer.
func (e *Engine) awaitLoad(ctx context.Context) error {
	if !e.lazy.Load() {
		return nil
	}
	return e.exclusive(ctx, "loading the graph", func(context.Context) error { return nil })
}

func (a *analysis) loadResults() (err error) {
	defer parallel.Recover(&err)
	return a.out.Load()
}
