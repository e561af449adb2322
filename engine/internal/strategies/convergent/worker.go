package convergent

import (
	"math"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/storage/graph"
)

// tileLength is how many vertices a dense round takes at a time.
const tileLength = 2048

const workerBytes = 8*(2*graph.MaxBlockEdges+tileLength) + evaluatorBytes + 32<<10

// A worker is one goroutine's buffers and running totals.
type worker struct {
	// shared is common to all workers. While they run, each writes only the parts
	// of its arrays that belong to the vertices it was given.
	shared *Analysis
	// edges reads the graph and counts the edge operations.
	edges  *traverse.Worker
	probe  *linear.Probe
	vertex vertexprops.Vertex
	evaluator

	// What it has added since the last collect.
	added totals
	seen  shape
	load  load
	fit   fit
	// largestMessage is the largest magnitude of a message.
	largestMessage float64

	gathered [tileLength]int64
	prefix   [kernel.PrefixLength]int64

	_ [64]byte
}

// A load counts the vertices whose residuals were beyond their allowances, and their out-edges.
type load struct{ vertices, edges int64 }

func (l *load) add(outDegree int64) { l.vertices, l.edges = l.vertices+1, l.edges+outDegree }

// initWorkers takes the shared workers, or makes them.
func (a *Analysis) initWorkers() {
	if !traverse.TakeWorkers(a.env, &a.workers) {
		return
	}
	for i, w := range a.workers {
		w.shared, w.edges = a, a.env.Worker(i)
		w.probe, w.vertex = linear.NewProbe(a.prog), vertexprops.Vertex{}
		w.added, w.seen, w.load, w.fit, w.largestMessage = totals{}, emptyShape(), load{}, fit{}, 0
		w.vertex.Iteration = 1
		w.attach(a.props)
	}
}

// due returns the value that a sum calls for at the vertex in hand.
func (w *worker) due(sum int64) float64 {
	return w.probe.Value(&w.vertex, float64(sum)*w.shared.Quantum, w.shared.Mean)
}

// tally adds the vertex in hand to the totals, or takes it away with sign -1,
// and returns its message.
func (w *worker) tally(value float64, sign float32) float64 {
	sent, pooled := w.probe.Message(&w.vertex, value)
	size := math.Abs(sent)
	if size > w.largestMessage && sign > 0 {
		w.largestMessage = size
	}
	w.added.Norm.Add(sign * float32(math.Abs(value)*w.shared.Unit))
	w.added.SentNorm.Add(sign * float32(size*w.vertex.Spread[graph.Out]*w.shared.Unit))
	if w.shared.prog.Normalize {
		w.added.Signed.AddWide(value*w.shared.Unit, sign)
	}
	if pooled != 0 {
		w.added.Pool.AddWide(pooled*w.shared.Unit, sign)
	}
	return sent
}

// survey widens the worker's shape by the vertex in hand.
func (w *worker) survey() { w.seen.widen(shapeOf(&w.vertex, w.probe.Line(&w.vertex))) }

// collect moves what the workers have added into the saved state and the run. It
// returns their load, and whether the values are still in range.
func (a *Analysis) collect() (l load, inRange bool) {
	inRange = true
	for _, w := range a.workers {
		a.Totals.take(&w.added)
		a.Shape.widen(w.seen)
		l.vertices, l.edges = l.vertices+w.load.vertices, l.edges+w.load.edges
		inRange = inRange && (a.prog.Limit == 0 || w.largestMessage <= a.prog.Limit)
		w.seen, w.load, w.largestMessage = emptyShape(), load{}, 0
	}
	a.run.work.EdgeOps += a.env.TakeEdgeOps()
	a.Shape.Signed = a.Shape.Signed || a.weighted && a.env.Graph.Summary().Negative > 0
	return l, inRange && !math.IsNaN(a.norm()+a.sentNorm()+a.trueMean())
}
