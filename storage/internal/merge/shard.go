package merge

import (
	"context"
	"errors"
	"math"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A shard is a range of one direction's keys, with the mutations that fall in it. It starts
// and ends where a chunk of degrees does, so that no two shards write the same chunk.
type shard struct {
	dir        graph.Direction
	start, end layout.Edge
	sorter     *extsort.Sorter

	// An edge is in two lists, so only one of them counts it.
	counts graph.Counts
	growth graph.Summary // its counts of edges, as differences
}

// divide cuts a direction into at most n shards with about equal numbers of partitions. Each sorter gets the given memory.
func divide(ranges adjacency.Ranges, dir graph.Direction, n int, scratch string, memory int64) (shards []*shard) {
	for i := range n {
		start, _ := ranges.Bounds(i * ranges.Len() / n)
		start = layout.EdgeOf(layout.VertexOf(start)/degrees.ChunkVertices*degrees.ChunkVertices, 0)
		if i > 0 && start == shards[len(shards)-1].start {
			continue
		} else if i > 0 {
			shards[len(shards)-1].end = start
		}
		shards = append(shards, &shard{dir: dir, start: start, end: adjacency.LastKey, sorter: extsort.New(scratch, memory)})
	}
	return shards
}

func shardOf(shards []*shard, key layout.Edge) *shard {
	i := 0
	for key >= shards[i].end {
		i++
	}
	return shards[i]
}

// A change sums up the mutations of one edge. Only what the first of them does depends on the
// store, since each leaves the edge with its own weight. NaN stands for a deletion.
type change struct {
	key         layout.Edge
	first, last float64
}

// merge writes the shard's lists with its mutations applied.
func (s *shard) merge(ctx context.Context, from Source, out *listWriter, progress *meter) error {
	defer s.sorter.Close()
	p, err := startPass(ctx, from, s, out, progress)
	if err != nil {
		return err
	}
	current := change{key: adjacency.LastKey}
	err = s.sorter.Drain(ctx, func(keys []uint64, weights []float64) error {
		for i, key := range keys {
			weight := codec.UnsignedZero(graph.WeightAt(weights, i))
			if key == current.key {
				if p.counted(key) {
					s.count(current.last, weight)
				}
				current.last = weight
				continue
			}
			if current.key != adjacency.LastKey {
				if err := p.add(current); err != nil {
					return err
				}
			}
			current = change{key, weight, weight}
		}
		return nil
	})
	if err == nil && current.key != adjacency.LastKey {
		err = p.add(current)
	}
	if err == nil {
		err = p.finish()
	}
	return errors.Join(err, p.close())
}

// same reports whether two weights are equal, or both stand for an absent edge.
func same(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }

// count counts one mutation, which takes an edge from one weight to another.
func (s *shard) count(before, after float64) {
	switch {
	case same(before, after):
		s.counts.Ignored++
	case math.IsNaN(before):
		s.counts.Added++
	case math.IsNaN(after):
		s.counts.Deleted++
	default:
		s.counts.Updated++
	}
}

// countChange counts the first mutation of an edge that had the given weight, and the net effect of them all.
func (s *shard) countChange(stored float64, c change) {
	s.count(stored, c.first)
	if !math.IsNaN(stored) {
		s.growth.CountEdge(stored, -1)
	}
	if !math.IsNaN(c.last) {
		s.growth.CountEdge(c.last, 1)
	}
}
