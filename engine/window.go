package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/sgpd/sgpd/storage/graph"
)

// SetWindow makes the store keep an edge only until its latest event is that
// much older than the newest time seen. A vertex goes, with its attributes, when
// it has no edges and its last event is that old. Batch.SetTime gives the times; a
// mutation without one takes the newest. An edge's newest event decides whether it
// exists, in whatever order they arrive. Edges and vertices from before the window
// have no time, and stay until an event gives them one. The store keeps the window;
// zero ends it.
func (e *Engine) SetWindow(ctx context.Context, window time.Duration) error {
	if window < 0 {
		return fmt.Errorf("the window %v is negative", window)
	}
	return e.withWriter(ctx, "setting the window", func(ctx context.Context) error {
		if err := e.memory.check(e.list(), nil, withWindow(e.store.Summary(), window)); err != nil {
			return err
		}
		if err := e.store.SetWindow(ctx, window); err != nil {
			return err
		}
		if err := e.replan(ctx); err != nil || e.store.Pending() == nil {
			return err
		}
		_, err := e.recomputeAfter(ctx, true, func() error { return e.finishPendingBatch(ctx, &Report{}) })
		return err
	})
}

func withWindow(g graph.Summary, window time.Duration) graph.Summary {
	g.Window = window.Microseconds()
	return g
}
