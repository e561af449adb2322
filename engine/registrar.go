package engine

import (
	"context"
	"fmt"
	"sync"

	"github.com/sgpd/sgpd/engine/internal/program"
)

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
