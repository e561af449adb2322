package local

import (
	"fmt"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage"
)

// A worker is one goroutine's buffers and running totals.
type worker struct {
	*Analysis
	cursor *storage.Cursor

	vertex   vertexprops.Vertex
	value    []float64
	vertices []uint32

	window window
	lister lister

	edgeOps     int64
	fingerprint uint64

	_ [64]byte
}

const workerBytes = windowBytes + 16<<10

// takeWorkers takes the shared workers, or makes them.
func (a *Analysis) takeWorkers() {
	if !strategy.TakeWorkers(a.env, &a.workers) {
		return
	}
	for len(a.workers) < a.env.Threads {
		a.workers = append(a.workers, &worker{cursor: a.env.Cursors[len(a.workers)]})
	}
	columns := len(a.prog.Columns)
	for _, w := range a.workers {
		w.Analysis, w.vertex, w.value = a, vertexprops.Vertex{}, make([]float64, columns+16)[8:8+columns:8+columns]
	}
}

// add changes a kept count of any vertex.
func (w *worker) add(v uint32, c count, n int64) {
	if at := int(v)*w.width + w.lane[c]; w.verifying {
		w.fingerprint += scramble(at) * uint64(n)
	} else {
		atomic.AddInt64(&w.counts[at], n)
	}
}

// evaluate returns the result of a vertex, valid until the next call.
func (w *worker) evaluate(v uint32) []float64 {
	if !w.props.Exists.Has(v) {
		clear(w.value)
		return w.value
	}
	var n [3]int64
	for c := range n {
		if w.kept[c] {
			n[c] = w.counts[int(v)*w.width+w.lane[c]]
		}
	}
	w.props.Load(&w.vertex, v)
	w.prog.Value(&w.vertex.Vertex, neighborhoodOf(n), w.value)
	return w.value
}

func neighborhoodOf(n [3]int64) program.Neighborhood {
	return program.Neighborhood{Neighbors: n[neighbors], Triangles: n[triangles], Arcs: n[arcs]}
}

// check sees that a vertex's result can be published.
func (w *worker) check(v uint32) error {
	for i, x := range w.evaluate(v) {
		if x-x != 0 {
			return fmt.Errorf("%s is %v at a vertex with %d edges in and %d out, and must be finite", w.prog.Columns[i], x, w.vertex.InDegree, w.vertex.OutDegree)
		}
	}
	return nil
}

// eachChanged visits the changed vertices of some groups, having asked for what
// evaluate reads and for their values, which may be nil.
func (w *worker) eachChanged(lo, hi int, values []float64, visit func(v uint32)) {
	const groups = 16
	for ; lo < hi; lo += groups {
		w.vertices = w.changed.Append(w.vertices[:0], lo, min(lo+groups, hi))
		prefetch.At(w.counts, w.width, w.vertices)
		prefetch.At(values, len(w.value), w.vertices)
		w.props.Prefetch(w.vertices)
		for _, v := range w.vertices {
			visit(v)
		}
	}
}
