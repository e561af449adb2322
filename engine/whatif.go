package engine

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
)

var (
	errReshaping = errors.New("the batch would change the set of its labels or the length of its features")
	errStale     = errors.New("its state was found damaged, and will be recomputed")
)

// WhatIf visits the changes that a batch would make to the named analyses, or
// to all, and keeps nothing. Readers never see them. It costs two refinements,
// and writes wait meanwhile, so visit should be quick and must not call the
// engine. The report has the version that the batch was tried on, and an error
// for each analysis that it could not be tried on.
func (e *Engine) WhatIf(ctx context.Context, b *Batch, names []string, filter Filter, visit func(analysis string, c Change) error) (report Report, err error) {
	began := time.Now()
	err = e.withWriter(ctx, "trying a batch", func(ctx context.Context) error {
		for _, name := range names {
			if _, err := e.find(name); err != nil {
				return err
			}
		}
		wanted := slices.DeleteFunc(slices.Clone(e.list()), func(a *analysis) bool { return len(names) > 0 && !slices.Contains(names, a.spec.Name) })
		e.makeAllResident(ctx)
		d, err := e.prepareTrial(ctx, b)
		if err != nil {
			return err
		}
		report.Version = e.store.Summary().Version
		report.setCounts(d.Counts[0])
		return e.try(ctx, d, wanted, func(a *analysis, changes *publish.Trial, r AnalysisReport) error {
			report.Analyses = append(report.Analyses, r)
			if r.Err == nil {
				return readTrial(ctx, a.strategy.Layout(), changes, filter, func(c Change) error { return visit(a.spec.Name, c) })
			}
			return nil //nolint:nilerr // the analysis fails alone, in the report
		})
	})
	report.Total = time.Since(began)
	return report, err
}

func (e *Engine) prepareTrial(ctx context.Context, b *Batch) (*graph.Delta, error) {
	if err := errors.Join(ctx.Err(), e.admit(b), e.store.Writable(ctx, b.Bytes())); err != nil {
		return nil, err
	}
	if err := e.planBatch(ctx, 2*mutation.BatchCost(b, e.store.Summary().Window), true); err != nil {
		return nil, err
	}
	// The store holds the delta's inverse too.
	d, err := e.store.PrepareTrial(b, func(after graph.Summary, bytes int64) error {
		return e.memory.reserve(ctx, e.list(), after, 2*bytes, false)
	})
	if err != nil {
		return nil, err
	}
	e.beginChange()
	return d, nil
}

// try takes the store and the wanted analyses through a delta and back.
func (e *Engine) try(ctx context.Context, d *graph.Delta, wanted []*analysis, tried func(*analysis, *publish.Trial, AnalysisReport) error) (err error) {
	current := slices.DeleteFunc(slices.Clone(e.list()), func(a *analysis) bool { return !a.state.current() })
	stashed := map[*analysis]string{}
	for _, a := range current {
		a.out.Hold()
		defer a.out.Unhold(true)
		if slices.Contains(wanted, a) && a.strategy.Describe().ErrorBound != nil {
			// Going back would bring it within its bound of where it was, and no closer.
			folder, err := os.MkdirTemp(e.store.Graph().Scratch(), "state")
			if err != nil {
				return err
			}
			defer os.RemoveAll(folder)
			if err := a.stash(ctx, folder); err != nil {
				return a.explain(err)
			}
			stashed[a] = folder
		}
	}
	if err := e.store.Try(ctx, d); err != nil {
		return err
	}
	steady := e.writer.uninterrupted(ctx) // an interrupted refinement would cost a fresh run
	begun := 0
	// Not even a panic in visit may leave the trial in the store.
	defer func() { err = errors.Join(err, e.takeBack(steady, current, wanted[:begun], stashed)) }()
	for _, a := range wanted {
		if err := ctx.Err(); err != nil {
			return err
		}
		begun++
		if err := e.tryOne(steady, a, d, tried); err != nil {
			return err
		}
	}
	return nil
}

// takeBack ends a trial, which the moved ones among the current analyses have followed.
func (e *Engine) takeBack(ctx context.Context, current, moved []*analysis, stashed map[*analysis]string) error {
	back, err := e.store.Undo(ctx)
	for _, a := range current {
		switch {
		case err != nil:
			a.fail(err)
		case stashed[a] != "" || !slices.Contains(moved, a):
			a.timed(ctx, func() (strategy.Work, error) { return e.resume(ctx, a, stashed[a]) })
		default:
			a.timed(ctx, func() (strategy.Work, error) { return e.update(ctx, a, back) })
		}
	}
	return err
}

func (e *Engine) tryOne(ctx context.Context, a *analysis, d *graph.Delta, tried func(*analysis, *publish.Trial, AnalysisReport) error) error {
	if !a.state.current() {
		return tried(a, nil, AnalysisReport{Name: a.spec.Name, Err: cmp.Or(a.state.cause, errStale)})
	}
	changes := a.out.NewTrial(e.options.tuning.TinyBuffers)
	defer changes.Close()
	r := a.timed(ctx, func() (strategy.Work, error) {
		work, err := e.evaluator.refine(ctx, a, d, changes)
		if errors.Is(err, vertexprops.ErrReshaped) {
			err = errReshaping
		}
		return work, err
	})
	if r.Err == nil {
		r.Err = a.explain(changes.Err())
	}
	return tried(a, changes, r)
}

// readTrial visits the changes that a trial has recorded.
func readTrial(ctx context.Context, layout strategy.Layout, changes *publish.Trial, filter Filter, visit func(Change) error) error {
	r := newChangeReader(layout, filter)
	return changes.Each(&r.records, func(names publish.Names, departures []publish.Departure) error {
		err := ctx.Err()
		r.next = 0
		for err == nil && r.hasUnresolved() {
			if err = r.resolve(names, departures); err == nil {
				err = r.visit(visit)
			}
		}
		return err
	})
}

// A stash is a checkpoint that no other process takes up.
const stashIdentity, stashStamp = "stash", 1

// stash copies the state of a current analysis to a folder.
func (a *analysis) stash(ctx context.Context, folder string) error {
	saved, err := a.saveAt(stashStamp)
	if err != nil {
		return err
	}
	return a.state.files.CopyTo(ctx, folder, stashIdentity, saved)
}

// resume readies an analysis that has not followed a trial, or takes one back to
// its stashed state. The graph is as it was, but may have more unused indexes.
func (e *Engine) resume(ctx context.Context, a *analysis, stash string) (strategy.Work, error) {
	if stash != "" {
		folder := e.evaluator.folderOf(a)
		if err := errors.Join(a.discard(), os.RemoveAll(folder), os.MkdirAll(e.evaluator.stateRoot, 0o777), os.Rename(stash, folder), e.evaluator.compile(a)); err != nil {
			return strategy.Work{}, err
		}
		a.state.retry()
		if err := e.evaluator.reopen(ctx, a, stashIdentity, stashStamp); err != nil {
			return strategy.Work{}, err
		}
		if err := a.state.files.Abandon(); err != nil {
			return strategy.Work{}, err
		}
	}
	return e.update(ctx, a, &graph.Delta{After: e.store.Summary()})
}
