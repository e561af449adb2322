package server

import (
	"context"
	"net/http"
	"slices"
	"sync"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
)

var errDropped = problem(http.StatusConflict, api.Conflict, "the analysis was dropped before it had been computed")

// registrations are the requests that are adding an analysis or waiting to. They
// take turns, so that each can count the specs of all the others.
type registrations struct {
	turn chan struct{}

	mu      sync.Mutex
	pending []*registration
}

type registration struct {
	name   string
	cancel context.CancelCauseFunc
	ended  chan struct{}
}

// run calls work when its turn comes, with a context that cancel ends too.
func (r *registrations) run(ctx context.Context, name string, work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	own := &registration{name, cancel, make(chan struct{})}
	r.mu.Lock()
	r.pending = append(r.pending, own)
	r.mu.Unlock()
	defer r.remove(own)
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	err := work(ctx)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (r *registrations) remove(own *registration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending = slices.DeleteFunc(r.pending, func(other *registration) bool { return other == own })
	close(own.ended)
}

// cancel ends the registrations of a name, waits for them, and reports whether there were any.
func (r *registrations) cancel(ctx context.Context, name string) (found bool, err error) {
	r.mu.Lock()
	named := slices.DeleteFunc(slices.Clone(r.pending), func(other *registration) bool { return other.name != name })
	r.mu.Unlock()
	for _, one := range named {
		one.cancel(errDropped)
	}
	for _, one := range named {
		select {
		case <-one.ended:
		case <-ctx.Done():
			return true, ctx.Err()
		}
	}
	return len(named) > 0, nil
}
