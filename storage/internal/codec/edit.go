package codec

import (
	"math"
	"slices"
	"sort"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// An Edit sets an edge's weight or, with NaN, deletes it. Edits are absolute,
// so applying one again changes nothing: recovery relies on that.
type Edit struct {
	Key    layout.Edge
	Weight float64
}

// Deletes reports whether the edit removes its edge.
func (e Edit) Deletes() bool { return math.IsNaN(e.Weight) }

// EditsWithin returns the sorted edits from one key up to, but not including, another.
func EditsWithin(edits []Edit, lo, hi layout.Edge) []Edit {
	if len(edits) == 0 {
		return nil
	}
	at := func(key layout.Edge) int {
		return sort.Search(len(edits), func(i int) bool { return edits[i].Key >= key })
	}
	return edits[at(lo):at(hi)]
}

// WithCapacity returns edits with the capacity for n more.
func WithCapacity(edits []Edit, n int) []Edit {
	if len(edits)+n <= cap(edits) {
		return edits
	}
	// Batches tend to be alike, so there is space for the next one too.
	return append(slices.Grow([]Edit(nil), max(len(edits)+n+max(len(edits)/4, min(n, len(edits))), 4)), edits...)
}

// MergeEdits merges newer edits into older ones, in place and from the back.
func MergeEdits(older, newer []Edit) []Edit {
	i, total := len(older)-1, len(older)+len(newer)
	older = WithCapacity(older, len(newer))[:total]
	at := total
	for j := len(newer) - 1; j >= 0; j-- {
		for ; i >= 0 && older[i].Key > newer[j].Key; i-- {
			at--
			older[at] = older[i]
		}
		if i >= 0 && older[i].Key == newer[j].Key {
			i--
		}
		at--
		older[at] = newer[j]
	}
	return slices.Delete(older, i+1, at)
}

// Span returns the vertices, first to one past the last, that the extent and
// some sorted edits cover together.
func Span(first, end uint32, edits []Edit) (uint32, uint32) {
	if len(edits) == 0 {
		return first, end
	}
	lo, hi := layout.VertexOf(edits[0].Key), layout.VertexOf(edits[len(edits)-1].Key)+1
	if first == end {
		return lo, hi
	}
	return min(first, lo), max(end, hi)
}

// Merge makes b the block base with sorted edits applied.
func (b *Block) Merge(base *Block, edits []Edit) {
	first, end := Span(base.First, base.End(), edits)
	b.First, b.Offsets = first, Resized(b.Offsets, int(end-first)+1)
	b.Neighbors, b.Weights = b.Neighbors[:0], b.Weights[:0]
	weighted := len(base.Weights) > 0 || slices.ContainsFunc(edits, func(e Edit) bool { return e.Weight != 1 && !e.Deletes() })
	taken, next := 0, first // base's edges before taken, and the offsets before next, are done
	take := func(to int) {
		b.Neighbors = append(b.Neighbors, base.Neighbors[taken:to]...)
		if len(base.Weights) > 0 {
			b.Weights = append(b.Weights, base.Weights[taken:to]...)
		} else if weighted {
			for range to - taken {
				b.Weights = append(b.Weights, 1)
			}
		}
		taken = to
	}
	offsetsThrough := func(v uint32) {
		shift := len(b.Neighbors) - taken
		for ; next <= v && next < base.First; next++ {
			b.Offsets[next-first] = uint16(shift)
		}
		if last := min(v, base.End()); next <= last {
			to := b.Offsets[next-first:][:last-next+1]
			for i, offset := range base.Offsets[next-base.First:][:len(to)] {
				to[i] = offset + uint16(shift)
			}
			next = last + 1
		}
		for ; next <= v; next++ {
			b.Offsets[next-first] = uint16(len(base.Neighbors) + shift)
		}
	}
	for _, e := range edits {
		v := layout.VertexOf(e.Key)
		if next <= v {
			offsetsThrough(v)
		}
		from := max(base.Offset(v), taken)
		list := base.Neighbors[from:base.Offset(v+1)]
		at := graph.LowerBound(list, uint32(e.Key))
		take(from + at)
		if at < len(list) && list[at] == uint32(e.Key) {
			taken++
		}
		if !e.Deletes() {
			b.Neighbors = append(b.Neighbors, uint32(e.Key))
			if weighted {
				b.Weights = append(b.Weights, e.Weight)
			}
		}
	}
	offsetsThrough(end)
	take(len(base.Neighbors))
}
