package traverse

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// A scanner stops to have its offers accepted when it has so many, or has read so many edges.
	offersPerPass, edgesPerPass = 2048, 1 << 15
	// Lists up to this length are copied out and read together.
	shortList = 24

	// RelaxBytes is the memory of Relax, for each thread.
	RelaxBytes = 16*(offersPerPass+graph.MaxBlockEdges) + 12*PrefetchGroup*shortList + 1<<10
)

// An Offer is a lower cost for a vertex, by the edge from another.
type Offer struct {
	Cost         float64
	Vertex, From uint32
}

// A Relaxation describes a search in order of cost.
//
// Workers read lists and collect offers, and then one goroutine accepts them. Costs do not change
// while workers run, so they need no atomic operation, and a cost and its parent change together.
type Relaxation struct {
	Buckets    *Buckets
	Directions []graph.Direction
	// Weighted says that Offers reads weights.
	Weighted bool
	// Offers appends those that a vertex can make to part of its list. The costs of the
	// first PrefetchGroup neighbours have been prefetched. It is called from many goroutines.
	Offers func(offers []Offer, u uint32, neighbors []uint32, weights []float64) []Offer
	// Accept is given a few offers. It lowers the costs that they beat, and activates those vertices.
	Accept func(offers []Offer)
	// Spent is told of the work since its last call, in edges read. An error ends the search.
	Spent func(ctx context.Context, work int64) error
}

// A relaxer is the state of Relax that lasts from one call to the next.
type relaxer struct {
	*Relaxation
	env      *Env
	degrees  graph.Degrees
	scanners []*scanner
	scanTask func(w *Worker, i int) error

	// The vertices being expanded, and how many of them scanners have taken.
	round  []uint32
	handed atomic.Int64
}

// A scanner reads lists and collects offers.
type scanner struct {
	offers       []Offer
	lists, edges int
	// It has yet to read these vertices' lists: the first one's from this
	// direction and neighbour on.
	vertices  []uint32
	direction int
	neighbor  uint32

	short     [PrefetchGroup]uint32
	neighbors [PrefetchGroup * shortList]uint32
	weights   [PrefetchGroup * shortList]float64

	_ [64]byte // keeps scanners off each other's cache lines
}

func (e *Env) newRelaxer() *relaxer {
	r := &relaxer{env: e}
	r.scanTask = r.scan
	for range e.Threads {
		r.scanners = append(r.scanners, &scanner{offers: make([]Offer, 0, offersPerPass+graph.MaxBlockEdges)})
	}
	return r
}

// Relax is the ordered traversal, a form of delta-stepping. It expands active vertices until there are none.
func (e *Env) Relax(ctx context.Context, relaxation *Relaxation) error {
	if e.relaxer == nil {
		e.relaxer = e.newRelaxer()
	}
	r := e.relaxer
	r.Relaxation, r.degrees = relaxation, e.Graph.Degrees()
	for {
		bucket, moved := r.Buckets.take(e.Misses())
		if len(bucket) == 0 {
			return nil
		}
		for round := range slices.Chunk(bucket, 1024*e.Threads) {
			if err := r.expand(ctx, round, int64(moved)); err != nil {
				return err
			}
			moved = 0
		}
	}
}

// expand offers some vertices' costs to their neighbours. It is told of the work that found them.
func (r *relaxer) expand(ctx context.Context, round []uint32, work int64) error {
	b := r.Buckets
	for _, v := range round {
		if b.flags[v]&expanded != 0 {
			b.repeats += Degree(&r.degrees, v, r.Directions)
		}
		b.flags[v] = b.flags[v]&^(active|inNear) | expanded
	}
	scanners := r.scanners[:r.env.Workers(len(round), 2*PrefetchGroup)]
	for _, s := range scanners {
		s.vertices, s.direction, s.neighbor = nil, 0, 0
	}
	r.round = round
	r.handed.Store(0)
	for more := true; more; work = 0 {
		err := r.env.For(ctx, len(scanners), len(scanners), r.scanTask)
		more = r.handed.Load() < int64(len(round))
		for _, s := range scanners {
			work += r.accept(s)
			more = more || len(s.vertices) > 0
		}
		if err == nil {
			err = r.Spent(ctx, work)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// accept hands over a scanner's offers, and returns the work of finding them.
func (r *relaxer) accept(s *scanner) (work int64) {
	for offers := range slices.Chunk(s.offers, 64) {
		r.Accept(offers)
	}
	work = int64(s.edges + ListCost*s.lists)
	r.Buckets.taken += int64(s.edges)
	s.offers, s.lists, s.edges = s.offers[:0], 0, 0
	return work
}

// scan runs a scanner until the round is handed out or its pass is over.
func (r *relaxer) scan(w *Worker, i int) error {
	s := r.scanners[i]
	length, mostOffers, longest := int64(PrefetchGroup), offersPerPass, int64(shortList)
	if r.env.Tuning.ForceParallel {
		length, mostOffers, longest = 2, 2, 3
	}
	for len(s.offers) < mostOffers && s.edges < edgesPerPass {
		if len(s.vertices) == 0 {
			end, total := r.handed.Add(length), int64(len(r.round))
			if end-length >= total {
				break
			}
			r.scanShort(s, w, r.round[end-length:min(end, total)], longest)
			continue
		}
		u := s.vertices[0]
		for ; s.direction < len(r.Directions); s.direction, s.neighbor = s.direction+1, 0 {
			for neighbors, weights := range w.ListRange(r.Directions[s.direction], u, s.neighbor, graph.NoIndex) {
				prefetch.At(r.Buckets.costs, 1, neighbors[:min(len(neighbors), PrefetchGroup)])
				s.offers, s.edges = r.Offers(s.offers, u, neighbors, weights), s.edges+len(neighbors)
				if len(s.offers) >= mostOffers || s.edges >= edgesPerPass {
					s.neighbor = neighbors[len(neighbors)-1] + 1
					return nil
				}
			}
		}
		s.vertices, s.direction = s.vertices[1:], 0
	}
	return nil
}

// scanShort reads the short lists of some vertices together, so that their
// misses overlap, and leaves the other vertices with the scanner.
func (r *relaxer) scanShort(s *scanner, w *Worker, vertices []uint32, longest int64) {
	prefetch.At(r.degrees.Capped, 1, vertices)
	prefetch.At(r.Buckets.costs, 1, vertices)
	short := s.short[:0]
	s.vertices, s.lists = vertices[:0], s.lists+len(vertices)*len(r.Directions)
	for _, u := range vertices {
		if degree := Degree(&r.degrees, u, r.Directions); degree > longest {
			s.vertices = append(s.vertices, u)
		} else if degree > 0 {
			short = append(short, u)
		}
	}
	for _, dir := range r.Directions {
		var weights []float64
		if r.Weighted {
			weights = s.weights[:0]
		}
		neighbors, weights := w.AppendLists(dir, short, s.neighbors[:0], weights)
		prefetch.At(r.Buckets.costs, 1, neighbors)
		w.Prefetch(dir, s.vertices)
		s.edges += len(neighbors)
		for _, u := range short {
			n := min(int(r.degrees.Along(u, dir)), len(neighbors)) // a failed read ends early
			s.offers = r.Offers(s.offers, u, neighbors[:n], weights)
			neighbors, weights = neighbors[n:], weights[min(n, len(weights)):]
		}
	}
}
