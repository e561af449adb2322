package renumber

import (
	"context"
	"encoding/binary"
	"errors"
	"math/bits"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/bulkload"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/hubs"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A Source is the store that a renumbering reads.
type Source struct {
	DB       *kv.DB
	Summary  graph.Summary
	Vertices *degrees.Table
	Lists    *adjacency.Lists
	Hubs     *hubs.Grouping
	// Cells is the size that new partitions are packed to.
	Cells int
}

// WriteTables writes, in a folder, tables that replace all that a store keeps by index, and returns their summary.
// The new indexes are in the order of the old, so every family of keys is rewritten in one pass with no sort.
func WriteTables(ctx context.Context, from Source, r Renumbering, on vfs.FS, dir string) (tables []string, after graph.Summary, err error) {
	w := renumberer{from: from, after: r.Of(from.Summary), tables: kv.NewTableSet(on, dir)}
	err = w.write(ctx)
	return w.tables.Paths, w.after, err
}

// A renumberer writes a store's tables again, with new indexes.
type renumberer struct {
	from   Source
	after  graph.Summary
	tables kv.TableSet
	// firsts has, for each word of the existence bits, the new index of its first vertex beyond the new identity.
	firsts offheap.Array[uint32]
}

func (w *renumberer) write(ctx context.Context) (err error) {
	defer func() { err = errors.Join(err, w.tables.Close()) }()
	defer w.firsts.Free()
	exists := w.from.Vertices.Exists.S
	if err := w.firsts.Grow(len(exists)); err != nil {
		return err
	}
	next := w.after.Identity
	for i := range exists {
		w.firsts.S[i] = uint32(next)
		next += int64(bits.OnesCount64(w.moving(i)))
	}
	if next != w.after.Slots {
		return damage.Errorf("it counts %d vertices and holds %d", w.after.Vertices, w.after.Vertices+next-w.after.Slots)
	}
	for _, step := range []func(context.Context) error{w.writeLists, w.writeIndexes, w.writeIDs, w.writeKeyedByIndex} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	if w.after.Grouped != w.from.Summary.Grouped {
		if err := w.tables.Family().Replacing(layout.HubClasses).Close(); err != nil {
			return err
		}
	}
	w.after.Stamp = layout.NewStamp()
	header := w.tables.Family()
	return errors.Join(w.writeExistence(), w.tables.Family().Replacing(layout.Log).Close(), header.Put([]byte{layout.Header}, layout.HeaderRecord(w.after)))
}

// moving returns the vertices of a word that get a new index.
func (w *renumberer) moving(word int) uint64 {
	staying := min(max(w.after.Identity-64*int64(word), 0), 64)
	return w.from.Vertices.Exists.S[word] &^ (1<<staying - 1)
}

// index returns the new index of a vertex. NoIndex stays as it is.
func (w *renumberer) index(v uint32) uint32 {
	if int64(v) < w.after.Identity || int(v/64) >= len(w.firsts.S) {
		return v
	}
	return w.firsts.S[v/64] + uint32(bits.OnesCount64(w.moving(int(v/64))&(1<<(v%64)-1)))
}

func (w *renumberer) writeLists(ctx context.Context) error {
	w.after.Partitions, w.after.PartitionBytes = 0, 0
	for _, dir := range w.after.Directions() {
		lists := bulkload.NewListWriter(&w.tables, &w.after, dir, w.from.Cells).Replacing()
		var edges codec.EdgeBuffer
		err := w.from.Lists.Walk(ctx, dir, func(u, v uint32, weight float64) (err error) {
			edges.Add(layout.EdgeOf(w.index(u), w.index(v)), weight)
			if len(edges.Keys) == bulkload.BufferEdges {
				err = lists.Add(&edges)
				edges.Keys, edges.Weights = edges.Keys[:0], edges.Weights[:0]
			}
			return err
		})
		if err == nil {
			err = errors.Join(lists.Add(&edges), lists.Finish())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeIndexes writes the dictionary's way from ids to indexes.
func (w *renumberer) writeIndexes(ctx context.Context) error {
	table, names := w.tables.Family().Replacing(layout.IndexOfID), dictionary.NewNames(w.from.DB, w.from.Summary, w.from.Hubs)
	defer names.Close()
	var key []byte
	var value [4]byte
	moves := func(v uint32) bool { return int64(v) >= w.after.Identity && w.from.Vertices.Has(v) }
	err := names.Each(moves, func(id graph.ID, v uint32) error {
		key = mutation.AppendIDKey(append(key[:0], layout.IndexOfID), id)
		binary.BigEndian.PutUint32(value[:], w.index(v))
		return errors.Join(table.Put(key, value[:]), ctx.Err())
	})
	return errors.Join(err, table.Close())
}

// writeIDs writes the dictionary's way from indexes to ids.
func (w *renumberer) writeIDs(ctx context.Context) (err error) {
	table := w.tables.Family().Replacing(layout.IDOfIndex)
	var key [5]byte
	var value [9]byte
	for v := uint32(w.after.Identity); int64(v) < w.from.Summary.Identity && err == nil; v++ {
		if w.from.Vertices.Has(v) {
			err = table.Put(layout.IndexKey(key[:0], layout.IDOfIndex, w.index(v)), mutation.AppendIDKey(value[:0], graph.IntID(uint64(w.from.Hubs.ID(v)))))
		}
	}
	if err != nil {
		return err
	}
	return w.copyFamily(ctx, table, layout.IDOfIndex, 1)
}

// writeKeyedByIndex writes the attributes and the times.
func (w *renumberer) writeKeyedByIndex(ctx context.Context) error {
	for _, f := range []struct {
		family  byte
		indexes int
	}{{layout.Attributes, 1}, {layout.EdgesByTime, 2}, {layout.TimeOfEdge, 2}} {
		if err := w.copyFamily(ctx, w.tables.Family().Replacing(f.family), f.family, f.indexes); err != nil {
			return err
		}
	}
	return nil
}

// copyFamily ends a table with the keys of a family, each of which ends in so many indexes.
func (w *renumberer) copyFamily(ctx context.Context, table *kv.TableWriter, family byte, indexes int) error {
	var key []byte
	err := kv.Scan(w.from.DB, []byte{family}, func(rest, value []byte) error {
		if len(rest) < 4*indexes {
			return damage.Errorf("key %x of family %c is too short", rest, family)
		}
		key = append(append(key[:0], family), rest...)
		for at := len(key) - 4*indexes; at < len(key); at += 4 {
			binary.BigEndian.PutUint32(key[at:], w.index(binary.BigEndian.Uint32(key[at:])))
		}
		return errors.Join(table.Put(key, value), ctx.Err())
	})
	return errors.Join(err, table.Close())
}

func (w *renumberer) writeExistence() (err error) {
	table := w.tables.Family().Replacing(layout.Existence)
	var value []byte
	for first := int64(0); first < w.after.Slots && err == nil; first += degrees.ChunkVertices {
		words := make(bitset.Set, degrees.ChunkWords)
		for v := first; v < min(first+degrees.ChunkVertices, w.after.Slots); v++ {
			words.Put(uint32(v-first), v >= w.after.Identity || w.from.Vertices.Has(uint32(v)))
		}
		value = degrees.PackExistence(value[:0], words)
		err = table.Put(layout.IndexKey(nil, layout.Existence, uint32(first/degrees.ChunkVertices)), value)
	}
	return errors.Join(err, table.Close())
}
