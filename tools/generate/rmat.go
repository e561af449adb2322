// Package generate makes seeded synthetic graphs, each with a mutation log.
// The output depends on the parameters and the seed alone: not on the platform,
// nor on the memory given.
package generate

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools"
)

const (
	maxScale      = 30
	maxEdgeFactor = 1 << 10
	maxWeight     = 1 << 20
	minMemory     = 1 << 10
	defaultMemory = 32 << 20

	// The shuffled edges with keys up to lastLoaded are the graph. The log adds the rest.
	lastLoaded = math.MaxInt64
)

// RMAT describes an R-MAT graph (Chakrabarti, Zhan and Faloutsos, 2004) with
// Graph500's probabilities, 0.57, 0.19, 0.19 and 0.05, and permuted ids.
//
// EdgeFactor × 2^Scale edges are drawn. Repeats are dropped, loops kept, and the
// rest shuffled and cut into nearly equal halves: one is the graph, and the log
// adds the other while it deletes the first.
type RMAT struct {
	Scale      int // the graph has 2^Scale vertices; from 1 to 30
	EdgeFactor int // zero means 16
	Seed       uint64

	// MaxWeight gives each edge an integer weight from 1 to MaxWeight.
	// Zero means no weights.
	MaxWeight int

	// Memory bounds the working memory of each stream, in bytes. Zero means
	// 32 MiB. All edges are drawn again for every Memory/8 that are emitted.
	Memory int64
}

// Validate reports parameters that are out of range.
func (g RMAT) Validate() error {
	switch {
	case g.Scale < 1 || g.Scale > maxScale:
		return fmt.Errorf("scale %d is not from 1 to %d", g.Scale, maxScale)
	case g.EdgeFactor < 0 || g.EdgeFactor > maxEdgeFactor:
		return fmt.Errorf("edge factor %d is not from 1 to %d", g.EdgeFactor, maxEdgeFactor)
	case g.MaxWeight < 0 || g.MaxWeight > maxWeight:
		return fmt.Errorf("largest weight %d is not from 1 to %d", g.MaxWeight, maxWeight)
	case g.Memory != 0 && g.Memory < minMemory:
		return fmt.Errorf("the generator needs at least %d bytes of memory, not %d", minMemory, g.Memory)
	}
	return nil
}

// EstimatedEdges returns the number of edges that the graph would have if no
// draw repeated another, for progress bars. The whole log is twice as long.
func (g RMAT) EstimatedEdges() int64 { return int64(cmp.Or(g.EdgeFactor, 16)) << uint(g.Scale) / 2 }

// Graph declares the vertices and streams the edges to sink, in shuffled order.
func (g RMAT) Graph(ctx context.Context, sink tools.Sink) error {
	if err := g.Validate(); err != nil {
		return err
	}
	if err := sink.Declare(1 << g.Scale); err != nil {
		return err
	}
	s := newSampler(g)
	loaded := newShuffle(s, 0, lastLoaded, math.MaxInt64, cmp.Or(g.Memory, defaultMemory))
	for {
		key, ok, err := loaded.next(ctx)
		if !ok {
			return err
		}
		edge := s.edge(key)
		if err := sink.Edge(graph.IntID(edge.Src), graph.IntID(edge.Dst), edge.Weight); err != nil {
			return err
		}
	}
}

// A Mutation adds or deletes an edge.
type Mutation struct {
	Src, Dst uint64
	Weight   float64
	Delete   bool
}

// AddTo appends the mutation to b.
func (m Mutation) AddTo(b *graph.Batch) {
	if m.Delete {
		b.DeleteEdge(graph.IntID(m.Src), graph.IntID(m.Dst))
	} else {
		b.AddEdge(graph.IntID(m.Src), graph.IntID(m.Dst), m.Weight)
	}
}

// Log yields the first limit mutations of the log, or all if limit is negative.
// Additions of absent edges alternate with deletions of present ones, until
// either half of the edges runs out. An error is yielded last.
func (g RMAT) Log(ctx context.Context, limit int64) iter.Seq2[Mutation, error] {
	if limit < 0 {
		limit = math.MaxInt64
	}
	return func(yield func(Mutation, error) bool) {
		if err := g.Validate(); err != nil {
			yield(Mutation{}, err)
			return
		}
		s, memory := newSampler(g), cmp.Or(g.Memory, defaultMemory)/2
		halves := [2]*shuffle{
			newShuffle(s, lastLoaded+1, math.MaxUint64, limit/2+1, memory),
			newShuffle(s, 0, lastLoaded, limit/2+1, memory),
		}
		for i := range limit {
			key, ok, err := halves[i%2].next(ctx)
			if err != nil {
				yield(Mutation{}, err)
			}
			if !ok {
				return
			}
			m := s.edge(key)
			m.Delete = i%2 == 1
			if !yield(m, nil) {
				return
			}
		}
	}
}
