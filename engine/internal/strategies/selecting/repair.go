package selecting

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// repair refines in three steps. It detaches each vertex whose parent edge or
// start got worse; these orphans keep their costs for now. It finds each orphan
// a parent as good, or drops its cost and makes orphans of its children
// (KickStarter's trimming). Every cost left is then that of a real path, and
// improvements spread from the dropped vertices and the changed edges.
//
// While it trims, near holds the orphans and far the grounded vertices.
func (p *paths) repair(ctx context.Context, d *graph.Delta) error {
	p.work += changeWork * int64(4*len(d.Edges)+2*len(d.Vertices)) // each is looked at several times
	if err := p.check(ctx); err != nil {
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
		p.improve(v, cost, root)
	}
	for edges := range slices.Chunk(d.Edges, 64) {
		p.ends = endsOf(p.ends[:0], edges, false)
		prefetch.At(p.cost, 1, p.ends)
		for _, e := range edges {
			if math.IsNaN(e.New) {
				continue
			}
			p.improve(e.Dst, p.extend(p.cost[e.Src], e.New), e.Src)
			if len(p.ahead) > 1 {
				p.improve(e.Src, p.extend(p.cost[e.Dst], e.New), e.Dst)
			}
		}
		p.read(0, len(edges))
		if err := p.check(ctx); err != nil {
			return err
		}
	}
	err = p.settle(ctx)
	p.giveBack()
	return err
}

// endsOf appends the ends of the edges that existed before, or of those that exist after.
func endsOf(ends []uint32, edges []graph.EdgeChange, before bool) []uint32 {
	for _, e := range edges {
		if before && !math.IsNaN(e.Old) || !before && !math.IsNaN(e.New) {
			ends = append(ends, e.Src, e.Dst)
		}
	}
	return ends
}

// detachLosers makes the first orphans. It reports whether any of the delta's
// vertices has a start that may be better than before.
func (p *paths) detachLosers(ctx context.Context, d *graph.Delta) (starts bool, err error) {
	for i, c := range d.Vertices {
		if i%64 == 0 {
			p.ends = p.ends[:0]
			for _, c := range d.Vertices[i:min(i+64, len(d.Vertices))] {
				p.ends = append(p.ends, c.Index)
			}
			p.props.Prefetch(p.ends)
			p.work += int64(len(p.ends))
			if err := p.check(ctx); err != nil {
				return false, err
			}
		}
		before := unreached
		if c.Existed {
			p.props.LoadOld(&p.vertex, i)
			if before, err = p.startOf(&p.vertex); err != nil {
				return false, err
			}
		} else {
			p.set(c.Index, unreached, detached) // its result has never been published
		}
		after, err := p.start(&p.vertex, c.Index)
		if err != nil {
			return false, err
		}
		starts = starts || after < before
		if after > before && p.parent[c.Index] == root {
			p.detach(c.Index)
		}
	}
	for edges := range slices.Chunk(d.Edges, 64) {
		p.ends = endsOf(p.ends[:0], edges, true)
		prefetch.At(p.parent, 1, p.ends)
		for _, e := range edges {
			if math.IsNaN(e.Old) {
				continue
			}
			p.review(e.Src, e.Dst, e.New)
			if len(p.ahead) > 1 {
				p.review(e.Dst, e.Src, e.New)
			}
		}
	}
	return starts, nil
}

// review detaches v if it hangs on an edge from u that no longer holds its cost.
func (p *paths) review(u, v uint32, weight float64) {
	if p.parent[v] == u && (math.IsNaN(weight) || p.extend(p.cost[u], weight) > p.cost[v]) {
		p.detach(v)
	}
}

// detach makes an orphan. Each is among the changed, so while those fit their
// list the orphans fit theirs.
func (p *paths) detach(v uint32) {
	if p.marks[v]&grounded != 0 {
		p.unground(0)
	}
	p.set(v, p.cost[v], detached)
	if !p.allChanged {
		p.near = append(p.near, v)
	}
}

