package local

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/prefetch"
)

// A worker is one goroutine's buffers and running totals.
type worker struct {
	// shared is common to all workers. While they run, they write only its counts
	// and its marks, atomically.
	shared *Analysis
	// edges reads the graph and counts the edge operations.
	edges *traverse.Worker

	vertex vertexprops.Vertex
	value  []float64

	chunk  neighborChunk
	lister lister

	fingerprint uint64

	_ [64]byte
}

const workerBytes = chunkBytes + 16<<10

// initWorkers takes the shared workers, or makes them.
func (a *Analysis) initWorkers() {
	if !traverse.TakeWorkers(a.env, &a.workers) {
		return
	}
	for i, w := range a.workers {
		w.shared, w.edges = a, a.env.Worker(i)
		w.vertex, w.value = vertexprops.Vertex{}, traverse.Padded[float64](len(a.prog.Columns))
	}
}

// add changes a kept count of any vertex.
func (w *worker) add(v uint32, c count, n int64) {
	if at := int(v)*w.shared.width + w.shared.lane[c]; w.shared.verifying {
		w.fingerprint += scramble(at) * uint64(n)
	} else {
		atomic.AddInt64(&w.shared.counts[at], n)
	}
}

// evaluate returns the result of a vertex, valid until the next call.
func (w *worker) evaluate(v uint32) []float64 {
	if !w.shared.props.Exists.Has(v) {
		clear(w.value)
		return w.value
	}
	var n [3]int64
	for c := range n {
		if w.shared.kept[c] {
			n[c] = w.shared.counts[int(v)*w.shared.width+w.shared.lane[c]]
		}
	}
	w.shared.props.Load(&w.vertex, v)
	w.shared.prog.Value(&w.vertex.Vertex, neighborhoodOf(n), w.value)
	return w.value
}

func neighborhoodOf(n [3]int64) program.Neighborhood {
	return program.Neighborhood{Neighbors: n[neighbors], Triangles: n[triangles], Arcs: n[arcs]}
}

// check sees that a vertex's result can be published.
func (w *worker) check(v uint32) error {
	for i, x := range w.evaluate(v) {
		if x-x != 0 {
			return fmt.Errorf("%s is %v at a vertex with %d edges in and %d out, and must be finite", w.shared.prog.Columns[i], x, w.vertex.InDegree, w.vertex.OutDegree)
		}
	}
	return nil
}

// eachPrefetched visits some vertices, having prefetched what evaluate reads and
// their values, which may be nil.
func (w *worker) eachPrefetched(vertices []uint32, values []float64, visit func(v uint32)) {
	for group := range slices.Chunk(vertices, 64) {
		prefetch.At(w.shared.counts, w.shared.width, group)
		prefetch.At(values, len(w.value), group)
		w.shared.props.Prefetch(group)
		for _, v := range group {
			visit(v)
		}
	}
}
