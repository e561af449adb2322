package storage

import (
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/internal/streamvbyte"
)

// A listWriter turns one direction's sorted edges into tables of partitions,
// directory entries and degrees.
type listWriter struct {
	dir                              Direction
	packer                           packer
	partitions, directory, degreeSet *tableWriter
	lists                            int64 // that are not empty
	chunk                            uint32
	degrees                          [chunkVertices]uint32
}

// newListWriter returns a writer that counts its partitions in g.
func newListWriter(tables *tableSet, g *Summary, dir Direction, cells int) *listWriter {
	w := &listWriter{dir: dir, partitions: tables.lists(dir, g.Undirected), directory: tables.family(), degreeSet: tables.family(), chunk: NoIndex}
	var key [10]byte
	w.packer = packer{cells: cells, emit: func(start edgeKey, packed []byte) error {
		g.Partitions++
		return errors.Join(
			w.partitions.put(rangeKey(key[:0], keyPartition, dir, start), packed),
			w.directory.put(rangeKey(key[:0], keyDirectory, dir, start), packed[:extentBytes]))
	}}
	return w
}

func (w *listWriter) add(edges *stretch) error {
	for _, key := range edges.keys {
		v := vertexOf(key)
		if v/chunkVertices != w.chunk {
			if err := w.flushDegrees(); err != nil {
				return err
			}
			w.chunk = v / chunkVertices
		}
		w.degrees[v%chunkVertices]++
	}
	return w.packer.add(edges.keys, edges.weights)
}

func (w *listWriter) flushDegrees() error {
	if w.chunk == NoIndex {
		return nil
	}
	defer clear(w.degrees[:])
	for _, degree := range w.degrees {
		w.lists += int64(min(degree, 1))
	}
	return w.degreeSet.put(rangeKey(nil, keyDegrees, w.dir, uint64(w.chunk)), streamvbyte.Append(nil, w.degrees[:]))
}

func (w *listWriter) finish() error {
	if err := errors.Join(w.flushDegrees(), w.packer.finish(), w.partitions.close(), w.directory.close(), w.degreeSet.close()); err != nil {
		return fmt.Errorf("write the lists: %w", err)
	}
	return nil
}
