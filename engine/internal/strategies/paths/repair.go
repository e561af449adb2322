package paths

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/strategies/monotonic"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// repair refines in three steps. It detaches each vertex whose parent edge or
// start got worse; these orphans keep their costs for now. It finds each orphan
// a parent as good, or drops its cost and makes orphans of its children
// (KickStarter's trimming). Every cost left is then that of a real path, and
// improvements spread from the dropped vertices and the changed edges.
func (p *Analysis) repair(ctx context.Context, d *graph.Delta) error {
	p.Work += monotonic.ChangeWork * int64(4*len(d.Edges)+2*len(d.Vertices)) // each is looked at several times
	if err := p.Check(ctx); err != nil {
		return err
	}
	if err := p.borrow(); err != nil {
		return err
	}
	starts, err := p.detachLosers(ctx, d)
	if err != nil {
		return err
	}
	if err := p.trim(ctx); err != nil {
		return err
	}
	if err := p.regain(ctx); err != nil {
		return err
	}
	for i := 0; i < len(d.Vertices) && starts; i++ {
		v := d.Vertices[i].Index
		cost, err := p.start(&p.vertex, v)
		if err != nil {
			return err
		}
		p.improve(v, cost, monotonic.Root)
	}
	for edges := range slices.Chunk(d.Edges, 64) {
		p.ends = monotonic.EndsOf(p.ends[:0], edges, false)
		prefetch.At(p.cost, 1, p.ends)
		for _, e := range edges {
			if math.IsNaN(e.New) {
				continue
			}
			p.improve(e.Dst, p.extend(p.cost[e.Src], e.New), e.Src)
			if len(p.Ahead) > 1 {
				p.improve(e.Src, p.extend(p.cost[e.Dst], e.New), e.Dst)
			}
		}
		p.Charge(0, len(edges))
		p.Edges().Count(len(edges))
		if err := p.Check(ctx); err != nil {
			return err
		}
	}
	err = p.relax(ctx)
	p.clearMarks()
	return err
}

// detachLosers makes the first orphans. It reports whether any of the delta's
// vertices has a start that may be better than before.
func (p *Analysis) detachLosers(ctx context.Context, d *graph.Delta) (starts bool, err error) {
	for i, c := range d.Vertices {
		if i%64 == 0 {
			p.ends = p.ends[:0]
			for _, c := range d.Vertices[i:min(i+64, len(d.Vertices))] {
				p.ends = append(p.ends, c.Index)
			}
			p.Props.Prefetch(p.ends)
			p.Work += int64(len(p.ends))
			if err := p.Check(ctx); err != nil {
				return false, err
			}
		}
		before := unreached
		if c.Existed {
			p.Props.LoadOld(&p.vertex, i)
			if before, err = p.startOf(&p.vertex); err != nil {
				return false, err
			}
		} else {
			p.set(c.Index, unreached, monotonic.Detached) // its result has never been published
		}
		after, err := p.start(&p.vertex, c.Index)
		if err != nil {
			return false, err
		}
		starts = starts || after < before
		if after > before && p.Parent[c.Index] == monotonic.Root {
			p.detach(c.Index)
		}
	}
	for edges := range slices.Chunk(d.Edges, 64) {
		p.ends = monotonic.EndsOf(p.ends[:0], edges, true)
		prefetch.At(p.Parent, 1, p.ends)
		for _, e := range edges {
			if math.IsNaN(e.Old) {
				continue
			}
			p.review(e.Src, e.Dst, e.New)
			if len(p.Ahead) > 1 {
				p.review(e.Dst, e.Src, e.New)
			}
		}
	}
	return starts, nil
}

// review detaches v if it hangs on an edge from u that no longer holds its cost.
func (p *Analysis) review(u, v uint32, weight float64) {
	if p.Parent[v] == u && (math.IsNaN(weight) || p.extend(p.cost[u], weight) > p.cost[v]) {
		p.detach(v)
	}
}

// detach makes an orphan. Each is among the changed, so while those fit their
// list the orphans fit theirs.
func (p *Analysis) detach(v uint32) {
	if p.marks[v]&grounded != 0 {
		p.unground(0)
	}
	p.set(v, p.cost[v], monotonic.Detached)
	if !p.Changed.All() {
		p.orphans.Add(v)
	}
}

// unground clears the marks of the grounded vertices from the given one on.
func (p *Analysis) unground(from int) {
	for _, v := range p.grounded[from:] {
		p.marks[v] &^= grounded
	}
	p.grounded = p.grounded[:from]
}

