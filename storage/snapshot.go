package storage

import (
	"errors"

	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
)

// A Snapshot is a version of a store's graph that stays as it is while the store goes on.
// It can be read from another goroutine, and has a cache of its own.
type Snapshot struct {
	graph      Graph
	of         *Store
	cacheBytes int64
}

// SnapshotBytes returns the memory that a snapshot takes beside its cache and its
// cursors: outside the heap, and in it.
func (s *Store) SnapshotBytes() (mapped, heap int64) {
	mapped, heap = ResidentBytes(s.graph.summary)
	return mapped, heap + s.graph.lists.OverlaySize()
}

// Snapshot returns the current version. Close it before the store.
func (s *Store) Snapshot(cacheBytes int64) (*Snapshot, error) {
	s.snapshots.Add(1)
	c := &Snapshot{of: s, cacheBytes: cacheBytes}
	c.graph = Graph{scratch: s.graph.scratch, vertices: new(degrees.Table), dictionary: new(dictionary.Dictionary)}
	c.graph.lists = s.graph.lists.EmptyLike(c.graph.vertices)
	if err := c.Advance(); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Graph returns the snapshot's graph, which follows Advance.
func (c *Snapshot) Graph() *Graph { return &c.graph }

// Advance moves the snapshot to the store's current version. Neither may be in use, and
// Names of the earlier version can only be closed afterwards.
func (c *Snapshot) Advance() error {
	if err := c.release(); err != nil {
		return err
	}
	g, current := &c.graph, &c.of.graph
	g.db, g.summary, g.dictionary.Hubs = current.db.AtSnapshot(), current.summary, current.dictionary.Hubs
	g.lists.CopyFrom(current.lists, g.db)
	if err := g.vertices.CopyFrom(current.vertices, g.summary.Slots); err != nil {
		return err
	}
	g.lists.ResizeCache(c.cacheBytes)
	g.lists.ChoosePolicy(g.summary)
	return nil
}

func (c *Snapshot) release() error {
	db := c.graph.db
	c.graph.lists.Unload()
	c.graph.db = nil
	if db == nil {
		return nil
	}
	return db.Snapshot.Close()
}

// Close frees the snapshot.
func (c *Snapshot) Close() error {
	err := c.release()
	c.graph.vertices.Free()
	c.of.snapshots.Add(-1)
	return err
}
