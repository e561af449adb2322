package traverse

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
)

// An exchange is a Push in which no list is read twice. It runs in rounds. In
// each, a range first takes its part of what the others sent in the round before.
// Then it reads the lists of its own senders until its outbox is full. An outbox
// has a chain of edge batches for each range, so nobody looks at another's edges.
type exchange struct {
	env     *Env
	push    *Push
	ends    []uint32 // of the ranges
	degrees []graph.CappedDegree
	// mostBatches is where an outbox counts as full.
	mostBatches int
	shufflers   []*shuffler // by range
	round       int
}

// A shuffler reads the lists of one range's senders. It pushes along the edges
// that stay in the range, and puts the rest in an outbox.
type shuffler struct {
	number   int // of its range
	senders  senderQueue
	resumeAt uint32 // the neighbour at which the next sender's list goes on
	done     bool
	outboxes [2]outbox // of even and odd rounds

	_ [64]byte
}

type outbox struct {
	last      []uint16 // by range, its last batch, counted from 1
	batches   []edgeBatch
	neighbors []uint32
	weights   []float64 // beside the neighbours of the batches that have weights
}

// An edgeBatch is some edges of one sender, in an outbox.
type edgeBatch struct {
	Sender
	from, to uint16
	previous uint16 // the batch before it for the same range, counted from 1
	weighted bool
}

const (
	outboxEdges    = 9 * graph.MaxBlockEdges / 4
	outboxBatches  = 1024
	edgeBatchBytes = 20
)

// ExchangeBytes returns the memory, for each thread, of a Push with Exchange set.
func (e *Env) ExchangeBytes(weighted bool) int64 {
	if e.Threads == 1 {
		return 0
	}
	edgeBytes := int64(4)
	if weighted {
		edgeBytes += 8
	}
	return 2 * (edgeBytes*outboxEdges + edgeBatchBytes*outboxBatches + 2*int64(e.Threads))
}

// prefersExchange reports whether finding a list once for each range costs more than sending its edges.
func (e *Env) prefersExchange(p *Push) bool {
	if choose := e.Tuning.Choose; choose != nil {
		return choose(2) == 0
	}
	return !e.Graph.FitsCache() || p.ShortLists || len(p.Into.Ranges()) > 4
}

