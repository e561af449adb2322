package storage

import (
	"cmp"
	"context"
	"math"
	"math/bits"
	"sync"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A listCheck checks the lists of a range of vertices in one direction.
type listCheck struct {
	graph *Graph
	dir   graph.Direction
	seed  [2]uint64

	counted graph.Summary
	// forward and backward are the sums of the hashes of the entries, as they stand and reversed.
	forward, backward uint64

	current  uint32 // every list before this vertex has been checked
	length   uint32 // of its list so far
	previous int64  // the last neighbour in that, or -1
}

// checkLists returns the sums of the hashes of a direction's entries, as they stand and reversed.
func (s *Store) checkLists(ctx context.Context, dir graph.Direction, seed [2]uint64) (forward, backward uint64, err error) {
	var mu sync.Mutex
	var counted graph.Summary
	g := s.graph.summary
	err = s.graph.lists.EachRange(ctx, dir, g.Slots, func(cursor *Cursor, lo, hi uint32) error {
		c := listCheck{graph: &s.graph, dir: dir, seed: seed, current: lo, previous: -1}
		for b := cursor.NextBlock(); b != nil; b = cursor.NextBlock() {
			if err := c.block(b); err != nil {
				return err
			}
		}
		mu.Lock()
		forward, backward = forward+c.forward, backward+c.backward
		counted.Edges, counted.Weighted, counted.Negative = counted.Edges+c.counted.Edges, counted.Weighted+c.counted.Weighted, counted.Negative+c.counted.Negative
		mu.Unlock()
		return cmp.Or(cursor.Err(), c.advanceTo(min(hi, uint32(g.Slots))))
	})
	if err == nil && (counted.Edges != g.Edges || counted.Weighted != g.Weighted || counted.Negative != g.Negative) {
		err = damage.Errorf("it counts %d edges, %d of them weighted and %d negative, and holds %d, %d and %d",
			g.Edges, g.Weighted, g.Negative, counted.Edges, counted.Weighted, counted.Negative)
	}
	return forward, backward, err
}

// advanceTo compares the lists before a vertex with their degrees.
func (c *listCheck) advanceTo(v uint32) error {
	for ; c.current < v; c.current, c.length, c.previous = c.current+1, 0, -1 {
		if want := c.graph.vertices.Of(c.current)[c.dir]; c.length != want {
			return damage.Errorf("vertex index %d has degree %d and a list of %d", c.current, want, c.length)
		}
	}
	return nil
}

func (c *listCheck) block(b *graph.Block) error {
	vertices, undirected := c.graph.vertices, c.graph.summary.Undirected
	for i, to := range b.Offsets[1:] {
		u, from := b.First+uint32(i), b.Offsets[i]
		if from == to {
			continue
		}
		if err := c.advanceTo(u); err != nil {
			return err
		}
		sound := u == c.current && vertices.Has(u)
		for at := int(from); at < int(to); at++ {
			v, weight := b.Neighbors[at], graph.WeightAt(b.Weights, at)
			if !sound || int64(v) <= c.previous || !vertices.Has(v) || math.IsNaN(weight-weight) {
				return damage.Errorf("the edge between vertex indexes %d and %d is out of order, lacks an end or has no finite weight", u, v)
			}
			if !undirected || u <= v {
				c.counted.CountEdge(weight, 1)
			}
			c.forward += c.hash(layout.EdgeOf(u, v), weight)
			c.backward += c.hash(layout.EdgeOf(v, u), weight)
			c.previous = int64(v)
		}
		c.length += uint32(to - from)
	}
	return nil
}

// hash folds two seeded products, which takes a fraction of the time of a call to package maphash.
func (c *listCheck) hash(key layout.Edge, weight float64) uint64 {
	high, low := bits.Mul64(key^c.seed[0], c.seed[1])
	high, low = bits.Mul64(high^low^math.Float64bits(weight), c.seed[1])
	return high ^ low
}
