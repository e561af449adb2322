package engine

import (
	"context"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sgpd/sgpd/internal/disk"
)

// exclusive runs work as the only writer, and then updates the status. The stage says what the work is.
func (e *Engine) exclusive(ctx context.Context, stage string, work func(context.Context) error) error {
	if err := e.writer.acquire(ctx); err != nil {
		return err
	}
	defer e.writer.unlock()
	if e.closing.Load() {
		return ErrClosed
	}
	e.writer.begin(stage)
	defer e.writer.end()
	ctx = e.writer.observe(ctx)
	defer e.reclaimDisk(ctx)
	defer e.scheduleCheckpoint()
	defer e.publishStatus()
	defer e.postponePendingBatch()
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	if err := e.finishOpening(ctx); err != nil {
		return disk.Explain(err)
	}
	return disk.Explain(work(ctx))
}

// postponePendingBatch wakes the reads of vertices that wait for a pending batch
// which the writer has not finished. They then finish it themselves.
func (e *Engine) postponePendingBatch() {
	if e.store.Pending() != nil {
		e.store.PostponePending()
	}
}

// withWriter is exclusive for work that must see only whole batches: it finishes any pending batch first.
func (e *Engine) withWriter(ctx context.Context, stage string, work func(context.Context) error) error {
	return e.exclusive(ctx, stage, func(ctx context.Context) error {
		if err := e.store.Err(); err != nil {
			return err
		}
		if err := e.finishPendingBatch(ctx, &Report{}); err != nil {
			return err
		}
		return work(ctx)
	})
}

// A writerLock admits one writer at a time, in order of arrival, and tells
// whether that writer is making progress.
type writerLock struct {
	held    chan struct{}
	waiting atomic.Int32

	// All long work polls its context, and no wait does, so a poll is a sign of progress.
	polled  atomic.Bool
	sampler *time.Timer

	mu       sync.Mutex // guards the rest
	current  string     // the stage; empty while there is no writer
	progress time.Time  // when it was last seen
}

// sampleInterval is the resolution of Status.Stalled.
const sampleInterval = 100 * time.Millisecond

func newWriterLock() *writerLock {
	w := &writerLock{held: make(chan struct{}, 1)}
	w.sampler = time.AfterFunc(time.Hour, w.sample)
	w.sampler.Stop()
	return w
}

// acquire waits for the lock until the context ends.
func (w *writerLock) acquire(ctx context.Context) error {
	select {
	case w.held <- struct{}{}:
		return nil
	default:
	}
	w.waiting.Add(1)
	defer w.waiting.Add(-1)
	select {
	case w.held <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (w *writerLock) lock() { _ = w.acquire(context.Background()) } // that context never ends

func (w *writerLock) unlock() { <-w.held }

func (w *writerLock) begin(stage string) {
	w.setStage(stage)
	w.sampler.Reset(sampleInterval)
}

func (w *writerLock) end() {
	w.setStage("")
	w.sampler.Stop()
}

func (w *writerLock) setStage(stage string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.current, w.progress = stage, time.Now()
}

func (w *writerLock) stage() string {
	stage, _ := w.activity()
	return stage
}

func (w *writerLock) sample() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.polled.Swap(false) {
		w.progress = time.Now()
	}
	if w.current != "" {
		w.sampler.Reset(sampleInterval)
	}
}

// activity returns the writer's stage, and how long it has made no progress.
func (w *writerLock) activity() (stage string, stalled time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.current == "" || w.polled.Load() {
		return w.current, 0
	}
	return w.current, time.Since(w.progress)
}

// observe returns a context whose polls count as the writer's progress.
func (w *writerLock) observe(ctx context.Context) context.Context {
	return observedContext{ctx, &w.polled}
}

// uninterrupted is observe for work that must finish even if the caller leaves.
func (w *writerLock) uninterrupted(ctx context.Context) context.Context {
	return w.observe(context.WithoutCancel(ctx))
}

type observedContext struct {
	context.Context
	polled *atomic.Bool
}

func (c observedContext) Err() error {
	if !c.polled.Load() { // so that workers share the cache line
		c.polled.Store(true)
	}
	return c.Context.Err()
}

// untilWanted returns a context that ends once somebody has waited that long for the lock.
func (w *writerLock) untilWanted(ctx context.Context, patience time.Duration) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for waited := time.Duration(0); waited < patience; waited += patience / 4 {
			select {
			case <-ctx.Done():
				return
			case <-time.After(patience / 4):
			}
			if w.waiting.Load() == 0 {
				waited = 0
			}
		}
	}()
	return w.observe(ctx), cancel
}
