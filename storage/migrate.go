package storage

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
	"github.com/sgpd/sgpd/storage/internal/migrate"
)

// migrate brings a store of format 1 to format 2, just after its partition index has been loaded.
//
// Every record of format 1 is also one of format 2, so the format record changes first, and
// the store is whole at every step. Without the disk for a second copy of the partitions,
// they stay as they are until a later opening.
func (s *Store) migrate(ctx context.Context) error {
	if err := s.raiseFormat(); err != nil || !s.graph.lists.HasFormatOne() {
		return err
	}
	if err := s.repack(ctx); err != nil && !disk.IsFull(err) {
		return fmt.Errorf("migrate to format %d: %w", layout.FormatVersion, err)
	}
	return nil
}

// raiseFormat needs no sync: no later write reaches the disk without it.
func (s *Store) raiseFormat() error {
	record, err := kv.Get(s.db, []byte{layout.Format})
	if err != nil || bytes.Equal(record, layout.FormatRecord()) {
		return err
	}
	s.db.Reach(disk.RaiseFormat)
	batch := s.db.NewBatch()
	batch.Set([]byte{layout.Format}, layout.FormatRecord())
	return batch.Commit(pebble.NoSync)
}

// repack replaces all the partitions and degrees at once.
func (s *Store) repack(ctx context.Context) error {
	if err := s.Writable(ctx, s.copyWriteBytes()); err != nil {
		return err
	}
	s.db.Reach(disk.Migrate)
	total := s.graph.lists.Partitions()
	report := func(done int64) { s.progress("migrating the store", done, total) }
	defer report(total)
	from := migrate.Source{DB: s.db, Summary: s.graph.summary, Cells: s.cells, Progress: report}
	dir := filepath.Join(s.dir.Scratch(), "migrated")
	defer s.dir.FS.RemoveAll(dir) //nolint:errcheck // the next opening empties the scratch folder
	if err := s.dir.FS.MkdirAll(dir, 0o777); err != nil {
		return disk.Explain(err)
	}
	tables, err := migrate.WriteTables(ctx, from, s.dir.FS, dir)
	if err != nil {
		return disk.Explain(err)
	}
	if err := s.db.Flush(); err != nil { // a log that is written again must not reach back before the tables
		return err
	}
	s.db.Reach(disk.AdoptMigration)
	if err := s.db.IngestReplacing(context.WithoutCancel(ctx), tables, layout.Partitions); err != nil {
		return err
	}
	s.graph.lists.Unload()
	s.resizeCache()
	if err := s.graph.lists.Load(s.db, s.graph.summary); err != nil {
		return err
	}
	return s.afterCompaction(nil)
}
