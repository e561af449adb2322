package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/program"
)

// Analyze registers the analysis [NAME=]ALGORITHM[:KEY=VALUE,…] and computes
// it. The store keeps it, and every later batch updates it. It replaces an
// analysis of the same name with other settings, unless it fails.
//
// Other goroutines' writes go on meanwhile, if the budget can hold a second view of
// the graph, and wait only while the analysis catches up with them. Status shows its
// progress. It ends early with its context, or when Drop is called with its name.
// Registrations take turns.
func (e *Engine) Analyze(ctx context.Context, text string) error {
	spec, err := program.ParseSpec(text)
	if err != nil {
		return &SpecError{text, err}
	}
	if err := e.enter(); err != nil {
		return err
	}
	defer e.life.RUnlock()
	ctx, end, err := e.registrar.begin(ctx, spec)
	if err != nil {
		return err
	}
	defer end()
	err = e.analyze(ctx, text, spec.Name)
	if cause := context.Cause(ctx); err != nil && (errors.Is(cause, ErrClosed) || errors.Is(cause, errDropped)) {
		return fmt.Errorf("analysis %s: %w", spec.Name, cause)
	}
	return err
}

func (e *Engine) analyze(ctx context.Context, text, name string) error {
	stage := "registering " + name
	var started *background
	err := e.withWriter(ctx, stage, func(ctx context.Context) (err error) {
		started, err = e.registerOrStart(ctx, text, name)
		return err
	})
	if started == nil {
		return err
	}
	started.run(ctx)
	// Even after a cancellation the writer must take back the memory.
	return e.exclusive(context.WithoutCancel(ctx), stage, func(context.Context) error {
		return e.finishBackground(e.writer.observe(ctx), started, text)
	})
}

// registerOrStart registers an analysis as the writer, or readies it to be computed in the
// background. Where memory is short that is slower, so it is done only for a write that waits.
func (e *Engine) registerOrStart(ctx context.Context, text, name string) (*background, error) {
	if err := e.stopLoading(ctx); err != nil {
		return nil, err
	}
	all, added, err := e.evaluator.withSpecs(e.list(), []string{text})
	if err != nil {
		return nil, err
	}
	if len(added) == 0 {
		return nil, e.ensure(ctx, name)
	}
	share, fit := e.memory.planner.ProposeShare(e.list(), all, added[0], e.store.Summary(), snapshotMemory(e.store))
	switch fit {
	case budget.TooLarge:
		return nil, e.registerAsWriter(ctx, all, added)
	case budget.Tight:
		yielding, stop := e.writer.untilWanted(ctx, longestHoldUp)
		err := e.registerAsWriter(yielding, all, added)
		yielded := yielding.Err() != nil
		stop()
		if err == nil || !yielded || ctx.Err() != nil {
			return nil, err
		}
	}
	return e.startBackground(ctx, added[0].spec, share)
}

// longestHoldUp is how long a registration keeps a write waiting in the hope of finishing first.
const longestHoldUp = 50 * time.Millisecond

// registerAsWriter is register, with its progress shown in the status.
func (e *Engine) registerAsWriter(ctx context.Context, all, added []*analysis) error {
	e.registrar.watch(true)
	defer e.registrar.watch(false)
	return e.register(ctx, all, added)
}