// unground clears the marks of the grounded vertices from the given one on.
func (p *paths) unground(from int) {
	for _, v := range p.far[from:] {
		p.marks[v] &^= grounded
	}
	p.far = p.far[:from]
}

func (p *paths) trim(ctx context.Context) error {
	for len(p.near) > 0 && !p.allChanged {
		wave := p.near
		p.near, p.spare = p.spare[:0], wave
		for orphans := range slices.Chunk(wave, group) {
			p.warm(p.behind, orphans)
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
			p.warm(p.ahead, dropped)
			for _, v := range dropped {
				if err := p.detachChildren(ctx, v); err != nil {
					return err
				}
			}
		}
	}
	p.unground(0)
	if p.allChanged {
		return errWide
	}
	return nil
}

// reattach looks for a start or a parent that holds an orphan's cost.
func (p *paths) reattach(ctx context.Context, v uint32) (bool, error) {
	own, c := p.cost[v], p.cursor()
	if start, err := p.start(&p.vertex, v); err != nil || start <= own {
		p.parent[v] = root
		return true, err
	}
	for _, dir := range p.behind {
		p.read(1, 0)
		for c.Seek(dir, v); c.Next(); {
			prefetch.At(p.cost, 1, c.Neighbors[:min(len(c.Neighbors), group)])
			for i, u := range c.Neighbors {
				if !(p.extend(p.cost[u], graph.WeightAt(c.Weights, i)) <= own) {
					continue
				}
				// A cheaper vertex is no descendant. Should it be dropped later, v is an orphan again.
				if p.cost[u] < own || p.ground(u) {
					p.parent[v] = u
					p.read(0, i+1)
					return true, nil
				}
				if err := p.check(ctx); err != nil {
					return false, err
				}
			}
			p.read(0, len(c.Neighbors))
		}
	}
	return false, p.check(ctx)
}

// ground reports whether a vertex's parents lead to a root or a lower cost
// without meeting an orphan. On a plateau of equal costs, such as a cycle of
// zero weights, nothing less shows that it does not hang on the orphan in hand.
func (p *paths) ground(u uint32) bool {
	for known := len(p.far); p.marks[u]&grounded == 0; u = p.parent[u] {
		p.work += hopWork
		if p.parent[u] == detached || p.parent[u] != root && p.cost[p.parent[u]] == unreached {
			p.unground(known)
			return false
		}
		p.marks[u] |= grounded
		p.far = append(p.far, u)
		if p.parent[u] == root || p.cost[p.parent[u]] < p.cost[u] {
			break
		}
	}
	return true
}

func (p *paths) detachChildren(ctx context.Context, u uint32) error {
	c := p.cursor()
	for _, dir := range p.ahead {
		p.read(1, 0)
		for c.Seek(dir, u); c.Next(); {
			prefetch.At(p.parent, 1, c.Neighbors[:min(len(c.Neighbors), group)])
			for _, v := range c.Neighbors {
				if p.parent[v] == u {
					p.detach(v)
				}
			}
			p.read(0, len(c.Neighbors))
			if err := p.check(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// regain gives each dropped vertex the best of its start and its neighbours' offers.
func (p *paths) regain(ctx context.Context) error {
	dropped, c := p.spare[:0], p.cursor()
	for _, v := range p.changed {
		if p.parent[v] == detached {
			dropped = append(dropped, v)
		}
	}
	for run := range slices.Chunk(dropped, group) {
		p.warm(p.behind, run)
		for _, v := range run {
			best, err := p.start(&p.vertex, v)
			if err != nil {
				return err
			}
			parent := uint32(root)
			for _, dir := range p.behind {
				p.read(1, 0)
				for c.Seek(dir, v); c.Next(); {
					prefetch.At(p.cost, 1, c.Neighbors[:min(len(c.Neighbors), group)])
					for i, u := range c.Neighbors {
						if cost := p.extend(p.cost[u], graph.WeightAt(c.Weights, i)); cost < best {
							best, parent = cost, u
						}
					}
					p.read(0, len(c.Neighbors))
				}
			}
			p.improve(v, best, parent)
			if err := p.check(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}
