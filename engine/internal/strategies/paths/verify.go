package paths

import (
	"context"
	"fmt"
	"math"

	"github.com/sgpd/sgpd/engine/internal/strategies/monotonic"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

// Verify proves that the results are a fresh run's, without the memory or the
// method of one: each is the value of a real path, and no edge or start improves it.
func (p *Analysis) Verify(ctx context.Context, values []float64) error {
	if err := p.borrow(); err != nil {
		return err
	}
	if err := p.VerifyAcyclic(offheap.Cast[uint64](p.marks)); err != nil {
		return err
	}
	held := p.marks
	clear(held)
	for _, dir := range p.Behind {
		err := p.Env.PullLists(ctx, dir, func(_ *traverse.Worker, v uint32, neighbors []uint32, weights []float64) error {
			for i, u := range neighbors {
				cost := p.extend(p.cost[u], graph.WeightAt(weights, i))
				if cost < p.cost[v] {
					return fmt.Errorf("vertex index %d has %v where its edge from %d gives %v", v, p.sign*p.cost[v], u, p.sign*cost)
				}
				if u == p.Parent[v] && cost == p.cost[v] {
					held[v] = 1
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return p.EachVertex(ctx, func(lo, hi uint32) error {
		var x vertexprops.Vertex
		for v := lo; v < hi; v++ {
			start, err := p.start(&x, v)
			if err != nil {
				return err
			}
			cost, parent := p.cost[v], p.Parent[v]
			value, before := p.result(v)
			switch lanes := values[2*int(v):]; {
			case start < cost, parent == monotonic.Root && start != cost:
				return fmt.Errorf("vertex index %d has %v but starts at %v", v, value, p.sign*start)
			case (parent == monotonic.Detached) != (cost == unreached), parent < monotonic.Root && held[v] == 0:
				return fmt.Errorf("vertex index %d has %v, which its path does not give", v, value)
			case p.Props.Exists.Has(v) && (math.Float64bits(lanes[0]) != math.Float64bits(value) || lanes[1] != before):
				return fmt.Errorf("vertex index %d has the result %v where its state gives %v", v, lanes[:2], []float64{value, before})
			}
		}
		return nil
	})
}
