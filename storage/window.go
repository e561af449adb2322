package storage

import (
	"context"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/reduce"
)

// SetWindow durably sets how long an edge outlives its latest event. Zero ends
// the window and forgets all times. A shorter window leaves a Pending, which
// expires what is now too old. There must be none when it is called.
func (s *Store) SetWindow(ctx context.Context, window time.Duration) error {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	d := &reduce.Change{Delta: graph.Delta{After: s.graph.summary}}
	g := &d.After
	g.Window = int64((window + time.Microsecond - 1) / time.Microsecond)
	if g.Window == s.graph.summary.Window {
		return nil
	}
	if err := s.Writable(ctx, 0); err != nil {
		return err
	}
	batch := s.db.NewBatch()
	switch {
	case g.Window == 0:
		g.Clock = graph.Clock{Late: g.Late}
		expiry.ForgetAll(batch)
	case g.Window < s.graph.summary.Window && (g.Timed+g.TimedVertices > 0 || g.HasUntimedIdle):
		d.Pending = &reduce.Pending{Batch: &graph.Batch{}}
		s.writePending(batch, d)
	case g.Clocked:
		expiry.DeleteOldMarks(batch, &s.graph.summary.Clock) // or a longer window would find whichever were left
	}
	s.db.Reach(disk.SetWindow)
	if _, err := s.write(batch, d, pebble.Sync); err != nil {
		return err
	}
	s.graph.summary = d.After
	s.setPending(d.Pending)
	return nil
}
