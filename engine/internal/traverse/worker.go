package traverse

import (
	"iter"
	"math"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// PrefetchGroup is how many lists are best prefetched together.
const PrefetchGroup = 32

// A Worker is one goroutine's access to the graph. It reads one list or one run
// of blocks at a time, and what it yields is valid until its next read. A read
// that fails ends early, and the traversal returns the error.
//
// Every edge that it yields counts as one edge operation.
type Worker struct {
	// ID is from 0 to one less than the threads. It finds a strategy's own state for this worker.
	ID int

	cursor  *storage.Cursor
	edgeOps int64
	counts  PushCounts
	active  []uint32    // the part of a vertex set that it is visiting
	push    *pushWorker // nil until its first Push

	_ [64]byte // keeps workers off each other's cache lines
}

// List yields the neighbours of a vertex in ascending order, with the weights
// of their edges, or none if all are 1. A long list comes in parts. No part is empty.
func (w *Worker) List(dir graph.Direction, v uint32) iter.Seq2[[]uint32, []float64] {
	return w.ListRange(dir, v, 0, math.MaxUint32)
}

// ListRange is List for the neighbours from lo up to, but not including, hi.
func (w *Worker) ListRange(dir graph.Direction, v, lo, hi uint32) iter.Seq2[[]uint32, []float64] {
	return func(yield func([]uint32, []float64) bool) {
		c := w.cursor
		for c.SeekRange(dir, v, lo, hi); c.Next(); {
			w.edgeOps += int64(len(c.Neighbors))
			if !yield(c.Neighbors, c.Weights) {
				return
			}
		}
	}
}

// Blocks yields the lists of the vertices from lo up to, but not including, hi.
// A long list spans several blocks. Unlike List, it evicts nothing from the store's cache.
func (w *Worker) Blocks(dir graph.Direction, lo, hi uint32) iter.Seq[*graph.Block] {
	return func(yield func(*graph.Block) bool) {
		c := w.cursor
		c.SeekBlocks(dir, lo, hi)
		for b := c.NextBlock(); b != nil; b = c.NextBlock() {
			w.edgeOps += int64(b.Offsets[len(b.Offsets)-1] - b.Offsets[0])
			if !yield(b) {
				return
			}
		}
	}
}

// AppendLists appends the lists of some vertices end to end, and their weights
// unless weights is nil. For short lists it is much faster than List.
func (w *Worker) AppendLists(dir graph.Direction, vertices, neighbors []uint32, weights []float64) ([]uint32, []float64) {
	had := len(neighbors)
	neighbors, weights = w.cursor.AppendLists(dir, vertices, neighbors, weights)
	w.edgeOps += int64(len(neighbors) - had)
	return neighbors, weights
}

// Weight returns the weight of the edge between a vertex and a neighbour, or
// NaN if there is none. It counts no edge operation.
func (w *Worker) Weight(dir graph.Direction, v, neighbor uint32) float64 {
	return w.cursor.Weight(dir, v, neighbor)
}

// Prefetch announces that the lists of some vertices will soon be read.
func (w *Worker) Prefetch(dir graph.Direction, vertices []uint32) { w.cursor.Prefetch(dir, vertices) }

// Count adds edge operations that no read counted or, if n is negative, takes
// back those of edges that were yielded and skipped.
func (w *Worker) Count(n int) { w.edgeOps += int64(n) }

// Misses returns how many partitions the worker has ever read from disk.
func (w *Worker) Misses() int64 { return w.cursor.Misses }

// SubWeights returns part of a list's weights, which are empty if all are 1.
func SubWeights(weights []float64, from, to int) []float64 {
	if len(weights) == 0 {
		return nil
	}
	return weights[from:to]
}

// Degree returns the total length of a vertex's lists in some directions.
func Degree(degrees *graph.Degrees, v uint32, directions []graph.Direction) (n int64) {
	for _, dir := range directions {
		n += int64(degrees.Along(v, dir))
	}
	return n
}
