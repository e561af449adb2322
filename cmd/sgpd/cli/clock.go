package cli

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
)

// clockInterval is how often a replay asks for the count of late events, which may take a request to a daemon.
const clockInterval = time.Second

// A clockedStore warns about the window's clock as batches go into its store.
type clockedStore struct {
	store
	watch *view.ClockWatch
	out   io.Writer
	asked time.Time
}

func (s *clockedStore) Apply(ctx context.Context, b *engine.Batch) (engine.Report, error) {
	report, err := s.store.Apply(ctx, b)
	if err == nil {
		s.committed(ctx, b)
	}
	return report, err
}

func (s *clockedStore) Append(ctx context.Context, b *engine.Batch) (engine.Report, error) {
	report, err := s.store.Append(ctx, b)
	if err == nil {
		s.committed(ctx, b)
	}
	return report, err
}

func (s *clockedStore) committed(ctx context.Context, b *engine.Batch) {
	s.watch.Committed(b)
	if time.Since(s.asked) < clockInterval {
		return
	}
	s.asked = time.Now()
	if status, err := s.Status(ctx); err == nil { // if the store has failed, the next batch says so
		s.warn(status, false)
	}
}

func (s *clockedStore) warn(status engine.Status, final bool) {
	for _, warning := range s.watch.Warnings(status, time.Now(), final) {
		fmt.Fprintln(s.out, "sgpd: warning:", warning)
	}
}
