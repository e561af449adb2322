package merge

import (
	"errors"

	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A listWriter writes one shard's tables of partitions, entries of the partition index and degrees.
type listWriter struct {
	shard  *shard
	stored *degrees.Table
	tables kv.TableSet
	packer codec.Packer

	partitionTable, indexTable, degreeTable *kv.TableWriter

	// The degrees of one chunk are open to change. The shard's chunks end before endChunk.
	chunk, endChunk uint32
	degrees         [degrees.ChunkVertices]uint32

	partitions, partitionBytes int64
	lists                      int64 // that are not empty

	key   [10]byte
	value []byte
}

// newListWriter returns the writer of a shard, in a graph that will have so many indexes.
func newListWriter(from Source, s *shard, slots int64, tables kv.TableSet) *listWriter {
	w := &listWriter{shard: s, stored: from.Vertices, tables: tables}
	w.packer.Emit = w.put
	w.chunk, w.endChunk = layout.VertexOf(s.start)/degrees.ChunkVertices, layout.VertexOf(s.end)/degrees.ChunkVertices
	replacing := func(family byte, start, end uint64) *kv.TableWriter {
		return w.tables.Family().ReplacingRange(layout.RangeKey(nil, family, s.dir, start), layout.RangeKey(nil, family, s.dir, end))
	}
	w.partitionTable = w.tables.Lists(s.dir, from.Summary.Undirected)
	w.indexTable = replacing(layout.PartitionIndex, s.start, s.end)
	w.degreeTable = replacing(layout.Degrees, uint64(w.chunk), uint64(w.endChunk))
	if s.end == adjacency.LastKey {
		w.endChunk = uint32((slots + degrees.ChunkVertices - 1) / degrees.ChunkVertices)
	}
	w.loadChunk()
	return w
}

// put writes a partition whose range starts after those of all before it.
func (w *listWriter) put(start layout.Edge, packed []byte) error {
	w.partitions, w.partitionBytes = w.partitions+1, w.partitionBytes+int64(len(packed))
	return errors.Join(
		w.partitionTable.Put(layout.RangeKey(w.key[:0], layout.Partitions, w.shard.dir, start), packed),
		w.indexTable.Put(layout.RangeKey(w.key[:0], layout.PartitionIndex, w.shard.dir, start), codec.IndexEntry(packed)))
}

// changeDegree lengthens or shortens a list. Vertices come in ascending order.
func (w *listWriter) changeDegree(v uint32, by int) error {
	for w.chunk < v/degrees.ChunkVertices {
		if err := w.nextChunk(); err != nil {
			return err
		}
	}
	w.degrees[v%degrees.ChunkVertices] += uint32(by)
	return nil
}

func (w *listWriter) loadChunk() {
	for i := range w.degrees {
		w.degrees[i] = w.stored.Of(w.chunk*degrees.ChunkVertices + uint32(i))[w.shard.dir]
	}
}

// nextChunk writes the open chunk, unless it is all zeros, and opens the next.
func (w *listWriter) nextChunk() (err error) {
	before := w.lists
	for _, degree := range w.degrees {
		w.lists += int64(min(degree, 1))
	}
	if w.lists > before {
		w.value = degrees.PackChunk(w.value[:0], &w.degrees)
		err = w.degreeTable.Put(layout.RangeKey(w.key[:0], layout.Degrees, w.shard.dir, uint64(w.chunk)), w.value)
	}
	w.chunk++
	w.loadChunk()
	return err
}

// finish writes the remaining degrees, and closes the tables.
func (w *listWriter) finish() error {
	for w.chunk < w.endChunk {
		if err := w.nextChunk(); err != nil {
			return err
		}
	}
	w.packer = codec.Packer{}
	return errors.Join(w.partitionTable.Close(), w.indexTable.Close(), w.degreeTable.Close())
}
