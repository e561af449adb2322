package convergent

import (
	"context"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// A list holds vertices that have moved, each with the message that its
// out-neighbours' sums still hold and the one that they should. It never grows
// past its capacity.
type list struct {
	vertices []uint32
	from, to []float64
	// full says that some vertex found no room.
	full bool

	_ [64]byte // keeps workers' lists off each other's cache lines
}

// part returns, empty, the i-th of n equal parts of the list's room.
func (l *list) part(i, n int) list {
	size := cap(l.vertices) / n
	lo, hi := i*size, (i+1)*size
	return list{vertices: l.vertices[lo:lo:hi], from: l.from[lo:lo:hi], to: l.to[lo:lo:hi]}
}

func (l *list) add(v uint32, from, to float64) {
	l.full = len(l.vertices) == cap(l.vertices)
	if !l.full {
		l.vertices, l.from, l.to = append(l.vertices, v), append(l.from, from), append(l.to, to)
	}
}

// A queue gathers the differences of short lists, so that their misses overlap.
type queue struct {
	vertices [1024]uint32
	deltas   [1024]int64
	n        int
}

// divide cuts the vertices into a range for each worker that the work repays,
// and gives each an empty list for the vertices that it moves.
func (a *Analysis) divide(work int64) {
	r, slots := &a.run, a.env.Graph.Summary().Slots
	n := a.env.Workers(int(work), 4096)
	r.bounds = r.bounds[:0]
	for i := range int64(n) {
		r.bounds = append(r.bounds, uint32(slots*i/int64(n))&^63)
	}
	r.bounds = append(r.bounds, uint32(slots))
	r.room[0], r.room[1] = r.room[1], r.room[0]
	r.senders, r.moved = r.moved, r.senders[:0]
	for i := range n {
		r.moved = append(r.moved, r.room[0].part(i, n))
	}
}

// push is a sparse round. Each worker owns a range of vertices: it applies the
// differences that reach it, and then settles those vertices and the touched ones.
func (a *Analysis) push(ctx context.Context, l load, touched []graph.VertexChange) error {
	r := &a.run
	r.work.Pushed++
	a.divide(l.edges + int64(len(touched)))
	r.reached.Reset(r.marks, r.bounds)
	return a.env.For(ctx, len(r.moved), len(r.moved), func(worker, i int) error {
		w, own := a.workers[worker], &r.reached.Ranges[i]
		for j := range r.senders {
			w.deliver(&r.senders[j], own)
		}
		w.flush(own)
		for _, c := range touched {
			if c.Index >= own.Lo && c.Index < own.Hi {
				own.Mark(c.Index)
			}
		}
		own.Seal()
		own.Each(func(vertices []uint32) {
			for group := range slices.Chunk(vertices, 64) {
				prefetch.At(w.values, 1, group)
				prefetch.At(w.sums, 1, group)
				w.props.Prefetch(group)
				for _, v := range group {
					w.settle(v, &r.moved[i])
				}
			}
		})
		return nil
	})
}

// scan settles every vertex, to go from dense rounds to sparse ones.
func (a *Analysis) scan(ctx context.Context) error {
	r := &a.run
	a.divide(a.env.Graph.Summary().Slots)
	return a.env.For(ctx, len(r.moved), len(r.moved), func(worker, i int) error {
		for v := r.bounds[i]; v < r.bounds[i+1] && !r.moved[i].full; v++ {
			a.workers[worker].settle(v, &r.moved[i])
		}
		return nil
	})
}

// settle moves a vertex whose residual is beyond its allowance.
func (w *worker) settle(v uint32, moved *list) {
	if !w.loadExisting(v) {
		return
	}
	old, value := w.values[v], w.due(w.sums[v])
	if !w.Allowance.covers(&w.vertex, old, value-old) {
		w.values[v] = value
		w.load.add(&w.vertex)
		moved.add(v, w.tally(old, -1), w.tally(value, 1))
	}
}

// deliver replaces the senders' messages in the sums of one range.
func (w *worker) deliver(senders *list, own *frontier.Range) {
	const group = 32
	c, q, scale := w.cursor, &w.queue, 1/w.Quantum
	for i, v := range senders.vertices {
		if i%group == 0 {
			c.Prefetch(graph.Out, senders.vertices[i:min(i+group, len(senders.vertices))])
		}
		from, to := senders.from[i], senders.to[i]
		if from == to {
			continue
		}
		for c.SeekRange(graph.Out, v, own.Lo, own.Hi); c.Next(); {
			w.edgeOps += int64(len(c.Neighbors))
			for at := 0; at < len(c.Neighbors); {
				n := copy(q.vertices[q.n:], c.Neighbors[at:])
				deltas := q.deltas[q.n:][:n]
				if w.weighted && len(c.Weights) > 0 {
					for j, weight := range c.Weights[at:][:n] {
						deltas[j] = kernel.WideTerm(to, scale, weight) - kernel.WideTerm(from, scale, weight)
					}
				} else {
					delta := kernel.WideTerm(to, scale, 1) - kernel.WideTerm(from, scale, 1)
					for j := range deltas {
						deltas[j] = delta
					}
				}
				at, q.n = at+n, q.n+n
				if q.n == len(q.vertices) {
					w.flush(own)
				}
			}
		}
	}
}

func (w *worker) flush(own *frontier.Range) {
	q := &w.queue
	kernel.Scatter(w.sums, q.vertices[:q.n], q.deltas[:q.n])
	own.Mark(q.vertices[:q.n]...)
	q.n = 0
}
