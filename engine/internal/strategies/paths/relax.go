package paths

import (
	"context"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
)

// improve gives a vertex a cost if that is better than its own, and makes it active.
func (p *Analysis) improve(v uint32, cost float64, parent uint32) {
	if cost < p.cost[v] {
		p.set(v, cost, parent)
		p.active.Activate(v)
	}
}

// relax spreads the costs of the active vertices until none improves.
func (p *Analysis) relax(ctx context.Context) error {
	return p.Env.Relax(ctx, &traverse.Relaxation{
		Buckets: &p.active, Directions: p.Ahead, Weighted: p.weighted, Offers: p.offers, Accept: p.accept,
		Spent: func(ctx context.Context, work int64) error {
			p.Work += work
			return p.Check(ctx)
		},
	})
}

// offers appends those that u can make to a part of its list.
func (p *Analysis) offers(offers []traverse.Offer, u uint32, neighbors []uint32, weights []float64) []traverse.Offer {
	const lookAhead = traverse.PrefetchGroup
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
			offers = append(offers, traverse.Offer{Cost: cost, Vertex: v, From: u})
		}
	}
	return offers
}

func (p *Analysis) accept(offers []traverse.Offer) {
	p.ends = p.ends[:0]
	for _, o := range offers {
		p.ends = append(p.ends, o.Vertex)
	}
	prefetch.At(p.cost, 1, p.ends)
	prefetch.At(p.Parent, 1, p.ends)
	prefetch.At(p.marks, 1, p.ends)
	for _, o := range offers {
		p.improve(o.Vertex, o.Cost, o.From)
	}
}
