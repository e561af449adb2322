package reduce

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/radix"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Transpose returns the edits of the in-lists, given those of the out-lists. They are valid until the reducer's next call.
func (r *Reducer) Transpose(out []codec.Edit) []codec.Edit {
	r.keys, r.order = r.keys[:0], r.order[:0]
	for i, e := range out {
		r.keys, r.order = append(r.keys, layout.Reversed(e.Key)), append(r.order, uint32(i))
	}
	r.sort(radix.High)
	in := slices.Grow(r.delta.Edits[graph.In][:0], len(out))[:len(out)]
	for i, key := range r.keys {
		in[i] = codec.Edit{Key: key, Weight: out[r.order[i]].Weight}
	}
	r.delta.Edits[graph.In] = in
	return in
}

func (r *Reducer) sort(bits uint64) {
	n := len(r.keys)
	r.spareKeys, r.spareOrder = slices.Grow(r.spareKeys[:0], n), slices.Grow(r.spareOrder[:0], n)
	radix.Sort(radix.Order{Bits: bits, Threads: r.threads}, r.keys, r.spareKeys[:n], r.order, r.spareOrder[:n])
}

// degreeChange returns what the change does to the length of a list.
func degreeChange(c graph.EdgeChange) uint32 {
	absent := func(weight float64) uint32 { // with no branch, since additions and deletions come mixed
		return uint32((math.Float64bits(math.Inf(1)) - math.Float64bits(weight)&^(1<<63)) >> 63)
	}
	return absent(c.Old) - absent(c.New)
}

// listVertices fills the delta's vertices by merging the changed edges'
// sources, their destinations, and the given ascending vertices.
func (r *Reducer) listVertices(others []uint32) {
	s, d := &r.store, r.delta
	out, in, order := d.Edges, r.keys, r.order // as transpose left them
	if s.Summary.Undirected {
		in = nil
	}
	// Destinations come in another order, and this much stays in the processor's cache.
	changes := offheap.Cast[int8](r.spareKeys[:len(in)])[:len(in)]
	for i := range changes {
		changes[i] = int8(degreeChange(out[i]))
	}
	for len(out)+len(in)+len(others) > 0 {
		v := uint32(graph.NoIndex)
		if len(out) > 0 {
			v = out[0].Src
		}
		if len(in) > 0 {
			v = min(v, layout.VertexOf(in[0]))
		}
		if len(others) > 0 {
			v = min(v, others[0])
		}
		c := graph.VertexChange{Index: v, Old: s.Vertices.Of(v), Existed: s.Vertices.Has(v)}
		c.New, c.Exists = c.Old, c.Existed
		for ; len(out) > 0 && out[0].Src == v; out = out[1:] {
			c.New[graph.Out] += degreeChange(out[0])
		}
		for ; len(in) > 0 && layout.VertexOf(in[0]) == v; in, order = in[1:], order[1:] {
			c.New[graph.In] += uint32(changes[order[0]])
		}
		if s.Summary.Undirected {
			c.New[graph.In] = c.New[graph.Out]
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
		d.After.Targets += int64(min(c.New[graph.In], 1)) - int64(min(c.Old[graph.In], 1))
		d.Vertices = append(d.Vertices, c)
	}
}
