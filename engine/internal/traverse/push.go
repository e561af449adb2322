package traverse

import (
	"context"
	"math"

	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Sender is a vertex that pushes along its out-edges.
type Sender struct {
	Vertex uint32
	// Message is the strategy's own: two numbers by which it finds what the vertex sends.
	Message [2]int32
}

// AmountSender returns a sender that adds one amount to the sum of each of its neighbours.
func AmountSender(v uint32, amount int64) Sender {
	return Sender{v, [2]int32{int32(amount), int32(amount >> 32)}}
}

func (s Sender) amount() int64 { return int64(uint32(s.Message[0])) | int64(s.Message[1])<<32 }

// A SenderStream yields senders in ascending order.
type SenderStream interface {
	// Fill overwrites out with the next senders, up to its capacity. It returns none at the end.
	Fill(out []Sender) []Sender
}

// ShortList is the edges below which finding a list costs more than sending some of them to another worker.
const ShortList = 24

// A Push describes a sparse superstep.
//
// Each range of Into is owned by one worker at a time, which gets all the edges
// that end in it. So updates need no atomic operation: an atomic add stalls
// until its cache line arrives, where plain adds overlap their misses.
type Push struct {
	// Into collects the vertices that the push reaches. Push seals it.
	Into *frontier.Set
	// Senders returns the senders from lo up to, but not including, hi. It may be
	// nil, and is called from many goroutines.
	Senders func(lo, hi uint32) SenderStream
	// Edges pushes from a sender to some of its neighbours, which are all in the
	// worker's range. It marks them, or adds to them through the worker. It
	// is nil if the senders are from AmountSender, which is much faster.
	Edges func(w *Worker, s Sender, neighbors []uint32, weights []float64)
	// Weighted asks for the weights. Without it Edges gets none.
	Weighted bool
	// Sums is what Worker.Add and Worker.Reserve add to.
	Sums []int64
	// Pairs says that Sums has two lanes for each vertex, which only Worker.ReservePairs may add to.
	Pairs bool
	// Exchange says that the strategy's memory need includes ExchangeBytes.
	Exchange bool
	// ShortLists says that the senders have so few edges each that most of the work is finding their lists.
	ShortLists bool
	// Finish, if not nil, is called once for each range after its last edge. It may mark more vertices.
	Finish func(w *Worker)
	// Sealed, if not nil, is called once for each range, by number, when its sums and members are final.
	Sealed func(w *Worker, i int)
}

// pushWorker is a worker's part of a Push.
type pushWorker struct {
	own     *frontier.Range
	queue   scatterQueue
	senders senderQueue
	// The group of senders in hand.
	vertices [senderGroup]uint32
	lists    [senderGroup]graph.List
	ends     uint32 // takes the loads that fetch the ends of those lists
	// shuffler belongs to the range whose number is the worker's ID.
	shuffler shuffler
}

// Range returns the range that the worker owns during a callback of a Push.
func (w *Worker) Range() *frontier.Range { return w.push.own }

// Push is the sparse traversal.
//
// With few workers and long, cached lists, each worker reads every sender's list and
// keeps the edges into its range. Otherwise each list is read once, and its edges
// are sent to the workers that own them.
func (e *Env) Push(ctx context.Context, p *Push) error {
	ranges := p.Into.Ranges()
	for _, w := range e.allWorkers() {
		if w.push == nil {
			w.push = new(pushWorker)
		}
	}
	var x *exchange
	if p.Exchange && p.Senders != nil && len(ranges) > 1 && e.prefersExchange(p) {
		x = e.newExchange(p)
		if err := x.run(ctx); err != nil {
			return err
		}
	}
	slots := uint32(e.Graph.Summary().Slots)
	return e.For(ctx, len(ranges), len(ranges), func(w *Worker, i int) error {
		w.takeRange(p, i)
		if x != nil {
			x.deliver(w, i)
		} else if p.Senders != nil {
			w.pushIntoRange(p, slots, e.Graph.ReadsDisk())
		}
		w.flush()
		if p.Finish != nil {
			p.Finish(w)
		}
		ranges[i].Seal()
		if p.Sealed != nil {
			p.Sealed(w, i)
		}
		return nil
	})
}

func (w *Worker) takeRange(p *Push, i int) {
	w.push.own = &p.Into.Ranges()[i]
	q := &w.push.queue
	q.sums, q.pairs, q.n, q.waiting = p.Sums, p.Pairs, 0, 0
}

// pushIntoRange pushes along the part of every sender's list that is in the worker's range.
func (w *Worker) pushIntoRange(p *Push, slots uint32, readsDisk bool) {
	lo, hi := w.push.own.Bounds()
	if hi == slots {
		hi = math.MaxUint32 // spares the search for the end of each list
	}
	q, c := &w.push.senders, w.cursor
	q.reset(p, 0, graph.NoIndex, readsDisk)
	for q.more(w) {
		lists := w.findLists(q.ready, p.Weighted)
		senders := q.pop(len(lists))
		if p.Edges == nil && lo == 0 && hi == math.MaxUint32 {
			w.addLists(senders, lists)
		} else {
			w.pushWithin(p, senders, lists, lo, hi)
		}
		w.queueRuns()
		for i := range lists {
			if len(lists[i].Neighbors) == 0 {
				w.counts.ListsFound++
				for c.SeekRange(graph.Out, senders[i].Vertex, lo, hi); c.Next(); w.queueRuns() {
					w.pushEdges(p, senders[i], c.Neighbors, c.Weights)
				}
			}
		}
	}
}

func (w *Worker) pushWithin(p *Push, senders []Sender, lists []graph.List, lo, hi uint32) {
	for i := range lists {
		if list := &lists[i]; len(list.Neighbors) > 0 {
			if from, to := within(list.Neighbors, lo, hi); from < to {
				w.pushEdges(p, senders[i], list.Neighbors[from:to], SubWeights(list.Weights, from, to))
			}
		}
	}
}

// findLists returns the out-lists of the first of some senders, as Cursor.FindLists does.
func (w *Worker) findLists(senders []Sender, weighted bool) []graph.List {
	own := w.push
	lists := own.lists[:w.cursor.FindLists(graph.Out, verticesOf(senders, &own.vertices), own.lists[:])]
	// No branch depends on these loads, so their misses overlap.
	ends := uint32(0)
	for i := range lists {
		if list := lists[i].Neighbors; len(list) > 0 {
			ends += list[0] + list[len(list)/2] + list[len(list)-1]
		}
	}
	for i := 0; weighted && i < len(lists); i++ {
		if weights := lists[i].Weights; len(weights) > 0 {
			ends += uint32(math.Float64bits(weights[0]) + math.Float64bits(weights[len(weights)/2]) + math.Float64bits(weights[len(weights)-1]))
		}
	}
	own.ends = ends
	w.counts.ListsFound += int64(len(lists))
	return lists
}

// within returns the part of some ascending vertices that is from lo up to, but not including, hi.
func within(vertices []uint32, lo, hi uint32) (from, to int) {
	first, last := vertices[0], vertices[len(vertices)-1]
	if first >= hi || last < lo {
		return 0, 0
	}
	if to = len(vertices); last >= hi {
		to = graph.LowerBound(vertices, hi)
	}
	if first < lo {
		from = graph.LowerBound(vertices, lo)
	}
	return from, to
}

// pushEdges pushes along some edges into the worker's range. They must stay as they are until queueRuns.
func (w *Worker) pushEdges(p *Push, s Sender, neighbors []uint32, weights []float64) {
	w.edgeOps += int64(len(neighbors))
	switch {
	case p.Edges == nil:
		w.addRun(neighbors, s.amount())
	case p.Weighted:
		p.Edges(w, s, neighbors, weights)
	default:
		p.Edges(w, s, neighbors, nil)
	}
}

// PushShared is Push for updates that any worker may make to any vertex, such as
// marking it. It gives up to so many workers the lists of a set's members, each list once.
func (e *Env) PushShared(ctx context.Context, from *frontier.Set, dirs []graph.Direction, workers int, edges func(w *Worker, u uint32, neighbors []uint32, weights []float64)) error {
	degrees := e.Graph.Degrees().Capped
	return e.EachActive(ctx, from, workers, func(w *Worker, vertices []uint32) error {
		for _, dir := range dirs {
			for i, u := range vertices {
				if i%PrefetchGroup == 0 && len(vertices) > 1 {
					w.Prefetch(dir, vertices[i:min(i+PrefetchGroup, len(vertices))])
				}
				if degrees[u][dir] == 0 {
					continue
				}
				for neighbors, weights := range w.List(dir, u) {
					edges(w, u, neighbors, weights)
				}
			}
		}
		return nil
	})
}
