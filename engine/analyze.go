package engine

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sgpd/sgpd/engine/internal/program"
)

// Analyze registers the analysis [NAME=]ALGORITHM[:KEY=VALUE,…] and computes
// it. The store keeps it, and every later batch updates it. It replaces an
// analysis of the same name with other settings, unless it fails.
//
// Other goroutines' writes go on meanwhile, if the budget has room for a second view of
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
	err := e.settled(ctx, stage, func(ctx context.Context) (err error) {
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
	if err := e.setLoading(ctx, false); err != nil {
		return nil, err
	}
	all, added, err := e.withSpecs([]string{text})
	if err != nil {
		return nil, err
	}
	if len(added) == 0 {
		return nil, e.ensure(ctx, name)
	}
	share, fit := e.planBackground(all, added[0])
	switch fit {
	case backgroundTooLarge:
		return nil, e.registerAsWriter(ctx, all, added)
	case backgroundTight:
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

var errDropped = fmt.Errorf("it was dropped while it was being registered: %w", context.Canceled)

// A registrar lets calls of Analyze take turns, and shows and cancels them.
type registrar struct {
	turn chan struct{}

	mu      sync.Mutex // guards the rest
	calls   map[*Registration]context.CancelCauseFunc
	current *Registration // has the turn
	// watching says that the writer's progress is that of the current registration.
	watching bool
	closed   bool
}

// begin waits for a turn. The context that it returns ends if the registration is cancelled.
func (r *registrar) begin(ctx context.Context, spec program.Spec) (_ context.Context, end func(), _ error) {
	ctx, cancel := context.WithCancelCause(ctx)
	call := &Registration{Name: spec.Name, Spec: spec.Settings()}
	r.locked(func() {
		if r.calls == nil {
			r.calls = map[*Registration]context.CancelCauseFunc{}
		}
		r.calls[call] = cancel
		if r.closed {
			cancel(ErrClosed)
		}
	})
	forget := func() {
		r.locked(func() { delete(r.calls, call) })
		cancel(nil)
	}
	select {
	case r.turn <- struct{}{}:
	case <-ctx.Done():
		forget()
		return nil, nil, context.Cause(ctx)
	}
	r.locked(func() { r.current = call })
	return ctx, func() {
		r.locked(func() { r.current = nil })
		forget()
		<-r.turn
	}, nil
}

func (r *registrar) locked(do func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	do()
}

// cancel ends the registrations under a name, and reports whether there was one.
func (r *registrar) cancel(name string) (found bool) {
	r.locked(func() {
		for call, cancel := range r.calls {
			if call.Name == name {
				cancel(errDropped)
				found = true
			}
		}
	})
	return found
}

// close ends all registrations, and any that begins later.
func (r *registrar) close() {
	r.locked(func() {
		r.closed = true
		for _, cancel := range r.calls {
			cancel(ErrClosed)
		}
	})
}

func (r *registrar) watch(watching bool) { r.locked(func() { r.watching = watching }) }

// advance is told of the writer's progress.
func (r *registrar) advance(done, total int) {
	r.locked(func() {
		if r.watching {
			r.current.Done, r.current.Total = int64(done), int64(total)
		}
	})
}

// report is told of the progress in the background.
func (r *registrar) report(done, total int64) {
	r.locked(func() { r.current.Done, r.current.Total = done, total })
}

func (r *registrar) status() (current *Registration) {
	r.locked(func() {
		if r.current != nil {
			current = new(*r.current)
		}
	})
	return current
}
