package recomputed

import (
	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/storage/graph"
)

const workerBytes = 12 << 10

// A worker is one goroutine's side of a program.Visit.
type worker struct {
	// props is common to all workers, which only read it.
	props *vertexprops.Table
	edges *traverse.Worker

	visit   program.Visit
	vertex  vertexprops.Vertex
	reading bool
	// sum is over one vertex's edges, and total over the frontier.
	sum, total exact.WideSum

	_ [64]byte
}

func (a *Analysis) initWorkers() {
	traverse.TakeWorkers(a.env, &a.workers)
	for i, w := range a.workers {
		*w = worker{props: a.props, edges: a.env.Worker(i), visit: program.NewVisit(w)}
	}
}

func (w *worker) at(v uint32) *program.Visit {
	w.visit.Index = v
	return &w.visit
}

// Vertex returns the properties of a vertex.
func (w *worker) Vertex(v uint32) *program.Vertex {
	w.props.Load(&w.vertex, v)
	return &w.vertex.Vertex
}

// Edges yields a vertex's edges.
func (w *worker) Edges(dir graph.Direction, v uint32, yield func(uint32, float64) bool) {
	if w.reading {
		panic("a Visit reads one list of edges at a time")
	}
	if w.props.Degrees.Capped[v][dir] == 0 {
		return
	}
	w.reading = true
	defer func() { w.reading = false }()
	for neighbors, weights := range w.edges.List(dir, v) {
		for i, u := range neighbors {
			if !yield(u, graph.WeightAt(weights, i)) {
				return
			}
		}
	}
}

// Sum adds up a term for each of a vertex's edges.
func (w *worker) Sum(dir graph.Direction, v uint32, term func(uint32, float64) float64) float64 {
	w.Edges(dir, v, func(u uint32, weight float64) bool {
		w.sum.Add(term(u, weight))
		return true
	})
	return w.sum.Finish()
}
