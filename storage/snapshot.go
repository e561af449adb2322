package storage

import (
	"errors"
	"slices"
)

// A Snapshot is a version of a store that stays as it is while the store goes on. Its
// lists, degrees, names and attributes can be read as the store's can, from another
// goroutine, and it has a cache of its own. It must never be written.
type Snapshot struct {
	*Store
	of *Store
}

// SnapshotBytes returns the memory that a snapshot takes beside its cache and its
// cursors: outside the heap, and in it.
func (s *Store) SnapshotBytes() (mapped, heap int64) {
	mapped, heap = ResidentBytes(s.summary)
	return mapped, heap + s.overlayBytes
}

// Snapshot returns the current version. Close it before the store.
func (s *Store) Snapshot(cacheBytes int64) (*Snapshot, error) {
	s.snapshots.Add(1)
	snapshot := &Snapshot{of: s, Store: &Store{folder: s.folder, threads: s.threads, cells: s.cells, limits: Limits{Cache: cacheBytes}}}
	if err := snapshot.Advance(); err != nil {
		return nil, errors.Join(err, snapshot.Close())
	}
	return snapshot, nil
}

// Advance moves the snapshot to the store's current version. Neither may be in use, and
// Names of the earlier version can only be closed afterwards.
func (c *Snapshot) Advance() error {
	s := c.of
	if err := c.release(); err != nil {
		return err
	}
	c.db, c.summary = s.db.atSnapshot(), s.summary
	for _, dir := range s.summary.directions() {
		c.lists[dir] = s.lists[dir].clone()
	}
	if s.summary.Undirected {
		c.lists[In] = c.lists[Out]
	}
	if err := c.vertices.grow(s.summary.Slots); err != nil {
		return err
	}
	copy(c.vertices.degrees.S, s.vertices.degrees.S)
	copy(c.vertices.exists.S, s.vertices.exists.S)
	c.resizeCache()
	c.choosePolicy()
	return nil
}

func (c *Snapshot) release() error {
	c.forgetCursors()
	c.cache.resize(0)
	c.lists = [2]*directory{}
	if c.db == nil {
		return nil
	}
	db := c.db
	c.db = nil
	return db.snapshot.Close()
}

// Close frees the snapshot.
func (c *Snapshot) Close() error {
	err := c.release()
	c.vertices.free()
	c.of.snapshots.Add(-1)
	return err
}

// clone copies a directory with its overlay, and with nothing cached.
func (d *directory) clone() *directory {
	c := &directory{dir: d.dir, starts: slices.Clone(d.starts), parts: make([]*partition, len(d.parts)), hints: slices.Clone(d.hints), tails: d.tails}
	for i, p := range d.parts {
		c.parts[i] = &partition{stored: p.stored, edits: slices.Clone(p.edits), tail: p.tail, tailed: p.tailed}
	}
	return c
}
