package convergent

import (
	"context"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// divide cuts the vertices into a range for each worker that the work repays,
// and gives each an empty list for the vertices that it moves.
func (a *Analysis) divide(work int64) {
	r, n := &a.run, a.env.Workers(int(work), 4096)
	r.bounds = a.env.BoundsByVertices(n)
	r.buffers[0], r.buffers[1] = r.buffers[1], r.buffers[0]
	r.senders, r.moved = r.moved, r.senders[:0]
	for i := range n {
		r.moved = append(r.moved, r.buffers[0].Part(i, n))
	}
}

// push is a sparse round. Each worker owns a range of vertices: it applies the
// differences that reach it, and then relaxes those vertices and the touched ones.
func (a *Analysis) push(ctx context.Context, l load, touched []graph.VertexChange) error {
	r := &a.run
	r.work.Pushed++
	a.divide(l.edges + int64(len(touched)))
	reached, scale := a.env.Frontier(), 1/a.Quantum
	reached.Reset(r.marks, r.bounds...)
	return a.env.Push(ctx, &traverse.Push{
		Into: reached, Sums: a.sums, Weighted: a.weighted,
		Senders: func(lo, hi uint32) traverse.SenderStream { return traverse.StreamSenders(r.senders, lo, hi) },
		Edges: func(w *traverse.Worker, s traverse.Sender, neighbors []uint32, weights []float64) {
			from, to := r.senders[s.Message[0]].Change(int(s.Message[1]))
			replaceMessage(w, neighbors, weights, from[0], to[0], scale)
		},
		Finish: func(w *traverse.Worker) {
			lo, hi := w.Range().Bounds()
			for _, c := range touched {
				if c.Index >= lo && c.Index < hi {
					w.Range().Mark(c.Index)
				}
			}
		},
		Sealed: func(w *traverse.Worker, i int) {
			w.Range().Each(func(vertices []uint32) { a.workers[w.ID].relaxAll(vertices, &r.moved[i]) })
		},
	})
}

func (w *worker) relaxAll(vertices []uint32, moved *traverse.SenderList[float64]) {
	for group := range slices.Chunk(vertices, 64) {
		prefetch.At(w.shared.values, 1, group)
		prefetch.At(w.shared.sums, 1, group)
		w.shared.props.Prefetch(group)
		for _, v := range group {
			w.relax(v, moved)
		}
	}
}

// scan relaxes every vertex, to go from dense rounds to sparse ones.
func (a *Analysis) scan(ctx context.Context) error {
	r := &a.run
	a.divide(a.env.Graph.Summary().Slots)
	return a.env.For(ctx, len(r.moved), len(r.moved), func(w *traverse.Worker, i int) error {
		for v := r.bounds[i]; v < r.bounds[i+1] && !r.moved[i].Overflowed(); v++ {
			a.workers[w.ID].relax(v, &r.moved[i])
		}
		return nil
	})
}

// relax moves a vertex whose residual is beyond its allowance.
func (w *worker) relax(v uint32, moved *traverse.SenderList[float64]) {
	if !w.loadExisting(v) {
		return
	}
	old, value := w.shared.values[v], w.due(w.shared.sums[v])
	if !w.shared.Allowance.covers(&w.vertex, old, value-old) {
		w.shared.values[v] = value
		w.load.add(&w.vertex)
		moved.Add(v, w.tally(old, -1), w.tally(value, 1))
	}
}

// replaceMessage replaces a sender's message in the sums of some of its neighbours.
func replaceMessage(w *traverse.Worker, neighbors []uint32, weights []float64, from, to, scale float64) {
	if len(weights) == 0 {
		w.Add(neighbors, kernel.WideTerm(to, scale, 1)-kernel.WideTerm(from, scale, 1))
		return
	}
	for len(neighbors) > 0 {
		deltas := w.Reserve(neighbors)
		for i, weight := range weights[:len(deltas)] {
			deltas[i] = kernel.WideTerm(to, scale, weight) - kernel.WideTerm(from, scale, weight)
		}
		neighbors, weights = neighbors[len(deltas):], weights[len(deltas):]
	}
}
