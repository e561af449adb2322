// Package degrees keeps the degrees and the existence of every vertex index in memory, and saves them in chunks.
package degrees

import (
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Degrees and existence are stored in chunks of this many vertices. A chunk
// that is missing is all zeros.
const (
	ChunkVertices = 2048
	ChunkWords    = ChunkVertices / 64
)

// A Table holds the degrees and existence of every vertex index. The
// stored chunks lag behind it by what the log holds.
type Table struct {
	capped     offheap.Array[graph.CappedDegree]
	hubs       map[uint32]graph.Degree
	Exists     offheap.Array[uint64]
	unsaved    roaring.Bitmap // chunks
	directions []graph.Direction
	// ExistenceOnly says that there are no degrees, which may not fit until the store is renumbered.
	ExistenceOnly bool
}

// Grow lengthens the table to so many indexes.
func (t *Table) Grow(slots int64) error {
	chunks := int((slots + ChunkVertices - 1) / ChunkVertices)
	if t.ExistenceOnly {
		return t.Exists.Grow(chunks * ChunkWords)
	}
	return errors.Join(t.capped.Grow(chunks*ChunkVertices), t.Exists.Grow(chunks*ChunkWords))
}

// Has reports whether a vertex exists.
func (t *Table) Has(v uint32) bool {
	return int(v/64) < len(t.Exists.S) && bitset.Set(t.Exists.S).Has(v)
}

// Degrees returns those of all the indexes, valid until the table changes.
func (t *Table) Degrees() graph.Degrees { return graph.Degrees{Capped: t.capped.S, Hubs: t.hubs} }

// Of returns the degrees of any index.
func (t *Table) Of(v uint32) graph.Degree {
	if all := t.Degrees(); int(v) < all.Len() {
		return all.Of(v)
	}
	return graph.Degree{}
}

func (t *Table) set(v uint32, d graph.Degree) {
	capped := &t.capped.S[v]
	if max(d[graph.Out], d[graph.In]) >= graph.HubDegree {
		if t.hubs == nil {
			t.hubs = map[uint32]graph.Degree{}
		}
		t.hubs[v] = d
	} else if max(capped[graph.Out], capped[graph.In]) == graph.HubDegree {
		delete(t.hubs, v)
	}
	*capped = graph.CappedDegree{uint16(min(d[graph.Out], graph.HubDegree)), uint16(min(d[graph.In], graph.HubDegree))}
}

// loadChunk takes a chunk's degrees in one direction, or in both for an undirected graph. The out-degrees come first.
func (t *Table) loadChunk(first uint32, dir graph.Direction, undirected bool, numbers *[ChunkVertices]uint32) {
	for i, n := range numbers {
		v := first + uint32(i)
		if capped := &t.capped.S[v]; n < graph.HubDegree && capped[graph.Out] < graph.HubDegree && !undirected {
			capped[dir] = uint16(n)
		} else if undirected {
			t.set(v, graph.Degree{n, n})
		} else {
			d := t.Of(v)
			d[dir] = n
			t.set(v, d)
		}
	}
}

// Bytes returns the memory of the table of a graph, outside and inside the heap.
func Bytes(g graph.Summary) (mapped, heap int64) {
	const hubBytes = 32
	return (g.Slots + ChunkVertices) * (4*8 + 1) / 8, 2 * g.Arcs() / graph.HubDegree * hubBytes
}

// Apply records changes that are in order of index.
func (t *Table) Apply(changes []graph.VertexChange) {
	for i, c := range changes {
		if !t.ExistenceOnly {
			t.set(c.Index, c.New)
		}
		bitset.Set(t.Exists.S).Put(c.Index, c.Exists)
		if chunk := c.Index / ChunkVertices; i == 0 || chunk != changes[i-1].Index/ChunkVertices {
			t.unsaved.Add(chunk)
		}
	}
}

// Load reads the stored chunks.
func (t *Table) Load(r pebble.Reader, g graph.Summary) error {
	t.directions = g.Directions()
	if err := t.Grow(g.Slots); err != nil {
		return err
	}
	chunks := uint64(len(t.Exists.S) / ChunkWords)
	var numbers [ChunkVertices]uint32
	for _, dir := range g.Directions() {
		if t.ExistenceOnly {
			break
		}
		err := kv.Scan(r, []byte{layout.Degrees, byte(dir)}, func(key, value []byte) error {
			if !UnpackChunk(&numbers, value) || len(key) != 8 || binary.BigEndian.Uint64(key) >= chunks {
				return damage.Errorf("degree chunk %x", key)
			}
			t.loadChunk(uint32(binary.BigEndian.Uint64(key))*ChunkVertices, dir, g.Undirected, &numbers)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return kv.Scan(r, []byte{layout.Existence}, func(key, value []byte) error {
		if len(key) != 4 || len(value) != 8*ChunkWords || uint64(binary.BigEndian.Uint32(key)) >= chunks {
			return damage.Errorf("existence chunk %x", key)
		}
		words := t.Exists.S[int(binary.BigEndian.Uint32(key))*ChunkWords:]
		for i := range ChunkWords {
			words[i] = binary.LittleEndian.Uint64(value[8*i:])
		}
		return nil
	})
}

// PackExistence appends the stored form of the existence bits of a chunk.
func PackExistence(b []byte, words []uint64) []byte {
	for _, w := range words[:ChunkWords] {
		b = binary.LittleEndian.AppendUint64(b, w)
	}
	return b
}

// Save writes the chunks that changed, without syncing.
func (t *Table) Save(ctx context.Context, db *kv.DB) error {
	db.Reach(disk.SaveVertices)
	var numbers [ChunkVertices]uint32
	var value []byte
	all := t.Degrees()
	for chunks := t.unsaved.Iterator(); chunks.HasNext(); {
		if err := db.Await(ctx, kv.BatchBytes); err != nil {
			return err
		}
		batch := db.NewBatch()
		for chunks.HasNext() && batch.Len() < kv.BatchBytes {
			chunk := int(chunks.Next())
			if slices.Max(t.Exists.S[chunk*ChunkWords:][:ChunkWords]) == 0 {
				t.deleteChunk(batch, chunk)
				continue
			}
			for _, dir := range t.directions {
				for i := range numbers {
					numbers[i] = all.Along(uint32(chunk*ChunkVertices+i), dir)
				}
				value = PackChunk(value[:0], &numbers)
				batch.Set(layout.RangeKey(nil, layout.Degrees, dir, uint64(chunk)), value)
			}
			batch.Set(layout.IndexKey(nil, layout.Existence, uint32(chunk)), PackExistence(value[:0], t.Exists.S[chunk*ChunkWords:]))
		}
		if err := batch.Commit(pebble.NoSync); err != nil {
			return err
		}
	}
	t.unsaved.Clear()
	return nil
}

func (t *Table) deleteChunk(batch *kv.Batch, chunk int) {
	for _, dir := range t.directions {
		batch.Delete(layout.RangeKey(nil, layout.Degrees, dir, uint64(chunk)))
	}
	batch.Delete(layout.IndexKey(nil, layout.Existence, uint32(chunk)))
}

// CopyFrom makes the table a copy of one with so many indexes.
func (t *Table) CopyFrom(other *Table, slots int64) error {
	if err := t.Grow(slots); err != nil {
		return err
	}
	copy(t.capped.S, other.capped.S)
	t.hubs = maps.Clone(other.hubs)
	copy(t.Exists.S, other.Exists.S)
	return nil
}

// Free empties the table.
func (t *Table) Free() {
	t.capped.Free()
	t.Exists.Free()
	*t = Table{}
}