func (p *Analysis) trim(ctx context.Context) error {
	for p.orphans.Len() > 0 && !p.Changed.All() {
		wave := p.orphans.Take()
		for orphans := range slices.Chunk(wave, traverse.PrefetchGroup) {
			p.Prefetch(p.Behind, orphans)
			dropped := orphans[:0]
			for _, v := range orphans {
				held, err := p.reattach(ctx, v)
				if err != nil {
					return err
				}
				if !held {
					p.cost[v], dropped = unreached, append(dropped, v)
				}
			}
			p.Prefetch(p.Ahead, dropped)
			for _, v := range dropped {
				if err := p.detachChildren(ctx, v); err != nil {
					return err
				}
			}
		}
	}
	p.unground(0)
	if p.Changed.All() {
		return traverse.ErrCostExceeded
	}
	return nil
}

// reattach looks for a start or a parent that holds an orphan's cost.
func (p *Analysis) reattach(ctx context.Context, v uint32) (bool, error) {
	own := p.cost[v]
	if start, err := p.start(&p.vertex, v); err != nil || start <= own {
		p.Parent[v] = monotonic.Root
		return true, err
	}
	for _, dir := range p.Behind {
		p.Charge(1, 0)
		for neighbors, weights := range p.Edges().List(dir, v) {
			prefetch.At(p.cost, 1, neighbors[:min(len(neighbors), traverse.PrefetchGroup)])
			for i, u := range neighbors {
				if !(p.extend(p.cost[u], graph.WeightAt(weights, i)) <= own) {
					continue
				}
				// A cheaper vertex is no descendant. Should it be dropped later, v is an orphan again.
				if p.cost[u] < own || p.ground(u) {
					p.Parent[v] = u
					p.Charge(0, i+1)
					p.Edges().Count(i + 1 - len(neighbors))
					return true, nil
				}
				if err := p.Check(ctx); err != nil {
					return false, err
				}
			}
			p.Charge(0, len(neighbors))
		}
	}
	return false, p.Check(ctx)
}

// ground reports whether a vertex's parents lead to a root or a lower cost
// without meeting an orphan. On a plateau of equal costs, such as a cycle of
// zero weights, nothing less shows that it does not hang on the orphan in hand.
func (p *Analysis) ground(u uint32) bool {
	for known := len(p.grounded); p.marks[u]&grounded == 0; u = p.Parent[u] {
		p.Work += monotonic.HopWork
		if p.Parent[u] == monotonic.Detached || p.Parent[u] != monotonic.Root && p.cost[p.Parent[u]] == unreached {
			p.unground(known)
			return false
		}
		p.marks[u] |= grounded
		p.grounded = append(p.grounded, u)
		if p.Parent[u] == monotonic.Root || p.cost[p.Parent[u]] < p.cost[u] {
			break
		}
	}
	return true
}

func (p *Analysis) detachChildren(ctx context.Context, u uint32) error {
	for _, dir := range p.Ahead {
		p.Charge(1, 0)
		for neighbors := range p.Edges().List(dir, u) {
			prefetch.At(p.Parent, 1, neighbors[:min(len(neighbors), traverse.PrefetchGroup)])
			for _, v := range neighbors {
				if p.Parent[v] == u {
					p.detach(v)
				}
			}
			p.Charge(0, len(neighbors))
			if err := p.Check(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// regain gives each dropped vertex the best of its start and its neighbours' offers.
func (p *Analysis) regain(ctx context.Context) error {
	dropped := p.dropped
	for _, v := range p.Changed.Listed() {
		if p.Parent[v] == monotonic.Detached {
			dropped = append(dropped, v)
		}
	}
	for run := range slices.Chunk(dropped, traverse.PrefetchGroup) {
		p.Prefetch(p.Behind, run)
		for _, v := range run {
			best, err := p.start(&p.vertex, v)
			if err != nil {
				return err
			}
			parent := uint32(monotonic.Root)
			for _, dir := range p.Behind {
				p.Charge(1, 0)
				for neighbors, weights := range p.Edges().List(dir, v) {
					prefetch.At(p.cost, 1, neighbors[:min(len(neighbors), traverse.PrefetchGroup)])
					for i, u := range neighbors {
						if cost := p.extend(p.cost[u], graph.WeightAt(weights, i)); cost < best {
							best, parent = cost, u
						}
					}
					p.Charge(0, len(neighbors))
				}
			}
			p.improve(v, best, parent)
			if err := p.Check(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}
