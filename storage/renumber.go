package storage

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"path/filepath"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/offheap"
)

// RenumberBytes returns the memory that renumbering a store that is not loaded takes,
// beside that of the store that results: its degrees are never read.
func RenumberBytes(g Summary) int64 { return g.Slots / 4 }

// Renumber gives the vertices new indexes, as PlanRenumbering has just planned. The graph
// and its version stay the same, but whatever was computed by index is void, and the
// stamp changes. No snapshot may be open. A store that was not loaded is left so.
//
// The new indexes are in the order of the old, so every family of keys is rewritten
// in one pass with no sort. Pebble takes in all the new tables at once, or none.
func (s *Store) Renumber(ctx context.Context, r Renumbering) error {
	if err := s.Writable(ctx, int64(s.db.Metrics().Total().TablesSize)/2); err != nil {
		return err
	}
	s.folder.fs.Reach(disk.Renumber)
	wasLoaded := s.loaded
	if !wasLoaded {
		s.vertices.existenceOnly = true
		defer s.unloadForRenumber()
		if err := s.Load(ctx); err != nil {
			return err
		}
	}
	s.ReleaseBatch()
	s.cache.resize(0) // its memory serves the tables' writers
	defer s.resizeCache()

	dir := filepath.Join(s.Scratch(), "renumbered")
	defer s.folder.fs.RemoveAll(dir) //nolint:errcheck // the next opening empties the scratch folder
	w := renumberer{from: s, after: r.Of(s.summary), tables: newTableSet(s.folder.fs, dir)}
	if err := s.folder.fs.MkdirAll(dir, 0o777); err != nil {
		return disk.Explain(err)
	}
	if err := w.write(ctx); err != nil {
		return fmt.Errorf("renumber the vertices: %w", disk.Explain(err))
	}
	if err := s.db.flush(); err != nil { // a log that is written again must not reach back before the tables
		return err
	}
	return s.adoptTables(ctx, w.tables.paths, w.after, wasLoaded)
}

func (s *Store) unloadForRenumber() {
	s.view.Lock()
	defer s.view.Unlock()
	s.unload()
	s.viewer = nil
}

// adoptTables moves the store to the tables of a renumbering.
func (s *Store) adoptTables(ctx context.Context, paths []string, after Summary, reload bool) error {
	s.view.Lock()
	defer s.view.Unlock()
	s.forgetCursors()
	ctx = context.WithoutCancel(ctx) // from here on, stopping would leave the store unusable
	s.wrote = true
	if err := errors.Join(s.db.Ingest(ctx, paths), s.db.confirm()); err != nil {
		s.failed = fmt.Errorf("renumber the vertices: %w", disk.Final(err))
		return s.failed
	}
	s.unload()
	s.summary = after
	if !reload {
		return nil
	}
	return s.loadOrFail(ctx)
}

// ReclaimDisk frees the disk that a renumbering has left behind, as far as no Names still read it.
func (s *Store) ReclaimDisk(ctx context.Context) error { return unlessFull(s.db.compact(ctx)) }

// A renumberer writes a store's tables again, with new indexes.
type renumberer struct {
	from   *Store
	after  Summary
	tables tableSet
	// firsts has, for each word of the existence bits, the new index of its first vertex beyond the new identity.
	firsts offheap.Array[uint32]
}

func (w *renumberer) write(ctx context.Context) (err error) {
	defer func() { err = errors.Join(err, w.tables.close()) }()
	defer w.firsts.Free()
	exists := w.from.Existence()
	if err := w.firsts.Grow(len(exists)); err != nil {
		return err
	}
	next := w.after.Identity
	for i := range exists {
		w.firsts.S[i] = uint32(next)
		next += int64(bits.OnesCount64(w.moving(i)))
	}
	if next != w.after.Slots {
		return damaged("it counts %d vertices and holds %d", w.after.Vertices, w.after.Vertices+next-w.after.Slots)
	}
	for _, step := range []func(context.Context) error{w.writeLists, w.writeIndexes, w.writeIDs, w.writeKeyedByIndex} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	w.after.restamp()
	header := w.tables.family()
	return errors.Join(w.writeExistence(), w.tables.family().replacing(keyLog).close(), header.put([]byte{keyHeader}, w.after.record()))
}

// moving returns the vertices of a word that get a new index.
func (w *renumberer) moving(word int) uint64 {
	staying := min(max(w.after.Identity-64*int64(word), 0), 64)
	return w.from.Existence()[word] &^ (1<<staying - 1)
}

