package components

import (
	"context"
	"fmt"

	"github.com/sgpd/sgpd/engine/internal/strategies/monotonic"
	"github.com/sgpd/sgpd/engine/internal/traverse"
)

// Verify proves that the results are a fresh run's: the trees are made of real
// edges, no edge joins two of them, and each is labelled with its least id.
func (c *Analysis) Verify(ctx context.Context, values []float64) error {
	if err := c.borrow(); err != nil {
		return err
	}
	if err := c.VerifyAcyclic(c.seen); err != nil {
		return err
	}
	held := c.queue
	clear(held)
	for _, dir := range c.Behind {
		err := c.Env.PullLists(ctx, dir, func(_ *traverse.Worker, v uint32, neighbors []uint32, _ []float64) error {
			for _, u := range neighbors {
				if c.label[u] != c.label[v] {
					return fmt.Errorf("vertex indexes %d and %d share an edge but not a component", u, v)
				}
				if u == c.Parent[v] {
					held[v] = 1
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	for v := range c.Slots() {
		if c.Parent[v] != monotonic.Root && held[v] == 0 {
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
