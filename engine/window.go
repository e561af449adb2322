package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sgpd/sgpd/internal/storage"
)

// SetWindow makes the store keep an edge only until its latest event is that
// much older than the newest time seen. A vertex goes, with its attributes, when
// its last edge expires. Batch.SetTime gives the times; an addition without one
// takes the newest. Edges from before the window have none, and stay until an
// event gives them one. The store keeps the window; zero ends it.
func (e *Engine) SetWindow(ctx context.Context, window time.Duration) error {
	if window < 0 {
		return fmt.Errorf("the window %v is negative", window)
	}
	return e.settled(ctx, "setting the window", func(ctx context.Context) error {
		if _, err := e.makePlan(e.list(), nil, withWindow(e.store.Summary(), window), 0); err != nil {
			return err
		}
		if err := e.store.SetWindow(ctx, window); err != nil {
			return err
		}
		if err := e.replan(ctx, e.list(), nil); err != nil || e.store.Remainder() == nil {
			return err
		}
		_, err := e.finishCut(ctx, &Report{}, true)
		return err
	})
}

func withWindow(g storage.Summary, window time.Duration) storage.Summary {
	g.Window = window.Microseconds()
	return g
}

// drain commits, a batchful at a time, the remainder of a batch that expired
// more than one could hold. It leaves the analyses stale.
func (e *Engine) drain(ctx context.Context, report *Report) error {
	for rest := e.store.Remainder(); rest != nil; rest = e.store.Remainder() {
		d, waited, err := e.commit(ctx, []*Batch{rest}, false)
		if err != nil {
			return fmt.Errorf("finish the last batch: %w", err)
		}
		report.Version, report.Sync = d.After.Version, report.Sync+waited
		report.setCounts(d.Counts[0])
	}
	return nil
}

// finishCut drains and, with refine, computes the analyses anew. Readers then
// stay at the version before the batch until all of it is in.
func (e *Engine) finishCut(ctx context.Context, report *Report, refine bool) ([]AnalysisReport, error) {
	var err error
	for _, a := range e.list() {
		if refine {
			a.out.hold()
			defer a.out.unhold(false)
		}
		err = errors.Join(err, e.discard(a))
	}
	if err = errors.Join(err, e.drain(ctx, report)); err != nil || !refine {
		return nil, err
	}
	return e.refresh(ctx), nil
}