// index returns the new index of a vertex. NoIndex stays as it is.
func (w *renumberer) index(v uint32) uint32 {
	if int64(v) < w.after.Identity || int(v/64) >= len(w.firsts.S) {
		return v
	}
	return w.firsts.S[v/64] + uint32(bits.OnesCount64(w.moving(int(v/64))&(1<<(v%64)-1)))
}

func (w *renumberer) writeLists(ctx context.Context) error {
	w.after.Partitions = 0
	for _, dir := range w.after.directions() {
		lists := newListWriter(&w.tables, &w.after, dir, w.from.cells)
		lists.partitions.replacing(keyPartition, byte(dir))
		lists.directory.replacing(keyDirectory, byte(dir))
		lists.degreeSet.replacing(keyDegrees, byte(dir))
		var edges stretch
		err := w.from.walk(ctx, dir, func(u, v uint32, weight float64) (err error) {
			edges.add(keyOf(w.index(u), w.index(v)), weight)
			if len(edges.keys) == stretchEdges {
				err = lists.add(&edges)
				edges.keys, edges.weights = edges.keys[:0], edges.weights[:0]
			}
			return err
		})
		if err == nil {
			err = errors.Join(lists.add(&edges), lists.finish())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeIndexes writes the dictionary's way from ids to indexes.
func (w *renumberer) writeIndexes(ctx context.Context) error {
	table, names := w.tables.family().replacing(keyIndexOfID), w.from.Names()
	defer names.Close()
	var key []byte
	var value [4]byte
	moves := func(v uint32) bool { return int64(v) >= w.after.Identity && w.from.vertices.has(v) }
	err := names.Each(moves, func(id ID, v uint32) error {
		key = id.appendKey(append(key[:0], keyIndexOfID))
		binary.BigEndian.PutUint32(value[:], w.index(v))
		return errors.Join(table.put(key, value[:]), ctx.Err())
	})
	return errors.Join(err, table.close())
}

// writeIDs writes the dictionary's way from indexes to ids.
func (w *renumberer) writeIDs(ctx context.Context) (err error) {
	table := w.tables.family().replacing(keyIDOfIndex)
	var key [5]byte
	var value [9]byte
	for v := uint32(w.after.Identity); int64(v) < w.from.summary.Identity && err == nil; v++ {
		if w.from.vertices.has(v) {
			err = table.put(indexKey(key[:0], keyIDOfIndex, w.index(v)), IntID(uint64(v)).appendKey(value[:0]))
		}
	}
	if err != nil {
		return err
	}
	return w.copyFamily(ctx, table, keyIDOfIndex, 1)
}

// writeKeyedByIndex writes the attributes and the times.
func (w *renumberer) writeKeyedByIndex(ctx context.Context) error {
	for _, f := range []struct {
		family  byte
		indexes int
	}{{keyAttribute, 1}, {keyEdgeByTime, 2}, {keyTimeOfEdge, 2}} {
		if err := w.copyFamily(ctx, w.tables.family().replacing(f.family), f.family, f.indexes); err != nil {
			return err
		}
	}
	return nil
}

// copyFamily ends a table with the keys of a family, each of which ends in so many indexes.
func (w *renumberer) copyFamily(ctx context.Context, table *tableWriter, family byte, indexes int) error {
	var key []byte
	err := scan(w.from.db, []byte{family}, func(rest, value []byte) error {
		if len(rest) < 4*indexes {
			return damaged("key %x of family %c is too short", rest, family)
		}
		key = append(append(key[:0], family), rest...)
		for at := len(key) - 4*indexes; at < len(key); at += 4 {
			binary.BigEndian.PutUint32(key[at:], w.index(binary.BigEndian.Uint32(key[at:])))
		}
		return errors.Join(table.put(key, value), ctx.Err())
	})
	return errors.Join(err, table.close())
}

func (w *renumberer) writeExistence() (err error) {
	table := w.tables.family().replacing(keyExistence)
	var value []byte
	for first := int64(0); first < w.after.Slots && err == nil; first += chunkVertices {
		words := make(bitset.Set, chunkWords)
		for v := first; v < min(first+chunkVertices, w.after.Slots); v++ {
			words.Put(uint32(v-first), v >= w.after.Identity || w.from.vertices.has(uint32(v)))
		}
		value = packExistence(value[:0], words)
		err = table.put(indexKey(nil, keyExistence, uint32(first/chunkVertices)), value)
	}
	return errors.Join(err, table.close())
}
