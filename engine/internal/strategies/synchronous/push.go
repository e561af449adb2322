package synchronous

import (
	"context"
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
)

// pushGrain is the edges that repay starting another worker.
const pushGrain = 4096

// push adds up the differences of an iteration's sums and makes its frontier.
func (a *Analysis) push(ctx context.Context, iteration int, plan iterationPlan) error {
	r, began := &a.refinement, time.Now()
	scale, carry := a.scales[iteration-1].Scale, plan.way == wayCarry
	if carry {
		r.work.Carried++
	} else {
		r.work.Pushed++
		if err := a.dropHeld(ctx); err != nil {
			return err
		}
		r.frontier.Reset(r.marks, a.env.BoundsByEdges(a.env.Workers(int(plan.units), pushGrain))...)
	}
	push := traverse.Push{
		Into: r.frontier, Sums: r.differences, Weighted: a.weighted, Exchange: true,
		ShortLists: r.senders.edges < traverse.ShortList*int64(len(r.senders.Vertices)),
		Finish:     func(w *traverse.Worker) { a.workers[w.ID].finishRange(w.Range(), carry, scale) },
	}
	stream := func(lo, hi uint32) traverse.SenderStream { return r.stream(lo, hi, a.lanes, carry) }
	switch {
	case a.edgeLanes == 0:
	case a.stride == 1 && (!a.weighted || a.env.Graph.Summary().Weighted == 0):
		push.Senders = func(lo, hi uint32) traverse.SenderStream { return amountStream{r.stream(lo, hi, 1, carry), scale} }
	case a.stride == 2 && max(a.prog.Plain, a.prog.Weighted) == 2:
		push.Senders, push.Pairs = stream, true
		push.Edges = func(w *traverse.Worker, s traverse.Sender, neighbors []uint32, weights []float64) {
			r.pushPairs(w, s, neighbors, weights, scale)
		}
	default:
		push.Senders = stream
		push.Edges = func(w *traverse.Worker, s traverse.Sender, neighbors []uint32, weights []float64) {
			a.workers[w.ID].pushAlong(s, neighbors, weights, scale)
		}
	}
	if len(r.frontier.Ranges()) > 1 {
		r.sortMutations()
	}
	err := a.env.Push(ctx, &push)
	a.observe(&a.Costs.Push, began, plan.units*a.edgeWeight())
	if !carry {
		a.Costs.Reach.add(float64(r.frontier.Len()), plan.reach, 0.8)
	}
	return err
}

// finishRange adds what reaches a range other than along the senders' lists.
func (w *worker) finishRange(own *frontier.Range, carry bool, scale float64) {
	r := &w.shared.refinement
	lo, hi := own.Bounds()
	if w.shared.prog.Kept > 0 {
		w.pushKept(own, r.stream(lo, hi, w.shared.lanes, carry), scale)
	}
	if carry {
		own.Each(func(vertices []uint32) { own.Mark(vertices...) })
		w.pushMutations(lo, hi, r.earlierOld, scale, -1)
	}
	w.pushMutations(lo, hi, r.old, scale, 1)
	from, _ := slices.BinarySearch(r.touched, lo)
	to, _ := slices.BinarySearch(r.touched, hi)
	own.Mark(r.touched[from:to]...)
}

// pushKept pushes the lanes that the senders of a range send to themselves.
func (w *worker) pushKept(own *frontier.Range, stream *senderStream, scale float64) {
	var buffer [64]traverse.Sender
	for senders := stream.Fill(buffer[:]); len(senders) > 0; senders = stream.Fill(buffer[:]) {
		for _, s := range senders {
			w.take(s, scale)
			for lane := w.shared.edgeLanes; lane < w.shared.lanes; lane++ {
				w.shared.refinement.differences[int(s.Vertex)*w.shared.stride+lane] += w.delta[lane]
			}
			own.Mark(s.Vertex)
		}
	}
}

