package traverse

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// An exchange is a Push in which no list is read twice. It runs in rounds. In
// each, a range first takes its part of what the others sent in the round before.
// Then it reads the lists of its own senders until its outbox is full.
type exchange struct {
	env       *Env
	push      *Push
	shufflers []*shuffler // by range
	round     int
}

// A shuffler reads the lists of one range's senders. It pushes along the edges
// that stay in the range, and puts the rest in an outbox.
type shuffler struct {
	senders  senderQueue
	resumeAt uint32 // the neighbour at which the next sender's list goes on
	done     bool
	outboxes [2]outbox // of even and odd rounds

	_ [64]byte
}

type outbox struct {
	batches   []edgeBatch
	neighbors []uint32
	weights   []float64 // beside the neighbours of the batches that have weights
}

// An edgeBatch is some edges of one sender, in an outbox.
type edgeBatch struct {
	Sender
	from, to uint16
	weighted bool
}

const (
	outboxEdges    = 3 * graph.MaxBlockEdges
	outboxBatches  = 1024
	edgeBatchBytes = 20
)

// ExchangeBytes returns the memory, for each thread, of a Push with Exchange set.
func (e *Env) ExchangeBytes(weighted bool) int64 {
	switch {
	case e.Threads == 1:
		return 0
	case weighted:
		return 2 * (12*outboxEdges + edgeBatchBytes*outboxBatches)
	}
	return 2 * (4*outboxEdges + edgeBatchBytes*outboxBatches)
}

// prefersExchange reports whether finding a list once for each range costs more than sending its edges.
func (e *Env) prefersExchange(ranges int) bool {
	if choose := e.Tuning.Choose; choose != nil {
		return choose(2) == 0
	}
	return !e.Graph.FitsCache() || ranges > 4
}

func (e *Env) newExchange(p *Push) *exchange {
	x, ranges := &exchange{env: e, push: p}, p.Into.Ranges()
	for i := range ranges {
		s := &e.workers[i].push.shuffler
		lo, hi := ranges[i].Bounds()
		s.senders.reset(p, lo, hi, e.Graph.ReadsDisk())
		s.resumeAt, s.done = 0, false
		for j := range s.outboxes {
			s.outboxes[j].reset(p.Weighted)
		}
		x.shufflers = append(x.shufflers, s)
	}
	return x
}

// run goes on until every list has been read. The last round is still to be delivered.
func (x *exchange) run(ctx context.Context) error {
	for ; slices.ContainsFunc(x.shufflers, func(s *shuffler) bool { return !s.done }); x.round++ {
		err := x.env.For(ctx, len(x.shufflers), len(x.shufflers), func(w *Worker, i int) error {
			w.takeRange(x.push, i)
			x.deliver(w, i)
			x.collect(w, x.shufflers[i])
			w.flush()
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// collect goes on through a shuffler's senders until its outbox is full.
func (x *exchange) collect(w *Worker, s *shuffler) {
	out, c := &s.outboxes[x.round%2], w.cursor
	out.reset(x.push.Weighted)
	mostBatches := outboxBatches - 2
	if x.env.Tuning.TinyBuffers {
		mostBatches = 1
	}
	for ; s.senders.more(w); s.senders.pop() {
		sender := s.senders.ready[0]
		for c.SeekRange(graph.Out, sender.Vertex, s.resumeAt, math.MaxUint32); c.Next(); {
			neighbors, weights := c.Neighbors, c.Weights
			if len(out.neighbors)+len(neighbors) > outboxEdges || len(out.batches) > mostBatches {
				s.resumeAt = neighbors[0]
				return
			}
			if !x.push.Weighted {
				weights = nil
			}
			from, to := within(neighbors, w.push.own)
			out.add(sender, neighbors[:from], SubWeights(weights, 0, from))
			out.add(sender, neighbors[to:], SubWeights(weights, to, len(neighbors)))
			if from < to {
				w.pushEdges(x.push, sender, neighbors[from:to], SubWeights(weights, from, to))
			}
		}
		s.resumeAt = 0
	}
	s.done = true
}

// deliver pushes along the edges into range own that the others sent in the round before.
func (x *exchange) deliver(w *Worker, own int) {
	for i, s := range x.shufflers {
		if i == own {
			continue
		}
		in := &s.outboxes[(x.round+1)%2]
		for _, b := range in.batches {
			from, to := within(in.neighbors[b.from:b.to], w.push.own)
			if from == to {
				continue
			}
			from, to = from+int(b.from), to+int(b.from)
			var weights []float64
			if b.weighted {
				weights = in.weights[from:to]
			}
			w.pushEdges(x.push, b.Sender, in.neighbors[from:to], weights)
		}
	}
}

// within returns the part of some ascending vertices that is in a range.
func within(vertices []uint32, own *frontier.Range) (from, to int) {
	lo, hi := own.Bounds()
	to = len(vertices)
	if vertices[to-1] >= hi {
		to = graph.LowerBound(vertices, hi)
	}
	if vertices[0] < lo {
		from = graph.LowerBound(vertices, lo)
	}
	return from, to
}

func (o *outbox) reset(weighted bool) {
	if o.batches == nil {
		o.batches, o.neighbors = make([]edgeBatch, outboxBatches), make([]uint32, outboxEdges)
	}
	if weighted && o.weights == nil {
		o.weights = make([]float64, outboxEdges)
	}
	o.batches, o.neighbors = o.batches[:0], o.neighbors[:0]
}

func (o *outbox) add(sender Sender, neighbors []uint32, weights []float64) {
	if len(neighbors) == 0 {
		return
	}
	from := len(o.neighbors)
	o.neighbors = append(o.neighbors, neighbors...)
	if len(weights) > 0 {
		copy(o.weights[from:], weights)
	}
	o.batches = append(o.batches, edgeBatch{sender, uint16(from), uint16(len(o.neighbors)), len(weights) > 0})
}
