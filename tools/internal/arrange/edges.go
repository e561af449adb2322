package arrange

import (
	"cmp"
	"errors"
	"hash/maphash"
	"math"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
)

// A Visit receives an edge between two numbers.
type Visit func(src, dst uint32, weight float64) error

// A tally describes edges that ascend.
type tally struct {
	graphio.Shape
	last uint64
}

func (t *tally) add(key uint64, weight float64) {
	t.Edges, t.last = t.Edges+1, key
	if uint32(key>>32) == uint32(key) {
		t.Loops++
	}
	if weight != 1 {
		t.Weighted, t.Fractional = true, t.Fractional || weight != math.Trunc(weight) || math.Abs(weight) >= 1<<53
	}
}

// Shape describes the edges. The caller adds what it has decided about the vertices.
func (g *Graph) Shape() (graphio.Shape, error) {
	if g.disorder {
		var t tally
		err := g.walk("sorting edges", int64(g.Added), func(src, dst uint32, weight float64) error {
			t.add(uint64(src)<<32|uint64(dst), weight)
			return nil
		})
		if err != nil {
			return graphio.Shape{}, err
		}
		g.tally = t
	}
	shape := g.tally.Shape
	shape.Undirected = g.Undirected
	return shape, nil
}

// Replay visits the edges in order, with their repeats as they came. A NaN
// weight is a deletion. An undirected edge comes both ways.
func (g *Graph) Replay(visit Visit) error {
	if g.Again != nil {
		return g.Again(visitSink(visit))
	}
	return g.edges.Drain(g.ctx, func(keys []uint64, weights []float64) error {
		for i, key := range keys {
			if err := visit(uint32(key>>32), uint32(key), graph.WeightAt(weights, i)); err != nil {
				return err
			}
		}
		return nil
	})
}

// A visitSink is a sink for edges between small integers.
type visitSink Visit

func (visitSink) Declare(uint64) error  { return nil }
func (visitSink) Vertex(graph.ID) error { return nil }

func (s visitSink) Edge(src, dst graph.ID, weight float64) error {
	u, _ := small(src)
	v, _ := small(dst)
	return s(u, v, weight)
}

// Edges visits each edge in order, with its repeats merged. It follows Shape.
func (g *Graph) Edges(visit Visit) error { return g.walk("writing edges", int64(g.tally.Edges), visit) }

func (g *Graph) walk(stage string, total int64, visit Visit) error {
	var done int64
	var u, v uint32
	pending := math.NaN() // the weight of u -> v, unless it is absent
	flush := func() error {
		if math.IsNaN(pending) {
			return nil
		}
		done++
		if done%checkEvery == 0 {
			g.Progress(stage, done, total)
		}
		return visit(u, v, pending)
	}
	err := g.Replay(func(src, dst uint32, weight float64) (err error) {
		switch {
		case src != u || dst != v:
			err = flush()
		case !math.IsNaN(pending) && !math.IsNaN(weight):
			weight = graph.CombineWeights(g.Duplicates, pending, weight)
			if math.IsInf(weight, 0) {
				err = errors.New("the summed weight of a repeated edge is not finite")
			}
		}
		u, v, pending = src, dst, weight
		return err
	})
	if err != nil {
		return err
	}
	return flush()
}

// Symmetric reports whether each edge has an opposite of the same weight. It
// compares sums of 64-bit hashes, and so needs no second sort.
func (g *Graph) Symmetric() (bool, error) {
	if g.Undirected {
		return true, nil
	}
	seed := maphash.MakeSeed()
	hash := func(src, dst uint32, weight float64) uint64 {
		return maphash.Comparable(seed, [2]uint64{uint64(src)<<32 | uint64(dst), math.Float64bits(weight)})
	}
	var difference uint64
	err := g.walk("checking symmetry", int64(g.tally.Edges), func(src, dst uint32, weight float64) error {
		difference += hash(src, dst, weight) - hash(dst, src, weight)
		return nil
	})
	return difference == 0, err
}

// Isolated counts the vertices that have no edge.
func (g *Graph) Isolated() (uint64, error) {
	if !g.listed && g.Deleted == 0 {
		return 0, nil
	}
	ends := newNumberSet(g.Dir, g.Memory/4)
	defer ends.close()
	err := g.walk("counting vertices", int64(g.tally.Edges), func(src, dst uint32, _ float64) error {
		if err := ends.add(src); err != nil {
			return err
		}
		return ends.add(dst)
	})
	linked, linkedErr := ends.span(g.ctx)
	all, allErr := g.numbers.span(g.ctx)
	return all.Count - linked.Count, cmp.Or(err, linkedErr, allErr)
}
