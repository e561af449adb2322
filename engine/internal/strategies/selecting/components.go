package selecting

import (
	"context"
	"errors"
	"iter"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// components is the strategy for the least id of each component. Its forest
// spans the components, and is rooted anywhere: a label does not hang on the
// vertex that it names, so it can change while the tree stands. An index with
// no vertex is a component of its own.
type components struct {
	forest
	label []uint32

	names *storage.Names
	seen  bitset.Set
	queue []uint32
	ends  []uint32
	// above remembers, for a vertex, one more than a root that it has had in
	// this run. The vertices that have one are in remembered, until that is full.
	above, remembered []uint32
}

// Layout describes the results.
func (c *components) Layout() strategy.Layout {
	return strategy.Layout{Columns: []string{c.prog.Column}, Named: true, Summarize: countComponents}
}

func countComponents(results iter.Seq2[uint32, []float64]) []strategy.Figure {
	count := strategy.Figure{Name: "components"}
	for v, lanes := range results {
		if lanes[0] == float64(v) {
			count.Value++
		}
	}
	return []strategy.Figure{count}
}

// Method says how results are kept current.
func (*components) Method() string {
	return "keeps a spanning forest and replaces its lost edges, since no other edge can split a component"
}

// CheckClaims has nothing to test, as the program has no function.
func (*components) CheckClaims() error { return nil }

// Close does nothing: all the memory is the state's or the Env's.
func (*components) Close() {}

// Admit accepts every batch.
func (*components) Admit(*graph.Batch) error { return nil }

// Need returns the memory for a graph of the given size.
func (c *components) Need(g graph.Summary) strategy.Need {
	return strategy.Need{
		Mapped: 8 * g.Slots, Heap: 8<<10 + strategy.PageSlack(2) + g.Slots/1024,
		Buffers: strategy.Buffers{Method: "components", Bytes: cutBytes * int64(c.mostCuts(g.Slots))},
		Zeroed:  c.zeroedBytes(g.Slots), Scratch: c.scratchBytes(g.Slots), Model: modelOf,
	}
}

func (*components) zeroedBytes(slots int64) int64 { return 4*slots + slots/8 + 16 }

func (c *components) scratchBytes(slots int64) int64 {
	return 4*slots + 3*4*int64(c.listLength(slots)) + 8
}

// borrow readies the state and the working arrays for a run.
func (c *components) borrow() error {
	slots := c.env.Slots()
	zeroed, zeroedErr := c.env.Zeroed(c.zeroedBytes(int64(slots)))
	scratch, scratchErr := c.env.Scratch(c.scratchBytes(int64(slots)))
	var labelErr, parentErr error
	c.label, labelErr = mapped(&c.forest, "labels", func(v uint32) uint32 { return v })
	c.parent, parentErr = mapped(&c.forest, "parents", func(uint32) uint32 { return root })
	if err := errors.Join(zeroedErr, scratchErr, labelErr, parentErr); err != nil {
		return err
	}
	length := c.listLength(int64(slots))
	c.seen, c.above = strategy.Carve[uint64](&zeroed, bitset.Words(slots)), strategy.Carve[uint32](&zeroed, slots)
	c.changed, c.remembered = strategy.Carve[uint32](&scratch, length)[:0], strategy.Carve[uint32](&scratch, 2*length)[:0]
	c.queue = strategy.Carve[uint32](&scratch, slots)
	return nil
}

// Fresh computes the results from scratch.
func (c *components) Fresh(ctx context.Context) (strategy.Work, error) {
	return c.fresh(ctx, c.compute)
}

// shallow is the most levels that a search from the hub is given.
const shallow = 24

// compute searches from the vertex with the most edges. In a small world that
// spans the giant component with a shallow tree, and leaves most edges unread.
// Union-find does the rest in one pass, which suits long paths and a small cache.
func (c *components) compute(ctx context.Context) error {
	if err := c.borrow(); err != nil {
		return err
	}
	hub, most := uint32(0), int64(0)
	for v := range c.slots() {
		c.parent[v], c.label[v] = detached, v
		if degree := c.degree(v, c.ahead); degree > most {
			hub, most = v, degree
		}
	}
	levels, b := shallow, newBreadth(&c.forest, c.seen, c.queue)
	if c.env.Tuning.TinyBuffers {
		levels = 2
	}
	if most > 0 {
		b.seed(hub)
	}
	err := b.search(ctx, func(level []uint32) bool {
		fill(c.label, level, hub)
		levels--
		return levels > 0
	})
	if err != nil {
		return err
	}
	sizes := c.queue
	for v, parent := range c.parent[:c.slots()] {
		if parent == detached {
			c.parent[v], sizes[v] = root, 1
		}
	}
	if most > 0 {
		sizes[hub] = uint32(b.tail.Load())
	}
	if levels == 0 {
		clear(c.seen) // the search was cut short, so its vertices may have edges that lead out
	}
	if err := c.uniteUnseen(ctx, sizes); err != nil {
		return err
	}
	clear(c.seen)
	for v := range c.slots() {
		c.label[v] = c.find(v)
	}
	err = c.nameTrees(ctx)
	c.env.Restored()
	return err
}

// uniteUnseen joins the trees at the ends of the edges out of unseen vertices.
// The labels are a union-find structure whose roots are those of the trees.
// Only the smaller tree is turned about, so all the turning takes n log n steps at most.
func (c *components) uniteUnseen(ctx context.Context, sizes []uint32) error {
	cursor := c.cursor()
	for u, degree := range c.props.Degrees {
		u := uint32(u)
		if degree[graph.Out] == 0 || c.seen.Has(u) {
			continue
		}
		for cursor.Seek(graph.Out, u); cursor.Next(); {
			own := c.find(u)
			for _, v := range cursor.Neighbors {
				switch other := c.find(v); {
				case other == own:
				case sizes[other] <= sizes[own]:
					c.hang(v, u)
					c.label[other], sizes[own] = own, sizes[own]+sizes[other]
				default:
					c.hang(u, v)
					c.label[own], sizes[other], own = other, sizes[own]+sizes[other], other
				}
			}
			c.read(1, len(cursor.Neighbors))
			if err := c.check(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *components) find(v uint32) uint32 {
	for label := c.label; label[v] != v; v = label[v] {
		label[v] = label[label[v]]
	}
	return v
}

// nameTrees turns labels that give each vertex's root into least ids.
func (c *components) nameTrees(ctx context.Context) error {
	if g := c.env.Graph.Summary(); g.Slots > g.Identity {
		if compare := c.env.Graph.IDOrder(); compare != nil {
			c.nameTreesBy(compare)
			return ctx.Err()
		}
	}
	defer clear(c.seen)
	return c.inIDOrder(ctx, func(v uint32) {
		top := v
		if c.parent[v] != root {
			top = c.label[v]
		}
		if !c.seen.Has(top) {
			c.seen.Add(top)
			c.label[top] = v
		}
		c.label[v] = c.label[top]
	})
}

// nameTreesBy is nameTrees for ids that can be compared in memory, which is much faster than reading them in order.
func (c *components) nameTreesBy(compare func(u, v uint32) int) {
	for v := range c.slots() {
		if top := c.label[v]; c.parent[v] != root && compare(v, c.label[top]) < 0 {
			c.label[top] = v
		}
	}
	for v := range c.slots() {
		if c.parent[v] != root {
			c.label[v] = c.label[c.label[v]]
		}
	}
}

// inIDOrder visits the existing vertices.
func (c *components) inIDOrder(ctx context.Context, visit func(v uint32)) error {
	exists := c.props.Exists
	if g := c.env.Graph.Summary(); g.Slots == g.Identity {
		for v := range c.slots() {
			if exists.Has(v) {
				visit(v)
			}
		}
		return ctx.Err()
	}
	names := c.env.Graph.Names()
	defer names.Close()
	return names.Each(exists.Has, func(_ graph.ID, v uint32) error {
		visit(v)
		return ctx.Err()
	})
}

// Refine brings the state up to date with a delta.
func (c *components) Refine(ctx context.Context, d *graph.Delta, _ []float64) (strategy.Work, error) {
	return c.refine(ctx, 1.0/8, func(ctx context.Context) error { return c.repair(ctx, d) }, c.compute)
}

// Publish writes what the last run changed.
func (c *components) Publish(out *strategy.Output) {
	c.eachChanged(func(v uint32) { out.Set(v, float64(c.label[v])) })
}

// rootOf returns the root of a vertex's tree. Trees may be joined, but not cut,
// until forget is called.
func (c *components) rootOf(v uint32) uint32 {
	top := v
	for ; c.parent[top] != root; top = c.up(top) {
		c.work += hopWork
	}
	for v != top {
		next := c.up(v)
		c.remember(v, top)
		v = next
	}
	return top
}

func (c *components) up(v uint32) uint32 {
	if above := c.above[v]; above != 0 {
		return above - 1
	}
	return c.parent[v]
}

func (c *components) remember(v, top uint32) {
	if c.above[v] == 0 && len(c.remembered) < cap(c.remembered) {
		c.remembered = append(c.remembered, v)
	}
	c.above[v] = top + 1
}

func (c *components) forget() {
	if len(c.remembered) == cap(c.remembered) {
		clear(c.above)
	} else {
		fill(c.above, c.remembered, 0)
	}
	c.remembered = c.remembered[:0]
}

// hang turns v's tree about so that v is its root, and makes u its parent.
func (c *components) hang(v, u uint32) {
	for v != root {
		c.parent[v], v, u = u, c.parent[v], v
		c.work += hopWork
	}
}

// graft is hang for use with rootOf. The two must be in different trees.
func (c *components) graft(v, u uint32) {
	c.remember(c.rootOf(v), c.rootOf(u))
	c.hang(v, u)
}
