package paths

import (
	"context"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// A scanner stops to have its offers applied when it has so many, or has read so many edges.
	offersPerPass, edgesPerPass = 2048, 1 << 15
	// Lists up to this length are copied out and read together.
	shortList = 24
	lookAhead = 32

	scannerBytes = 16*(offersPerPass+graph.MaxBlockEdges) + 12*traverse.PrefetchGroup*shortList + 1<<10
)

// An offer is a better cost for a vertex.
type offer struct {
	cost         float64
	vertex, from uint32
}

// A scanner reads lists and collects offers. Costs do not change while
// scanners run, so they need no atomic operation, and a cost and its parent
// always change together.
type scanner struct {
	offers       []offer
	lists, edges int
	// It has yet to read these vertices' lists: the first one's from this
	// direction and neighbour on.
	vertices  []uint32
	direction int
	neighbor  uint32

	short     [traverse.PrefetchGroup]uint32
	neighbors [traverse.PrefetchGroup * shortList]uint32
	weights   [traverse.PrefetchGroup * shortList]float64

	_ [64]byte // keeps scanners off each other's cache lines
}

// expand offers some vertices' costs to their neighbours.
func (p *Analysis) expand(ctx context.Context, round []uint32) error {
	for _, v := range round {
		if p.marks[v]&expanded != 0 {
			p.repeats += p.Degree(v, p.Ahead)
		}
		p.marks[v] = p.marks[v]&^(active|inNear) | expanded
	}
	if traverse.TakeWorkers(p.Env, &p.scanners) {
		p.scanTask = p.scan
		for _, s := range p.scanners {
			s.offers = slices.Grow(s.offers[:0], offersPerPass+graph.MaxBlockEdges)
		}
	}
	scanners := p.scanners[:p.Env.Workers(len(round), 2*traverse.PrefetchGroup)]
	for i := range scanners {
		scanners[i].vertices, scanners[i].direction, scanners[i].neighbor = nil, 0, 0
	}
	p.round = round
	p.handed.Store(0)
	for more := true; more; {
		err := p.Env.For(ctx, len(scanners), len(scanners), p.scanTask)
		more = p.handed.Load() < int64(len(round))
		for i := range scanners {
			p.accept(scanners[i])
			more = more || len(scanners[i].vertices) > 0
		}
		if err == nil {
			err = p.Check(ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// accept applies a scanner's offers.
func (p *Analysis) accept(s *scanner) {
	for offers := range slices.Chunk(s.offers, 64) {
		vertices := s.neighbors[:len(offers)]
		for i, o := range offers {
			vertices[i] = o.vertex
		}
		prefetch.At(p.cost, 1, vertices)
		prefetch.At(p.Parent, 1, vertices)
		prefetch.At(p.marks, 1, vertices)
		for _, o := range offers {
			p.improve(o.vertex, o.cost, o.from)
		}
	}
	p.Charge(s.lists, s.edges)
	p.taken += int64(s.edges)
	s.offers, s.lists, s.edges = s.offers[:0], 0, 0
}

// scan runs a scanner until the round is handed out or its pass is over.
func (p *Analysis) scan(w *traverse.Worker, i int) error {
	s := p.scanners[i]
	length, mostOffers, longest := int64(traverse.PrefetchGroup), offersPerPass, int64(shortList)
	if p.Env.Tuning.ForceParallel {
		length, mostOffers, longest = 2, 2, 3
	}
	for len(s.offers) < mostOffers && s.edges < edgesPerPass {
		if len(s.vertices) == 0 {
			end, total := p.handed.Add(length), int64(len(p.round))
			if end-length >= total {
				break
			}
			p.scanShort(s, w, p.round[end-length:min(end, total)], longest)
			continue
		}
		u := s.vertices[0]
		for ; s.direction < len(p.Ahead); s.direction, s.neighbor = s.direction+1, 0 {
			for neighbors, weights := range w.ListRange(p.Ahead[s.direction], u, s.neighbor, graph.NoIndex) {
				prefetch.At(p.cost, 1, neighbors[:min(len(neighbors), lookAhead)])
				s.offers, s.edges = p.offers(s.offers, u, neighbors, weights), s.edges+len(neighbors)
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
func (p *Analysis) scanShort(s *scanner, w *traverse.Worker, vertices []uint32, longest int64) {
	prefetch.At(p.Props.Degrees, 1, vertices)
	prefetch.At(p.cost, 1, vertices)
	short := s.short[:0]
	s.vertices, s.lists = vertices[:0], s.lists+len(vertices)*len(p.Ahead)
	for _, u := range vertices {
		if degree := p.Degree(u, p.Ahead); degree > longest {
			s.vertices = append(s.vertices, u)
		} else if degree > 0 {
			short = append(short, u)
		}
	}
	for _, dir := range p.Ahead {
		var weights []float64
		if p.weighted {
			weights = s.weights[:0]
		}
		neighbors, weights := w.AppendLists(dir, short, s.neighbors[:0], weights)
		prefetch.At(p.cost, 1, neighbors)
		w.Prefetch(dir, s.vertices)
		s.edges += len(neighbors)
		for _, u := range short {
			n := min(int(p.Props.Degrees[u][dir]), len(neighbors)) // a failed read ends early
			s.offers = p.offers(s.offers, u, neighbors[:n], weights)
			neighbors, weights = neighbors[n:], weights[min(n, len(weights)):]
		}
	}
}

// offers appends those that u can make to a part of its list.
func (p *Analysis) offers(offers []offer, u uint32, neighbors []uint32, weights []float64) []offer {
	costs, r := p.cost, p.rule
	own := costs[u]
	cost, weighted := r.extend(own, 1), len(weights) > 0 && p.weighted
	for i, v := range neighbors {
		if i%lookAhead == 0 && i+lookAhead < len(neighbors) {
			prefetch.At(costs, 1, neighbors[i+lookAhead:min(i+2*lookAhead, len(neighbors))])
		}
		if weighted {
			cost = r.extend(own, weights[i])
		}
		if cost < costs[v] {
			offers = append(offers, offer{cost, v, u})
		}
	}
	return offers
}
