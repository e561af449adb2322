package storage

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/streamvbyte"
)

// A Degree is the lengths of a vertex's lists, indexed by Direction.
type Degree [2]uint32

// Degrees and existence are stored in chunks of this many vertices. A chunk
// that is missing is all zeros.
const (
	chunkVertices = 2048
	chunkWords    = chunkVertices / 64
)

// A vertexTable holds the degrees and existence of every vertex index. The
// stored chunks lag behind it by what the log holds.
type vertexTable struct {
	degrees offheap.Array[Degree]
	exists  offheap.Array[uint64]
	unsaved roaring.Bitmap // chunks
	// existenceOnly says that there are no degrees, which may not fit until the store is renumbered.
	existenceOnly bool
}

func (t *vertexTable) grow(slots int64) error {
	chunks := int((slots + chunkVertices - 1) / chunkVertices)
	if t.existenceOnly {
		return t.exists.Grow(chunks * chunkWords)
	}
	return errors.Join(t.degrees.Grow(chunks*chunkVertices), t.exists.Grow(chunks*chunkWords))
}

func (t *vertexTable) has(v uint32) bool {
	return int(v/64) < len(t.exists.S) && bitset.Set(t.exists.S).Has(v)
}

func (t *vertexTable) degree(v uint32) Degree {
	if int(v) < len(t.degrees.S) {
		return t.degrees.S[v]
	}
	return Degree{}
}

// apply records changes that are in order of index.
func (t *vertexTable) apply(changes []VertexChange) {
	for i, c := range changes {
		if !t.existenceOnly {
			t.degrees.S[c.Index] = c.New
		}
		bitset.Set(t.exists.S).Put(c.Index, c.Exists)
		if chunk := c.Index / chunkVertices; i == 0 || chunk != changes[i-1].Index/chunkVertices {
			t.unsaved.Add(chunk)
		}
	}
}

func (t *vertexTable) load(r pebble.Reader, g Summary) error {
	if err := t.grow(g.Slots); err != nil {
		return err
	}
	chunks := uint64(len(t.exists.S) / chunkWords)
	var numbers [chunkVertices]uint32
	for _, dir := range g.directions() {
		if t.existenceOnly {
			break
		}
		err := scan(r, []byte{keyDegrees, byte(dir)}, func(key, value []byte) error {
			if _, ok := streamvbyte.Decode(numbers[:], value); !ok || len(key) != 8 || binary.BigEndian.Uint64(key) >= chunks {
				return damaged("degree chunk %x", key)
			}
			degrees := t.degrees.S[binary.BigEndian.Uint64(key)*chunkVertices:]
			for i, n := range numbers {
				degrees[i][dir] = n
				if g.Undirected {
					degrees[i][In] = n
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return scan(r, []byte{keyExistence}, func(key, value []byte) error {
		if len(key) != 4 || len(value) != 8*chunkWords || uint64(binary.BigEndian.Uint32(key)) >= chunks {
			return damaged("existence chunk %x", key)
		}
		words := t.exists.S[int(binary.BigEndian.Uint32(key))*chunkWords:]
		for i := range chunkWords {
			words[i] = binary.LittleEndian.Uint64(value[8*i:])
		}
		return nil
	})
}

func packExistence(b []byte, words []uint64) []byte {
	for _, w := range words[:chunkWords] {
		b = binary.LittleEndian.AppendUint64(b, w)
	}
	return b
}

// save writes the chunks that changed, without syncing.
func (t *vertexTable) save(ctx context.Context, db *database, g Summary) error {
	db.folder.fs.Reach(disk.SaveVertices)
	var numbers [chunkVertices]uint32
	var value []byte
	for chunks := t.unsaved.Iterator(); chunks.HasNext(); {
		if err := db.await(ctx, foldBatchBytes); err != nil {
			return err
		}
		batch := db.newBatch()
		for chunks.HasNext() && batch.Len() < foldBatchBytes {
			chunk := int(chunks.Next())
			if slices.Max(t.exists.S[chunk*chunkWords:][:chunkWords]) == 0 {
				deleteChunk(batch, g, chunk)
				continue
			}
			for _, dir := range g.directions() {
				for i := range numbers {
					numbers[i] = t.degrees.S[chunk*chunkVertices+i][dir]
				}
				value = streamvbyte.Append(value[:0], numbers[:])
				batch.set(rangeKey(nil, keyDegrees, dir, uint64(chunk)), value)
			}
			batch.set(indexKey(nil, keyExistence, uint32(chunk)), packExistence(value[:0], t.exists.S[chunk*chunkWords:]))
		}
		if err := batch.commit(pebble.NoSync); err != nil {
			return err
		}
	}
	t.unsaved.Clear()
	return nil
}

func deleteChunk(batch *writeBatch, g Summary, chunk int) {
	for _, dir := range g.directions() {
		batch.delete(rangeKey(nil, keyDegrees, dir, uint64(chunk)))
	}
	batch.delete(indexKey(nil, keyExistence, uint32(chunk)))
}

func (t *vertexTable) free() {
	t.degrees.Free()
	t.exists.Free()
}
