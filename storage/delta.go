package storage

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/radix"
)

// A Delta is the net effect of a batch. It is valid until the next Prepare.
type Delta struct {
	// Edges is in order of source and then destination. In an undirected store
	// it has both directions of each edge.
	Edges []EdgeChange
	// Vertices, in order of index, has both ends of every changed edge and each
	// vertex that a line added, deleted or set an attribute of.
	Vertices []VertexChange
	// Attributes has one entry at most for each vertex and name.
	Attributes []AttributeChange
	// Counts tells what the lines of each batch did. If Cut, it may be short of
	// the batches given, which are then left for later.
	Counts []Counts
	// Cut says that the last batch expired or deleted more edges than there is room for.
	// The rest of its work is committed as the store's Remainder.
	Cut bool
	// After describes the graph with the batch applied.
	After Summary

	names     []naming
	nextFree  int64
	batches   []*Batch
	times     []timeChange
	marks     []markChange
	oldest    timedEdge // no edge with a time is before this
	remainder *Batch
}

// An EdgeChange gives an edge's weight before and after; NaN means absent.
type EdgeChange struct {
	Src, Dst uint32
	Old, New float64
}

// A VertexChange gives a vertex's degrees and existence before and after.
type VertexChange struct {
	Index           uint32
	Old, New        Degree
	Existed, Exists bool
}

// An AttributeChange gives an attribute's new values, nil if it was cleared.
type AttributeChange struct {
	Index  uint32
	Name   string
	Values []string
}

// Counts follow the lines of a batch one by one, so their totals do not depend
// on where batches end.
type Counts struct {
	// Added and Deleted count edges; deleting a vertex deletes its edges.
	Added, Deleted int64
	// Updated counts changed weights, added and deleted vertices, and attribute lines.
	Updated int64
	// Ignored counts lines that found nothing to do.
	Ignored int64
	// Expired counts the edges that the window removed.
	Expired int64
}

// A naming is a dictionary entry that a batch makes or removes.
type naming struct {
	id    ID
	index uint32
	has   bool
}

// transposeEdits fills the In side from the Out side.
func (s *Store) transposeEdits() {
	if s.summary.Undirected {
		return
	}
	r, out := &s.reducer, s.sides[Out].edits
	r.keys, r.order = r.keys[:0], r.order[:0]
	for i, e := range out {
		r.keys, r.order = append(r.keys, reversed(e.key)), append(r.order, uint32(i))
	}
	r.sort(radix.High)
	in := slices.Grow(s.sides[In].edits[:0], len(out))[:len(out)]
	for i, key := range r.keys {
		in[i] = edit{key, out[r.order[i]].weight}
	}
	s.sides[In].edits = in
}

func (r *reducer) sort(bits uint64) {
	n := len(r.keys)
	r.spareKeys, r.spareOrder = slices.Grow(r.spareKeys[:0], n), slices.Grow(r.spareOrder[:0], n)
	radix.Sort(radix.Order{Bits: bits, Threads: r.threads}, r.keys, r.spareKeys[:n], r.order, r.spareOrder[:n])
}

// degreeChange returns what the change does to the length of a list.
func (c EdgeChange) degreeChange() uint32 {
	absent := func(weight float64) uint32 { // with no branch, since additions and deletions come mixed
		return uint32((math.Float64bits(math.Inf(1)) - math.Float64bits(weight)&^(1<<63)) >> 63)
	}
	return absent(c.Old) - absent(c.New)
}

// listVertices fills the delta's vertices by merging the changed edges'
// sources, their destinations, and the given ascending vertices.
func (s *Store) listVertices(d *Delta, others []uint32) {
	r := &s.reducer
	out, in, order := d.Edges, r.keys, r.order // as transposeEdits left them
	if s.summary.Undirected {
		in = nil
	}
	// Destinations come in another order, and this much stays in the processor's cache.
	changes := offheap.Cast[int8](r.spareKeys[:len(in)])[:len(in)]
	for i := range changes {
		changes[i] = int8(out[i].degreeChange())
	}
	for len(out)+len(in)+len(others) > 0 {
		v := uint32(NoIndex)
		if len(out) > 0 {
			v = out[0].Src
		}
		if len(in) > 0 {
			v = min(v, vertexOf(in[0]))
		}
		if len(others) > 0 {
			v = min(v, others[0])
		}
		c := VertexChange{Index: v, Old: s.vertices.degree(v), Existed: s.vertices.has(v)}
		c.New, c.Exists = c.Old, c.Existed
		for ; len(out) > 0 && out[0].Src == v; out = out[1:] {
			c.New[Out] += out[0].degreeChange()
		}
		for ; len(in) > 0 && vertexOf(in[0]) == v; in, order = in[1:], order[1:] {
			c.New[In] += uint32(changes[order[0]])
		}
		if s.summary.Undirected {
			c.New[In] = c.New[Out]
		}
		if len(others) > 0 && others[0] == v {
			c.Exists, others = r.exists(v), others[1:]
			if !c.Exists {
				d.After.Departed++
			}
		}
		if c.Exists && !c.Existed {
			d.After.Vertices++
		} else if c.Existed && !c.Exists {
			d.After.Vertices--
		}
		d.After.Targets += int64(min(c.New[In], 1)) - int64(min(c.Old[In], 1))
		d.Vertices = append(d.Vertices, c)
	}
}