// dropHeld zeroes differences that were held for a carry that is not happening.
func (a *Analysis) dropHeld(ctx context.Context) error {
	r := &a.refinement
	if !r.held {
		return nil
	}
	ranges := r.frontier.Ranges()
	return a.env.For(ctx, len(ranges), len(ranges), func(_ *traverse.Worker, i int) error {
		ranges[i].Each(func(vertices []uint32) {
			for _, v := range vertices {
				clear(r.differences[int(v)*a.stride:][:a.lanes])
			}
		})
		return nil
	})
}

// take readies the worker to push one change of a vertex's message, less an earlier one.
func (w *worker) take(s traverse.Sender, scale float64) {
	r, delta := &w.shared.refinement, w.delta
	w.now, w.earlier = change{}, change{}
	clear(delta)
	if s.Message[amongSenders] >= 0 {
		w.now = r.senders.change(int(s.Message[amongSenders]))
		for lane, old := range w.now.old {
			delta[lane] = kernel.Term(w.now.new[lane], scale, 1) - kernel.Term(old, scale, 1)
		}
	}
	if s.Message[amongEarlier] >= 0 {
		w.earlier = r.earlier.change(int(s.Message[amongEarlier]))
		for lane, old := range w.earlier.old {
			delta[lane] -= kernel.Term(w.earlier.new[lane], scale, 1) - kernel.Term(old, scale, 1)
		}
	}
}

// pushAlong pushes a sender's change of message to some neighbours in the worker's range.
func (w *worker) pushAlong(s traverse.Sender, neighbors []uint32, weights []float64, scale float64) {
	w.take(s, scale)
	if w.shared.stride == 1 {
		w.pushScalar(neighbors, weights, scale)
		return
	}
	now, before, differences, plain := w.now, w.earlier, w.shared.refinement.differences, w.shared.prog.Plain
	if len(weights) == 0 {
		plain = w.shared.edgeLanes
	}
	if plain > 0 {
		kernel.AddLanes(differences, w.shared.stride, neighbors, w.delta[:plain])
	}
	if end := w.shared.edgeLanes; plain < end && now.old != nil {
		kernel.ReplaceLanes(differences[plain:], w.shared.stride, neighbors, weights, now.old[plain:end], now.new[plain:end], scale)
	}
	if end := w.shared.edgeLanes; plain < end && before.old != nil {
		kernel.ReplaceLanes(differences[plain:], w.shared.stride, neighbors, weights, before.new[plain:end], before.old[plain:end], scale)
	}
	w.edges.Range().Mark(neighbors...)
}

// pushScalar is pushAlong for one lane.
func (w *worker) pushScalar(neighbors []uint32, weights []float64, scale float64) {
	if len(weights) == 0 {
		w.edges.Add(neighbors, w.delta[0])
		return
	}
	for len(neighbors) > 0 {
		deltas := w.edges.Reserve(neighbors)
		for i, weight := range weights[:len(deltas)] {
			deltas[i] = w.now.term(scale, weight) - w.earlier.term(scale, weight)
		}
		neighbors, weights = neighbors[len(deltas):], weights[len(deltas):]
	}
}

// pushPairs is pushAlong for two lanes of one kind.
func (r *refinement) pushPairs(w *traverse.Worker, s traverse.Sender, neighbors []uint32, weights []float64, scale float64) {
	push := func(change *[4]float32) {
		for at := 0; at < len(neighbors); {
			amounts := w.ReservePairs(neighbors[at:])
			kernel.PairDifferences(amounts, weights[min(at, len(weights)):], change, scale)
			at += len(amounts)
		}
	}
	if i := int(s.Message[amongSenders]); i >= 0 {
		push((*[4]float32)(r.senders.Messages[4*i:]))
	}
	if i := int(s.Message[amongEarlier]); i >= 0 {
		m := r.earlier.Messages[4*i:]
		push(&[4]float32{m[2], m[3], m[0], m[1]})
	}
}

// term returns what a change of one lane adds along an edge.
func (c change) term(scale, weight float64) int64 {
	if c.old == nil {
		return 0
	}
	return kernel.Term(c.new[0], scale, weight) - kernel.Term(c.old[0], scale, weight)
}
