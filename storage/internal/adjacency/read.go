package adjacency

import (
	"context"
	"iter"
	"math"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Err returns the first failure of weight or NeighborsOf since it was last called.
func (l *Lists) Err() error { return l.cursor.Err() }

// Weight returns the weight of an edge, or NaN if there is none.
func (l *Lists) Weight(key layout.Edge) float64 { return l.cursor.edgeWeight(key) }

func (c *Cursor) edgeWeight(key layout.Edge) float64 {
	src, dst, t := layout.VertexOf(key), uint32(key), c.owner.vertices
	if t.Of(src)[graph.Out] == 0 || c.owner.cache.tight && t.Of(dst)[graph.In] == 0 {
		return math.NaN()
	}
	return c.Weight(graph.Out, src, dst)
}

// Weights gives the weight, or NaN, of each of some sorted edges.
func (l *Lists) Weights(weights []float64, edges []layout.Edge) error {
	run := max(len(edges)/(16*l.threads), parallelEdits)
	return l.team.For(context.Background(), min(l.threads, len(l.cursors)), (len(edges)+run-1)/run, func(worker, i int) error {
		c, end := l.cursors[worker], min((i+1)*run, len(edges))
		for at := i * run; at < end; at += group {
			c.findWeights(weights[at:], edges[at:min(at+group, end)])
		}
		return c.Err()
	})
}

// NeighborsOf yields a vertex's list. The loop's body may call weight.
func (l *Lists) NeighborsOf(dir graph.Direction, v uint32) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		var neighbors []uint32
		for from := uint32(0); l.vertices.Of(v)[dir] > 0; from = neighbors[len(neighbors)-1] + 1 {
			l.cursor.SeekRange(dir, v, from, graph.NoIndex)
			if !l.cursor.Next() {
				return
			}
			neighbors = append(neighbors[:0], l.cursor.Neighbors...)
			for _, u := range neighbors {
				if !yield(u) {
					return
				}
			}
		}
	}
}

// Walk visits every entry of a direction's lists in order.
func (l *Lists) Walk(ctx context.Context, dir graph.Direction, visit func(vertex, neighbor uint32, weight float64) error) error {
	c := l.cursor
	c.SeekBlocks(dir, 0, graph.NoIndex)
	for b := c.NextBlock(); b != nil; b = c.NextBlock() {
		if err := ctx.Err(); err != nil {
			return err
		}
		for i := range len(b.Offsets) - 1 {
			for at := int(b.Offsets[i]); at < int(b.Offsets[i+1]); at++ {
				if err := visit(b.First+uint32(i), b.Neighbors[at], graph.WeightAt(b.Weights, at)); err != nil {
					return err
				}
			}
		}
	}
	return c.Err()
}

// ReadList returns at least n of a list's entries from a key on, or all that are left, with some
// sorted edits applied. It never reads the cache, so it may be called while cursors run.
func (l *Lists) ReadList(dir graph.Direction, from layout.Edge, n int, edits []codec.Edit) (entries []codec.Edit, err error) {
	c, d := l.viewer, l.indexes[dir]
	defer c.forget()
	v := layout.VertexOf(from)
	lo, end := from, layout.EdgeOf(v+1, 0)
	for place := d.find(lo); lo < end && len(entries) < n; place++ {
		b := c.unpacked(d, place, false)
		if b == nil {
			return nil, c.Err()
		}
		var own []codec.Edit
		for at := b.Offset(v); at < b.Offset(v+1); at++ {
			own = append(own, codec.Edit{Key: layout.EdgeOf(v, b.Neighbors[at]), Weight: graph.WeightAt(b.Weights, at)})
		}
		hi := min(d.limit(place), end)
		own = codec.MergeEdits(codec.EditsWithin(own, lo, hi), codec.EditsWithin(edits, lo, hi))
		entries, lo = append(entries, slices.DeleteFunc(own, codec.Edit.Deletes)...), hi
	}
	return entries, nil
}

// EachRange cuts all the keys of a direction into ranges of vertices, and visits them in
// parallel. Each visit gets a cursor that is about to read its range in blocks.
func (l *Lists) EachRange(ctx context.Context, dir graph.Direction, slots int64, visit func(c *Cursor, lo, hi uint32) error) error {
	bounds := l.Split(nil, dir, 256, slots)
	if bounds[len(bounds)-1] < graph.NoIndex {
		bounds = append(bounds, graph.NoIndex)
	}
	return l.team.For(ctx, min(l.threads, len(l.cursors)), len(bounds)-1, func(worker, i int) error {
		l.cursors[worker].SeekBlocks(dir, bounds[i], bounds[i+1])
		return visit(l.cursors[worker], bounds[i], bounds[i+1])
	})
}
