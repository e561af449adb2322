// Package degrees keeps the degrees and the existence of every vertex index in memory, and saves them in chunks.
package degrees

import (
	"context"
	"encoding/binary"
	"errors"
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
	Degrees    offheap.Array[graph.Degree]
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
	return errors.Join(t.Degrees.Grow(chunks*ChunkVertices), t.Exists.Grow(chunks*ChunkWords))
}

// Has reports whether a vertex exists.
func (t *Table) Has(v uint32) bool {
	return int(v/64) < len(t.Exists.S) && bitset.Set(t.Exists.S).Has(v)
}

// Of returns the degrees of any index.
func (t *Table) Of(v uint32) graph.Degree {
	if int(v) < len(t.Degrees.S) {
		return t.Degrees.S[v]
	}
	return graph.Degree{}
}

// Apply records changes that are in order of index.
func (t *Table) Apply(changes []graph.VertexChange) {
	for i, c := range changes {
		if !t.ExistenceOnly {
			t.Degrees.S[c.Index] = c.New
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
			degrees := t.Degrees.S[binary.BigEndian.Uint64(key)*ChunkVertices:]
			for i, n := range numbers {
				degrees[i][dir] = n
				if g.Undirected {
					degrees[i][graph.In] = n
				}
			}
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
					numbers[i] = t.Degrees.S[chunk*ChunkVertices+i][dir]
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
	copy(t.Degrees.S, other.Degrees.S)
	copy(t.Exists.S, other.Exists.S)
	return nil
}

// Free empties the table.
func (t *Table) Free() {
	t.Degrees.Free()
	t.Exists.Free()
	*t = Table{}
}
