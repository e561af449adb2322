package storage

import (
	"errors"
	"fmt"
	"math"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/streamvbyte"
)

// writeLists settles duplicates and writes the partitions. The first sort
// gives the out-lists and feeds a second, which gives the in-lists. In an
// undirected store the second sort takes both directions and gives the only lists.
func (im *Importer) writeLists() error {
	g := &im.summary
	second := extsort.New(im.scratch, im.options.Memory*4/5)
	defer second.Close()
	out, in := im.newListWriter(Out), im.newListWriter(In)
	if g.Undirected {
		in = out
	}
	var arcs int64
	distinct := func(e edit) (err error) {
		if e.weight == retracted {
			return nil
		}
		weight := unsignedZero(e.weight)
		g.countEdge(weight, 1)
		if !g.Undirected {
			err = out.add(e.key, weight)
		} else if e.key != reversed(e.key) {
			arcs++
			err = second.Add(e.key, weight)
		}
		if err != nil {
			return err
		}
		arcs++
		return second.Add(reversed(e.key), weight)
	}

	pending := edit{weight: math.NaN()}
	err := im.drain(im.sorter, "sorting edges", im.edges, func(key edgeKey, weight float64) (err error) {
		switch {
		case pending.deletes():
			pending = edit{key, weight}
		case key == pending.key && (weight == retracted || pending.weight == retracted):
			pending.weight = weight
		case key == pending.key:
			if pending.weight = im.options.Duplicates.settle(pending.weight, weight); math.IsInf(pending.weight, 0) {
				err = errors.New("the summed weight of a repeated edge is not finite")
			}
		default:
			err, pending = distinct(pending), edit{key, weight}
		}
		return err
	})
	if err == nil && !pending.deletes() {
		err = distinct(pending)
	}
	if err == nil && !g.Undirected {
		err = out.finish()
	}
	if err == nil {
		err = im.drain(second, "transposing edges", arcs, in.add)
	}
	if err != nil {
		return err
	}
	g.Targets = in.lists
	return in.finish()
}

func (im *Importer) drain(sorter *extsort.Sorter, stage string, total int64, visit func(edgeKey, float64) error) error {
	defer sorter.Close()
	var done int64
	return sorter.Drain(im.ctx, func(keys []uint64, weights []float64) error {
		for i, key := range keys {
			if err := visit(key, WeightAt(weights, i)); err != nil {
				return err
			}
		}
		if done += int64(len(keys)); done&0xffff == 0 || done == total {
			im.options.Progress(stage, done, total)
		}
		return nil
	})
}

func (d Duplicates) settle(earlier, later float64) float64 {
	switch d {
	case KeepMin:
		return min(earlier, later)
	case KeepMax:
		return max(earlier, later)
	case KeepSum:
		return earlier + later
	}
	return later
}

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

func (im *Importer) newListWriter(dir Direction) *listWriter {
	w := &listWriter{dir: dir, partitions: im.tables.family(), directory: im.tables.family(), degreeSet: im.tables.family(), chunk: NoIndex}
	var key [10]byte
	w.packer = packer{cells: im.options.cells(), emit: func(start edgeKey, packed []byte) error {
		im.summary.Partitions++
		return errors.Join(
			w.partitions.put(rangeKey(key[:0], keyPartition, dir, start), packed),
			w.directory.put(rangeKey(key[:0], keyDirectory, dir, start), packed[:extentBytes]))
	}}
	return w
}

func (w *listWriter) add(key edgeKey, weight float64) error {
	v := vertexOf(key)
	if v/chunkVertices != w.chunk {
		if err := w.flushDegrees(); err != nil {
			return err
		}
		w.chunk = v / chunkVertices
	}
	w.lists += int64(1 - min(w.degrees[v%chunkVertices], 1))
	w.degrees[v%chunkVertices]++
	return w.packer.add(key, weight)
}

func (w *listWriter) flushDegrees() error {
	if w.chunk == NoIndex {
		return nil
	}
	defer clear(w.degrees[:])
	return w.degreeSet.put(rangeKey(nil, keyDegrees, w.dir, uint64(w.chunk)), streamvbyte.Append(nil, w.degrees[:]))
}

func (w *listWriter) finish() error {
	if err := errors.Join(w.flushDegrees(), w.packer.finish(), w.partitions.close(), w.directory.close(), w.degreeSet.close()); err != nil {
		return fmt.Errorf("write the lists: %w", err)
	}
	return nil
}
