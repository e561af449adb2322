package traverse

import (
	"context"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
)

// Ranges cuts all the vertices into the tasks of a Pull. It is valid until the graph changes.
type Ranges []uint32

// Len returns the number of ranges.
func (r Ranges) Len() int { return max(len(r)-1, 0) }

// Split returns ranges that each have about so many partitions of one
// direction's lists, and thus about equal numbers of edges.
func (e *Env) Split(dir graph.Direction, partitions int) Ranges {
	if e.Tuning.ForceParallel {
		partitions = 1
	}
	return e.Graph.Split(nil, dir, partitions)
}

// WholeRanges is the tile that has Pull visit each range at once.
const WholeRanges = 1<<31 - 1

// Pull is the dense traversal. It visits every vertex once, in parallel, in
// tiles of at most so many vertices. Visit reads the tile's lists with
// Worker.Blocks or Worker.List, and may write what belongs to its vertices.
func (e *Env) Pull(ctx context.Context, ranges Ranges, tile int, visit func(w *Worker, lo, hi uint32) error) error {
	return e.For(ctx, e.Threads, ranges.Len(), func(w *Worker, i int) error {
		for lo, end := ranges[i], ranges[i+1]; lo < end; {
			hi := lo + min(uint32(tile), end-lo)
			if err := visit(w, lo, hi); err != nil {
				return err
			}
			lo = hi
		}
		return nil
	})
}

// PullLists is Pull for a visitor of single lists. A long list comes in parts,
// in order and to one worker. A vertex with no edges may be skipped.
func (e *Env) PullLists(ctx context.Context, dir graph.Direction, visit func(w *Worker, v uint32, neighbors []uint32, weights []float64) error) error {
	return e.Pull(ctx, e.Split(dir, 16), WholeRanges, func(w *Worker, lo, hi uint32) error {
		for b := range w.Blocks(dir, lo, hi) {
			for i, to := range b.Offsets[1:] {
				from := b.Offsets[i]
				if from == to {
					continue
				}
				if err := visit(w, b.First+uint32(i), b.Neighbors[from:to], SubWeights(b.Weights, int(from), int(to))); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// Aligned moves every bound but the last down to a multiple of n, in place.
func (r Ranges) Aligned(n int) Ranges {
	for i := range r.Len() {
		r[i] -= r[i] % uint32(n)
	}
	return slices.Compact(r)
}
