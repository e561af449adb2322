package selecting

import (
	"context"
	"fmt"
	"math"

	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

// Verify proves that the results are a fresh run's, without the memory or the
// method of one: each is the value of a real path, and no edge or start improves it.
func (p *paths) Verify(ctx context.Context, values []float64) error {
	if err := p.borrow(); err != nil {
		return err
	}
	if err := p.verifyAcyclic(offheap.Cast[uint64](p.marks)); err != nil {
		return err
	}
	held := p.marks
	clear(held)
	for _, dir := range p.behind {
		err := p.eachList(ctx, dir, func(v uint32, neighbors []uint32, weights []float64) error {
			for i, u := range neighbors {
				cost := p.extend(p.cost[u], graph.WeightAt(weights, i))
				if cost < p.cost[v] {
					return fmt.Errorf("vertex index %d has %v where its edge from %d gives %v", v, p.sign*p.cost[v], u, p.sign*cost)
				}
				if u == p.parent[v] && cost == p.cost[v] {
					held[v] = 1
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return p.stretches(ctx, func(lo, hi uint32) error {
		var x vertexprops.Vertex
		for v := lo; v < hi; v++ {
			start, err := p.start(&x, v)
			if err != nil {
				return err
			}
			cost, parent := p.cost[v], p.parent[v]
			value, before := p.result(v)
			switch lanes := values[2*int(v):]; {
			case start < cost, parent == root && start != cost:
				return fmt.Errorf("vertex index %d has %v but starts at %v", v, value, p.sign*start)
			case (parent == detached) != (cost == unreached), parent < root && held[v] == 0:
				return fmt.Errorf("vertex index %d has %v, which its path does not give", v, value)
			case p.props.Exists.Has(v) && (math.Float64bits(lanes[0]) != math.Float64bits(value) || lanes[1] != before):
				return fmt.Errorf("vertex index %d has the result %v where its state gives %v", v, lanes[:2], []float64{value, before})
			}
		}
		return nil
	})
}

// Verify proves that the results are a fresh run's: the trees are made of real
// edges, no edge joins two of them, and each is labelled with its least id.
func (c *components) Verify(ctx context.Context, values []float64) error {
	if err := c.borrow(); err != nil {
		return err
	}
	if err := c.verifyAcyclic(c.seen); err != nil {
		return err
	}
	held := c.queue
	clear(held)
	for _, dir := range c.behind {
		err := c.eachList(ctx, dir, func(v uint32, neighbors []uint32, _ []float64) error {
			for _, u := range neighbors {
				if c.label[u] != c.label[v] {
					return fmt.Errorf("vertex indexes %d and %d share an edge but not a component", u, v)
				}
				if u == c.parent[v] {
					held[v] = 1
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	for v := range c.slots() {
		if c.parent[v] != root && held[v] == 0 {
			return fmt.Errorf("vertex index %d has no edge to its parent", v)
		}
	}
	clear(c.seen)
	var wrong error
	err := c.inIDOrder(ctx, func(v uint32) {
		top := c.rootOf(v)
		if !c.seen.Has(top) && c.label[v] != v || values[v] != float64(c.label[v]) {
			wrong = fmt.Errorf("vertex index %d is not labelled with the least id of its component", v)
		}
		c.seen.Add(top)
	})
	if err != nil {
		return err
	}
	return wrong
}
