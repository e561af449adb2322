package storage

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/deltalog"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/renumber"
)

// The urgencies of a renumbering.
const (
	// Routine is for gaps that are large beside the graph, and that the next batch is unlikely to fill.
	Routine = renumber.Routine
	// Idle is Routine when no further batch is expected.
	Idle = renumber.Idle
	// Pressed is for a graph that has outgrown its memory. Any gain worth having will do.
	Pressed = renumber.Pressed
)

// PlanRenumbering returns a renumbering, and whether it is worth its cost and has the disk space. The store need not be loaded.
func (s *Store) PlanRenumbering(urgency Urgency) (r Renumbering, worthwhile bool, err error) {
	stored := degrees.Table{ExistenceOnly: true}
	defer stored.Free()
	r, worthwhile, err = s.gaps.Plan(s.graph.summary, urgency, s.renumbersEagerly, func() ([]uint64, error) {
		if s.loaded {
			return s.graph.vertices.Exists.S, nil
		}
		if err := stored.Load(s.db, s.graph.summary); err != nil {
			return nil, err
		}
		return stored.Exists.S, new(deltalog.Log).Replay(s.db, s.graph.summary.Slots, func(_ []codec.Edit, vertices []graph.VertexChange) error {
			stored.Apply(vertices)
			return nil
		})
	})
	return r, worthwhile && s.db.CheckSpace(s.copyWriteBytes()) == nil, err
}

// copyWriteBytes is the write whose need of disk space, which is twice that, equals the store's size.
func (s *Store) copyWriteBytes() int64 { return s.db.Metrics().Total().TablesSize / 2 }

// RenumberBytes returns the memory that renumbering a store that is not loaded takes,
// beside that of the store that results: its degrees are never read.
func RenumberBytes(g graph.Summary) int64 { return g.Slots / 4 }

// Renumber gives the vertices new indexes, as PlanRenumbering has just planned. The graph
// and its version stay the same, but whatever was computed by index is void, and the
// stamp changes. No snapshot may be open. A store that was not loaded is left so.
// A crash leaves the store renumbered whole, or not at all.
func (s *Store) Renumber(ctx context.Context, r Renumbering) (err error) {
	defer func() {
		if err != nil {
			s.gaps.Postpone(s.graph.summary)
		}
	}()
	if err := s.Writable(ctx, s.copyWriteBytes()); err != nil {
		return err
	}
	s.db.Reach(disk.Renumber)
	wasLoaded := s.loaded
	if !wasLoaded {
		s.graph.vertices.ExistenceOnly = true
		defer s.unloadForRenumber()
		if err := s.Load(ctx); err != nil {
			return err
		}
	}
	s.ReleaseBatch()
	s.graph.lists.ResizeCache(0) // its memory serves the tables' writers
	defer s.resizeCache()

	dir := filepath.Join(s.dir.Scratch(), "renumbered")
	defer s.dir.FS.RemoveAll(dir) //nolint:errcheck // the next opening empties the scratch folder
	if err := s.dir.FS.MkdirAll(dir, 0o777); err != nil {
		return disk.Explain(err)
	}
	tables, after, err := renumber.WriteTables(ctx, renumber.Source{DB: s.db, Summary: s.graph.summary, Vertices: s.graph.vertices, Lists: s.graph.lists, Hubs: s.graph.dictionary.Hubs, Cells: s.cells}, r, s.dir.FS, dir)
	if err != nil {
		return fmt.Errorf("renumber the vertices: %w", disk.Explain(err))
	}
	if err := s.db.Flush(); err != nil { // a log that is written again must not reach back before the tables
		return err
	}
	return s.adoptTables(ctx, tables, after, wasLoaded)
}

func (s *Store) unloadForRenumber() {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	s.unload()
}

// adoptTables moves the store to the tables of a renumbering.
func (s *Store) adoptTables(ctx context.Context, paths []string, after graph.Summary, reload bool) error {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	s.graph.lists.ForgetCursors()
	ctx = context.WithoutCancel(ctx) // from here on, stopping would leave the store unusable
	s.wrote = true
	if err := s.db.Ingest(ctx, paths); err != nil {
		s.failed = fmt.Errorf("renumber the vertices: %w", err)
		return s.failed
	}
	s.unload()
	if s.graph.summary = after; after.Grouped == 0 {
		s.graph.dictionary.Hubs = nil
	}
	if !reload {
		return nil
	}
	return s.loadOrFail(ctx)
}

// ReclaimDisk frees the disk that replaced tables have left behind, as far as no Names still read it.
func (s *Store) ReclaimDisk(ctx context.Context) error { return kv.UnlessFull(s.db.Compact(ctx)) }
