package convergent

import (
	"context"
	"slices"
	"sort"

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
	weighs := a.weighted && a.env.Graph.Summary().Weighted > 0
	push := traverse.Push{
		Into: reached, Sums: a.sums, Weighted: weighs, Exchange: true, ShortLists: l.edges < traverse.ShortList*l.vertices,
		Senders: func(lo, hi uint32) traverse.SenderStream {
			return &senderStream{lists: r.senders, lo: lo, hi: hi, scale: scale, amounts: !weighs}
		},
		Finish: func(w *traverse.Worker) {
			lo, hi := w.Range().Bounds()
			first := sort.Search(len(touched), func(i int) bool { return touched[i].Index >= lo })
			for i := first; i < len(touched) && touched[i].Index < hi; i++ {
				w.Range().Mark(touched[i].Index)
			}
		},
		Sealed: func(w *traverse.Worker, i int) {
			w.Range().Each(func(vertices []uint32) { a.workers[w.ID].relaxAll(vertices, &r.moved[i]) })
		},
	}
	if weighs {
		push.Edges = func(w *traverse.Worker, s traverse.Sender, neighbors []uint32, weights []float64) {
			from, to := r.senders[s.Message[0]].Change(int(s.Message[1]))
			replaceMessage(w, neighbors, weights, from[0], to[0], scale)
		}
	}
	return a.env.Push(ctx, &push)
}

// A senderStream yields the vertices of some ascending lists, from lo up to hi, whose messages have changed. A
// sender has its amount or, where that depends on the edge, the number of its list and its index there.
type senderStream struct {
	lists          []traverse.SenderList[float64]
	lo, hi         uint32
	scale          float64
	amounts        bool
	current, index int
}

// Fill returns as many more senders as fit in out.
func (s *senderStream) Fill(out []traverse.Sender) []traverse.Sender {
	for out = out[:0]; s.current < len(s.lists); s.current, s.index = s.current+1, 0 {
		l := &s.lists[s.current]
		if s.index == 0 {
			s.index = graph.LowerBound(l.Vertices, s.lo)
		}
		for ; s.index < len(l.Vertices) && l.Vertices[s.index] < s.hi; s.index++ {
			switch v, from, to := l.Vertices[s.index], l.Messages[2*s.index], l.Messages[2*s.index+1]; {
			case len(out) == cap(out):
				return out
			case from == to:
			case s.amounts:
				out = append(out, traverse.AmountSender(v, kernel.WideTerm(to, s.scale, 1)-kernel.WideTerm(from, s.scale, 1)))
			default:
				out = append(out, traverse.Sender{Vertex: v, Message: [2]int32{int32(s.current), int32(s.index)}})
			}
		}
	}
	return out
}

func (w *worker) relaxAll(vertices []uint32, moved *traverse.SenderList[float64]) {
	for block := range slices.Chunk(vertices, blockLength) {
		prefetch.At(w.shared.values, 1, block)
		w.shared.props.PrefetchExtras(block)
		w.vertices.Set(block)
		w.relax(moved)
	}
}

// scan relaxes every vertex, to go from dense rounds to sparse ones.
func (a *Analysis) scan(ctx context.Context) error {
	r := &a.run
	a.divide(a.env.Graph.Summary().Slots)
	return a.env.For(ctx, len(r.moved), len(r.moved), func(w *traverse.Worker, i int) error {
		for range a.workers[w.ID].eachRun(r.bounds[i], r.bounds[i+1]) {
			if a.workers[w.ID].relax(&r.moved[i]); r.moved[i].Overflowed() {
				break
			}
		}
		return nil
	})
}

// relax moves the vertices of the block whose residuals are beyond their allowances.
func (w *worker) relax(moved *traverse.SenderList[float64]) {
	a, dues, n := w.shared, w.findDues(), int64(0)
	for i, due := range dues {
		v := w.vertices.Index(i)
		w.moving[n], w.values[n], dues[n] = v, a.values[v], due
		n += a.Allowance.exceeded(w.outDegree(i), a.values[v], due-a.values[v])
	}
	if n == 0 {
		return
	}
	w.vertices.Set(w.moving[:n])
	w.tallyBlock(w.before[:], w.values[:], -1)
	w.tallyBlock(w.after[:], dues, 1)
	for i, v := range w.moving[:n] {
		a.values[v] = dues[i]
		w.load.add(w.outDegree(i))
		moved.Add(v, w.before[i], w.after[i])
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