func (e *Env) newExchange(p *Push) *exchange {
	x, ranges := &exchange{env: e, push: p, degrees: e.Graph.Degrees().Capped, mostBatches: outboxBatches}, p.Into.Ranges()
	if e.Tuning.TinyBuffers {
		x.mostBatches = 4
	}
	for i := range ranges {
		s := &e.workers[i].push.shuffler
		lo, hi := ranges[i].Bounds()
		s.senders.reset(p, lo, hi, e.Graph.ReadsDisk())
		s.number, s.resumeAt, s.done = i, 0, false
		for j := range s.outboxes {
			s.outboxes[j].reset(len(ranges), p.Weighted)
		}
		x.shufflers, x.ends = append(x.shufflers, s), append(x.ends, hi)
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
	out := &s.outboxes[x.round%2]
	out.reset(len(x.ends), x.push.Weighted)
	for s.senders.more(w) {
		if n := x.fitting(out, s.senders.ready); n > 0 && s.resumeAt == 0 {
			x.routeGroup(w, s, n)
		} else if len(out.batches) > 0 && s.resumeAt == 0 || !x.routeParts(w, s) {
			return
		}
	}
	s.done = true
}

// fitting returns how many of some senders an outbox has space for, wherever their edges go.
func (x *exchange) fitting(out *outbox, senders []Sender) int {
	edges, batches := outboxEdges-len(out.neighbors), x.mostBatches-len(out.batches)
	for i, s := range senders {
		degree := int(x.degrees[s.Vertex][graph.Out])
		// A list has a batch for each range, and about one more for each partition after its first.
		if edges, batches = edges-degree, batches-min(degree, len(x.ends)+1+degree/512); edges < 0 || batches < 0 {
			return i
		}
	}
	return len(senders)
}

// routeGroup routes the lists of up to so many ready senders.
func (x *exchange) routeGroup(w *Worker, s *shuffler, n int) {
	lists, scattered := w.findLists(s.senders.ready[:n], x.push.Weighted), false
	senders := s.senders.pop(len(lists))
	lo, hi := w.push.own.Bounds()
	for i := range lists {
		switch neighbors := lists[i].Neighbors; {
		case len(neighbors) == 0:
			scattered = true
		case neighbors[0] >= lo && neighbors[len(neighbors)-1] < hi:
			w.pushEdges(x.push, senders[i], neighbors, lists[i].Weights)
		default:
			x.route(w, s, senders[i], neighbors, lists[i].Weights)
		}
	}
	w.queueRuns()
	for i, c := 0, w.cursor; scattered && i < len(lists); i++ {
		if len(lists[i].Neighbors) == 0 {
			w.counts.ListsFound++
			for c.Seek(graph.Out, senders[i].Vertex); c.Next(); w.queueRuns() {
				x.route(w, s, senders[i], c.Neighbors, c.Weights)
			}
		}
	}
}

// routeParts goes on with the list of the first ready sender, which may not fit an outbox. It reports whether it reached the end.
func (x *exchange) routeParts(w *Worker, s *shuffler) bool {
	out, c, sender := &s.outboxes[x.round%2], w.cursor, s.senders.ready[0]
	w.counts.ListsFound++
	for c.SeekRange(graph.Out, sender.Vertex, s.resumeAt, math.MaxUint32); c.Next(); w.queueRuns() {
		if len(out.batches) > 0 && (len(out.neighbors)+len(c.Neighbors) > outboxEdges || len(out.batches)+len(x.ends) > x.mostBatches) {
			s.resumeAt = c.Neighbors[0]
			return false
		}
		x.route(w, s, sender, c.Neighbors, c.Weights)
	}
	s.senders.pop(1)
	s.resumeAt = 0
	return true
}

// route pushes along those of some edges that stay in the shuffler's range, and puts the rest in its outbox.
func (x *exchange) route(w *Worker, s *shuffler, sender Sender, neighbors []uint32, weights []float64) {
	if !x.push.Weighted {
		weights = nil
	}
	for from, owner := 0, 0; from < len(neighbors); owner++ {
		if neighbors[from] >= x.ends[owner] {
			owner += graph.LowerBound(x.ends[owner:], neighbors[from]+1)
		}
		to := len(neighbors)
		if neighbors[to-1] >= x.ends[owner] {
			to = from + graph.LowerBound(neighbors[from:], x.ends[owner])
		}
		if owner == s.number {
			w.pushEdges(x.push, sender, neighbors[from:to], SubWeights(weights, from, to))
		} else {
			s.outboxes[x.round%2].add(owner, sender, neighbors[from:to], SubWeights(weights, from, to))
			w.counts.Queued++
		}
		from = to
	}
}

// deliver pushes along the edges into range own that the others sent in the round before.
func (x *exchange) deliver(w *Worker, own int) {
	for _, s := range x.shufflers {
		in := &s.outboxes[(x.round+1)%2]
		for at := in.last[own]; at > 0; {
			b := &in.batches[at-1]
			var weights []float64
			if b.weighted {
				weights = in.weights[b.from:b.to]
			}
			w.pushEdges(x.push, b.Sender, in.neighbors[b.from:b.to], weights)
			w.counts.Inspected++
			at = b.previous
		}
	}
	w.queueRuns()
}

func (o *outbox) reset(ranges int, weighted bool) {
	o.last = slices.Grow(o.last[:0], ranges)[:ranges]
	clear(o.last)
	if o.batches == nil {
		o.batches, o.neighbors = make([]edgeBatch, outboxBatches), make([]uint32, outboxEdges)
	}
	if weighted && o.weights == nil {
		o.weights = make([]float64, outboxEdges)
	}
	o.batches, o.neighbors = o.batches[:0], o.neighbors[:0]
}

func (o *outbox) add(owner int, sender Sender, neighbors []uint32, weights []float64) {
	from := len(o.neighbors)
	o.neighbors = append(o.neighbors, neighbors...)
	if len(weights) > 0 {
		copy(o.weights[from:], weights)
	}
	o.batches = append(o.batches, edgeBatch{sender, uint16(from), uint16(len(o.neighbors)), o.last[owner], len(weights) > 0})
	o.last[owner] = uint16(len(o.batches))
}
