package generate

import (
	"context"
	"errors"
	"sync"
)

// errEnough, from a stage's emit, ends inOrder with no error.
var errEnough = errors.New("no more output is wanted")

// A stage makes pieces of output in a buffer of its own, one at a time.
type stage struct {
	prepare func(piece uint64) error
	emit    func() error // the piece that was prepared last
}

// inOrder prepares pieces on so many threads, and emits them in order on the caller's goroutine.
func inOrder(ctx context.Context, threads int, pieces uint64, newStage func() stage) error {
	type lane struct {
		stage
		prepared chan error
	}
	lanes := make([]lane, min(2*uint64(threads), pieces))
	running := make(chan struct{}, threads)
	var started sync.WaitGroup
	defer started.Wait()
	start := func(l lane, piece uint64) {
		started.Go(func() {
			running <- struct{}{}
			l.prepared <- l.prepare(piece)
			<-running
		})
	}
	for i := range lanes {
		lanes[i] = lane{newStage(), make(chan error, 1)}
		start(lanes[i], uint64(i))
	}
	for piece := range pieces {
		l := lanes[piece%uint64(len(lanes))]
		if err := errors.Join(<-l.prepared, ctx.Err()); err != nil {
			return err
		}
		if err := l.emit(); errors.Is(err, errEnough) {
			return nil
		} else if err != nil {
			return err
		}
		if next := piece + uint64(len(lanes)); next < pieces {
			start(l, next)
		}
	}
	return nil
}
