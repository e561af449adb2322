package storage

import (
	"context"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Position returns what the last batch from a source gave to SetPosition, or nil.
// Any goroutine may call it.
func (s *Store) Position(source string) ([]byte, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	if !s.loaded {
		return nil, ErrClosed
	}
	if s.failed != nil {
		return nil, s.failed // Pebble may hold one that the disk does not
	}
	return kv.Get(s.db, layout.NameKey(layout.Positions, source))
}

// Metadata returns what SetMetadata stored under a name, or nil.
func (s *Store) Metadata(name string) ([]byte, error) {
	return kv.Get(s.db, layout.NameKey(layout.Metadata, name))
}

// SetMetadata durably stores a value beside the graph, without a new version.
func (s *Store) SetMetadata(ctx context.Context, name string, value []byte) error {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	if err := s.Writable(ctx, int64(len(value))); err != nil {
		return err
	}
	s.db.Reach(disk.SetMetadata)
	batch := s.db.NewBatch()
	batch.Set(layout.NameKey(layout.Metadata, name), value)
	s.wrote, s.failed = true, batch.Commit(pebble.Sync)
	return s.failed
}
