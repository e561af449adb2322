package arrange

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

// An IDVisit receives an edge between two ids.
type IDVisit func(src, dst graph.ID, weight float64) error

// Labeled reports whether the vertices have ids other than their numbers.
func (g *Graph) Labeled() bool { return g.labels != nil }

// Integers reports whether every id is an integer below 2^63.
func (g *Graph) Integers() bool { return g.labels == nil || g.integers }

// Rename gives ids to the declared vertices, as storage.Importer's does.
func (g *Graph) Rename(each func(yield func(graph.ID) error) error) error {
	g.labels, g.integers = extsort.NewList(g.Dir), true
	sorted := extsort.NewRecords(g.Dir, g.Memory/8)
	defer sorted.Close()
	var label, last []byte
	err := each(func(id graph.ID) error {
		number, ok := id.Uint64()
		label, g.integers = id.Append(label[:0]), g.integers && ok && number < 1<<63
		return errors.Join(g.labels.Add(nil, label), sorted.Add(label, nil), g.ctx.Err())
	})
	if err != nil {
		return err
	}
	return sorted.Drain(g.ctx, func(label, _ []byte) error {
		if bytes.Equal(label, last) {
			return fmt.Errorf("two vertices are named %q", label)
		}
		last = append(last[:0], label...)
		return nil
	})
}

// Vertices visits the ids in the order of their numbers.
func (g *Graph) Vertices(visit func(graph.ID) error) error {
	if g.labels == nil {
		return g.numbers.each(g.ctx, func(v uint32) error { return visit(graph.IntID(uint64(v))) })
	}
	labels, err := g.labels.Read()
	for err == nil {
		if err = labels.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			err = errors.Join(visit(idOf(labels.Value)), g.ctx.Err())
		}
	}
	return err
}

func idOf(label []byte) graph.ID {
	id, _ := graph.ParseID(label) // it was an id before
	return id
}

// Numbered returns a Visit that passes numbers on as ids.
func Numbered(visit IDVisit) Visit {
	return func(src, dst uint32, weight float64) error {
		return visit(graph.IntID(uint64(src)), graph.IntID(uint64(dst)), weight)
	}
}

// WithIDs visits what walk does, which is Edges or Replay, with ids for numbers.
func (g *Graph) WithIDs(walk func(Visit) error, visit IDVisit) error {
	if g.labels == nil {
		return walk(Numbered(visit))
	}
	if err := g.edges.Seal(g.ctx); err != nil {
		return err
	}
	var table labelTable
	defer table.free()
	if fits, err := table.load(g.labels, g.numbers.end, g.Memory*3/8); err != nil {
		return err
	} else if !fits {
		table.free()
		return g.join(walk, visit)
	}
	from, src := uint32(graph.NoIndex), graph.ID{}
	return walk(func(u, v uint32, weight float64) error {
		if u != from {
			from, src = u, table.id(u)
		}
		return visit(src, table.id(v), weight)
	})
}

// A labelTable holds all labels in memory.
type labelTable struct {
	text offheap.Array[byte]
	ends offheap.Array[int]
}

func (t *labelTable) load(list *extsort.List, count uint64, memory int64) (fits bool, err error) {
	free := memory - 8*int64(count+1)
	labels, err := list.Read()
	if err != nil || free < 0 {
		return false, err
	}
	if err := t.ends.Grow(int(count) + 1); err != nil {
		return false, err
	}
	for i := range count {
		if err := labels.Next(); err != nil {
			return false, err
		}
		end := t.ends.S[i] + len(labels.Value)
		if int64(end) > free {
			return false, nil
		}
		if end > len(t.text.S) {
			if err := t.text.Grow(min(end+end/8, int(free))); err != nil {
				return false, err
			}
		}
		t.ends.S[i+1] = t.ends.S[i] + copy(t.text.S[t.ends.S[i]:], labels.Value)
	}
	return true, nil
}

func (t *labelTable) id(v uint32) graph.ID { return idOf(t.text.S[t.ends.S[v]:t.ends.S[v+1]]) }

func (t *labelTable) free() {
	t.text.Free()
	t.ends.Free()
}

// A labelCursor finds the labels of ascending numbers.
type labelCursor struct {
	*extsort.Cursor
	passed uint64
}

func (c *labelCursor) seek(v uint32) (err error) {
	for ; c.passed <= uint64(v) && err == nil; c.passed++ {
		err = c.Next()
	}
	return err
}

// join labels edges with no random reads: it sorts them by destination to meet
// those labels in order, and back by source to meet the others.
func (g *Graph) join(walk func(Visit) error, visit IDVisit) error {
	byDst, bySrc := extsort.New(g.Dir, g.Memory/4), extsort.NewRecords(g.Dir, g.Memory/4)
	defer byDst.Close()
	defer bySrc.Close()
	err := walk(func(src, dst uint32, weight float64) error { return byDst.Add(uint64(dst)<<32|uint64(src), weight) })
	if err != nil {
		return err
	}
	var labels labelCursor
	if labels.Cursor, err = g.labels.Read(); err != nil {
		return err
	}
	var value []byte // the length of the weight, the weight and the destination
	err = byDst.Drain(g.ctx, func(keys []uint64, weights []float64) error {
		for i, key := range keys {
			if err := labels.seek(uint32(key >> 32)); err != nil {
				return err
			}
			value = appendWeight(append(value[:0], 0), graph.WeightAt(weights, i))
			value[0] = byte(len(value))
			value = append(value, labels.Value...)
			var src [4]byte
			if err := bySrc.Add(binary.BigEndian.AppendUint32(src[:0], uint32(key)), value); err != nil {
				return err
			}
		}
		return nil
	})
	byDst.Close()
	if err != nil {
		return err
	}
	labels = labelCursor{}
	if labels.Cursor, err = g.labels.Read(); err != nil {
		return err
	}
	return bySrc.Drain(g.ctx, func(src, value []byte) error {
		if err := labels.seek(binary.BigEndian.Uint32(src)); err != nil {
			return err
		}
		return visit(idOf(labels.Value), idOf(value[value[0]:]), weightOf(value[1:value[0]]))
	})
}
