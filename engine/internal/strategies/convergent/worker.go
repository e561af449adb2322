package convergent

import (
	"math"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// window is how many vertices a dense round takes at a time.
const window = 2048

const workerBytes = 8*(2*graph.MaxBlockEdges+window) + 32<<10

// A worker is one goroutine's buffers and running totals.
type worker struct {
	*Analysis
	cursor *storage.Cursor
	probe  *linear.Probe
	vertex vertexprops.Vertex

	// What it has added since the last collect.
	added totals
	seen  shape
	load  load
	fit   fit
	// loudest is the largest magnitude of a message.
	loudest float64
	edgeOps int64

	gathered [window]int64
	prefix   [kernel.PrefixLength]int64
	queue    queue

	_ [64]byte
}

// A load counts the vertices whose residuals were beyond their allowances, and their out-edges.
type load struct{ vertices, edges int64 }

func (l *load) add(x *vertexprops.Vertex) {
	l.vertices, l.edges = l.vertices+1, l.edges+int64(x.OutDegree)
}

// takeWorkers takes the shared workers, or makes them.
func (a *Analysis) takeWorkers() {
	if !strategy.TakeWorkers(a.env, &a.workers) {
		return
	}
	for len(a.workers) < a.env.Threads {
		a.workers = append(a.workers, &worker{cursor: a.env.Cursors[len(a.workers)]})
	}
	for _, w := range a.workers {
		w.Analysis, w.probe, w.vertex = a, linear.NewProbe(a.prog), vertexprops.Vertex{}
		w.added, w.seen, w.load, w.fit, w.loudest, w.edgeOps = totals{}, emptyShape(), load{}, fit{}, 0, 0
		w.vertex.Iteration = 1
	}
}

// due returns the value that a sum calls for at the vertex in hand.
func (w *worker) due(sum int64) float64 {
	return w.probe.Value(&w.vertex, float64(sum)*w.Quantum, w.Mean)
}

// tally adds the vertex in hand to the totals, or takes it away with sign -1,
// and returns its message.
func (w *worker) tally(value float64, sign float32) float64 {
	sent, pooled := w.probe.Message(&w.vertex, value)
	size := math.Abs(sent)
	if size > w.loudest && sign > 0 {
		w.loudest = size
	}
	w.added.Norm.Add(sign * float32(math.Abs(value)*w.Unit))
	w.added.Mass.Add(sign * float32(size*w.vertex.Spread[graph.Out]*w.Unit))
	if w.prog.Normalize {
		w.added.Signed.AddWide(value*w.Unit, sign)
	}
	if pooled != 0 {
		w.added.Pool.AddWide(pooled*w.Unit, sign)
	}
	return sent
}

// survey widens the worker's shape by the vertex in hand.
func (w *worker) survey() { w.seen.widen(shapeOf(&w.vertex, w.probe.Line(&w.vertex))) }

// collect moves what the workers have added into the ledger and the run. It
// returns their load, and whether the values are still in range.
func (a *Analysis) collect() (l load, inRange bool) {
	inRange = true
	for _, w := range a.workers {
		a.Totals.take(&w.added)
		a.Shape.widen(w.seen)
		a.run.work.EdgeOps += w.edgeOps
		l.vertices, l.edges = l.vertices+w.load.vertices, l.edges+w.load.edges
		inRange = inRange && (a.prog.Limit == 0 || w.loudest <= a.prog.Limit)
		w.seen, w.load, w.loudest, w.edgeOps = emptyShape(), load{}, 0, 0
	}
	a.Shape.Signed = a.Shape.Signed || a.weighted && a.env.Graph.Summary().Negative > 0
	return l, inRange && !math.IsNaN(a.norm()+a.mass()+a.trueMean())
}
