package bulkload

import (
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A ListWriter turns one direction's sorted edges into tables of partitions,
// entries of the partition index and degrees.
type ListWriter struct {
	dir                          graph.Direction
	packer                       codec.Packer
	partitions, index, degreeSet *kv.TableWriter
	lists                        int64 // that are not empty
	chunk                        uint32
	degrees                      [degrees.ChunkVertices]uint32
}

// NewListWriter returns a writer that counts its partitions in g.
func NewListWriter(tables *kv.TableSet, g *graph.Summary, dir graph.Direction, cells int) *ListWriter {
	w := &ListWriter{dir: dir, partitions: tables.Lists(dir, g.Undirected), index: tables.Family(), degreeSet: tables.Family(), chunk: graph.NoIndex}
	var key [10]byte
	w.packer = codec.Packer{Cells: cells, Emit: func(start layout.Edge, packed []byte) error {
		g.Partitions, g.PartitionBytes = g.Partitions+1, g.PartitionBytes+int64(len(packed))
		return errors.Join(
			w.partitions.Put(layout.RangeKey(key[:0], layout.Partitions, dir, start), packed),
			w.index.Put(layout.RangeKey(key[:0], layout.PartitionIndex, dir, start), codec.IndexEntry(packed)))
	}}
	return w
}

// Replacing makes the tables take the place of all that the store holds of the direction.
func (w *ListWriter) Replacing() *ListWriter {
	w.partitions.Replacing(layout.Partitions, byte(w.dir))
	w.index.Replacing(layout.PartitionIndex, byte(w.dir))
	w.degreeSet.Replacing(layout.Degrees, byte(w.dir))
	return w
}

// Add takes the next edges.
func (w *ListWriter) Add(edges *codec.EdgeBuffer) error {
	for _, key := range edges.Keys {
		v := layout.VertexOf(key)
		if v/degrees.ChunkVertices != w.chunk {
			if err := w.flushDegrees(); err != nil {
				return err
			}
			w.chunk = v / degrees.ChunkVertices
		}
		w.degrees[v%degrees.ChunkVertices]++
	}
	return w.packer.Add(edges.Keys, edges.Weights)
}

func (w *ListWriter) flushDegrees() error {
	if w.chunk == graph.NoIndex {
		return nil
	}
	defer clear(w.degrees[:])
	for _, degree := range w.degrees {
		w.lists += int64(min(degree, 1))
	}
	return w.degreeSet.Put(layout.RangeKey(nil, layout.Degrees, w.dir, uint64(w.chunk)), degrees.PackChunk(nil, &w.degrees))
}

// Finish writes what is still buffered, and closes the tables.
func (w *ListWriter) Finish() error {
	if err := errors.Join(w.flushDegrees(), w.packer.Finish(), w.partitions.Close(), w.index.Close(), w.degreeSet.Close()); err != nil {
		return fmt.Errorf("write the lists: %w", err)
	}
	return nil
}

// BufferEdges is how many go from one goroutine to the other at a time.
const BufferEdges = 8 << 10
