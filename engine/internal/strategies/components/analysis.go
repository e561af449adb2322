// Package components keeps current the least id of each connected component.
//
// The state is a spanning forest. When a batch deletes one of its edges, the
// pieces search for another edge that joins them. Package monotonic has what it
// shares with package paths.
package components

import (
	"context"
	"errors"
	"iter"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/monotonic"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// An Analysis is the strategy for the least id of each component. Its forest
// spans the components, and is rooted anywhere: a label does not hang on the
// vertex that it names, so it can change while the tree stands. An index with
// no vertex is a component of its own.
type Analysis struct {
	monotonic.Forest
	label []uint32

	names *storage.Names
	arrays
	ends []uint32
}

// New returns the strategy for a program with LeastID.
func New(env *strategy.Env, table *vertexprops.Table, prog *program.Selecting) *Analysis {
	return &Analysis{Forest: monotonic.NewForest(env, table, prog)}
}

// Layout describes the results.
func (c *Analysis) Layout() strategy.Layout {
	return strategy.Layout{Columns: []string{c.Prog.Column}, Named: true, Summarize: countComponents}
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
func (*Analysis) Method() string {
	return "keeps a spanning forest and replaces its lost edges, since no other edge can split a component"
}

// CheckClaims has nothing to test, as the program has no function.
func (*Analysis) CheckClaims() error { return nil }

// Close does nothing: all the memory is the state's or the Env's.
func (*Analysis) Close() {}

// Admit accepts every batch.
func (*Analysis) Admit(*graph.Batch) error { return nil }

// Need returns the memory for a graph of the given size.
func (c *Analysis) Need(g graph.Summary) strategy.Need {
	zeroed, scratch := traverse.Measure(g.Slots, c.declareArrays)
	return strategy.Need{
		Mapped: 8 * g.Slots, Heap: 8<<10 + strategy.PageSlack(2) + g.Slots/1024,
		Buffers: strategy.Buffers{Method: "components", Bytes: max(cutBytes*int64(c.mostCuts(g.Slots)), frontier.HeapBytes(g.Slots))},
		Zeroed:  zeroed, Scratch: scratch, Model: monotonic.ModelOf,
	}
}

// arrays is the working memory of a run.
type arrays struct {
	seen bitset.Set
	// searchMarks serves a fresh run, and shares its memory with above.
	searchMarks []uint64
	// above remembers, for a vertex, one more than a root that it has had in
	// this run. The vertices that have one are in remembered, until that is full.
	above                []uint32
	remembered           traverse.Changed
	changedBuffer, queue []uint32
}

func (c *Analysis) declareArrays(m *traverse.Memory, slots int) (x arrays) {
	x.seen = traverse.Alloc[uint64](&m.Zeroed, bitset.Words(slots))
	x.above = traverse.Alloc[uint32](&m.Zeroed, slots)
	x.searchMarks = offheap.Cast[uint64](x.above)
	length := c.ListLength(int64(slots))
	x.changedBuffer = traverse.Alloc[uint32](&m.Scratch, length)
	x.remembered.Reset(traverse.Alloc[uint32](&m.Scratch, 2*length))
	x.queue = traverse.Alloc[uint32](&m.Scratch, slots)
	return x
}

// borrow readies the state and the working arrays for a run.
func (c *Analysis) borrow() error {
	var arraysErr, labelErr, parentErr error
	c.arrays, arraysErr = traverse.Borrow(c.Env, c.declareArrays)
	c.label, labelErr = mmapstate.ArrayOf[uint32](c.State, "labels").ResizeFunc(c.Env.Slots(), func(v int) uint32 { return uint32(v) })
	c.Parent, parentErr = mmapstate.ArrayOf[uint32](c.State, "parents").ResizeFunc(c.Env.Slots(), func(int) uint32 { return monotonic.Root })
	c.Changed.Reset(c.changedBuffer)
	return errors.Join(arraysErr, labelErr, parentErr)
}

// Fresh computes the results from scratch.
func (c *Analysis) Fresh(ctx context.Context) (strategy.Work, error) {
	return c.RunFresh(ctx, c.compute)
}

// shallow is the most levels that a search from the hub is given.
const shallow = 24

// compute searches from the vertex with the most edges. In a small world that
// spans the giant component with a shallow tree, and leaves most edges unread.
// Union-find does the rest in one pass, which suits long paths and a small cache.
func (c *Analysis) compute(ctx context.Context) error {
	if err := c.borrow(); err != nil {
		return err
	}
	c.Changed.AddAll()
	hub, most := uint32(0), int64(0)
	for v := range c.Slots() {
		c.Parent[v], c.label[v] = monotonic.Detached, v
		if degree := c.Degree(v, c.Ahead); degree > most {
			hub, most = v, degree
		}
	}
	levels, search := shallow, c.NewSearch(c.seen, c.searchMarks)
	if c.Env.Tuning.TinyBuffers {
		levels = 2
	}
	if most > 0 {
		search.Seed(hub)
	}
	stopped, err := search.Run(ctx, levels, func(_ int, vertices []uint32) { monotonic.Fill(c.label, vertices, hub) })
	if err != nil {
		return err
	}
	sizes := c.queue
	for v, parent := range c.Parent[:c.Slots()] {
		if parent == monotonic.Detached {
			c.Parent[v], sizes[v] = monotonic.Root, 1
		}
	}
	if most > 0 {
		sizes[hub] = uint32(search.Reached)
	}
	if stopped {
		clear(c.seen) // the search was cut short, so its vertices may have edges that lead out
	}
	if err := c.uniteUnseen(ctx, sizes); err != nil {
		return err
	}
	clear(c.seen)
	for v := range c.Slots() {
		c.label[v] = c.find(v)
	}
	err = c.nameTrees(ctx)
	c.Env.MarkZeroed()
	return err
}

// uniteUnseen joins the trees at the ends of the edges out of unseen vertices.
// The labels are a union-find structure whose roots are those of the trees.
// Only the smaller tree is turned about, so all the turning takes n log n steps at most.
func (c *Analysis) uniteUnseen(ctx context.Context, sizes []uint32) error {
	for u, degree := range c.Props.Degrees.Capped {
		u := uint32(u)
		if degree[graph.Out] == 0 || c.seen.Has(u) {
			continue
		}
		for neighbors := range c.Edges().List(graph.Out, u) {
			own := c.find(u)
			for _, v := range neighbors {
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
			c.Charge(1, len(neighbors))
			if err := c.Check(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *Analysis) find(v uint32) uint32 {
	for label := c.label; label[v] != v; v = label[v] {
		label[v] = label[label[v]]
	}
	return v
}

// nameTrees turns labels that give each vertex's root into least ids.
func (c *Analysis) nameTrees(ctx context.Context) error {
	if g := c.Env.Graph.Summary(); g.Slots > g.Identity {
		if compare := c.Env.Graph.IDOrder(); compare != nil {
			c.nameTreesBy(compare)
			return ctx.Err()
		}
	}
	defer clear(c.seen)
	return c.inIDOrder(ctx, func(v uint32) {
		top := v
		if c.Parent[v] != monotonic.Root {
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
func (c *Analysis) nameTreesBy(compare func(u, v uint32) int) {
	for v := range c.Slots() {
		if top := c.label[v]; c.Parent[v] != monotonic.Root && compare(v, c.label[top]) < 0 {
			c.label[top] = v
		}
	}
	for v := range c.Slots() {
		if c.Parent[v] != monotonic.Root {
			c.label[v] = c.label[c.label[v]]
		}
	}
}

// inIDOrder visits the existing vertices.
func (c *Analysis) inIDOrder(ctx context.Context, visit func(v uint32)) error {
	exists := c.Props.Exists
	if g := c.Env.Graph.Summary(); g.Slots == g.Identity && g.Grouped == 0 {
		for v := range c.Slots() {
			if exists.Has(v) {
				visit(v)
			}
		}
		return ctx.Err()
	}
	names := c.Env.Graph.Names()
	defer names.Close()
	return names.Each(exists.Has, func(_ graph.ID, v uint32) error {
		visit(v)
		return ctx.Err()
	})
}

// Refine brings the state up to date with a delta.
func (c *Analysis) Refine(ctx context.Context, d *graph.Delta, _ []float64) (strategy.Work, error) {
	return c.RunRefinement(ctx, 1.0/8, func(ctx context.Context) error { return c.repair(ctx, d) }, c.compute)
}

// Publish writes what the last run changed.
func (c *Analysis) Publish(out *strategy.Output) {
	for v := range c.Changed.Vertices(len(c.Parent)) {
		out.Set(v, float64(c.label[v]))
	}
}

// rootOf returns the root of a vertex's tree. Trees may be joined, but not cut,
// until forget is called.
func (c *Analysis) rootOf(v uint32) uint32 {
	top := v
	for ; c.Parent[top] != monotonic.Root; top = c.up(top) {
		c.Work += monotonic.HopWork
	}
	for v != top {
		next := c.up(v)
		c.remember(v, top)
		v = next
	}
	return top
}

func (c *Analysis) up(v uint32) uint32 {
	if above := c.above[v]; above != 0 {
		return above - 1
	}
	return c.Parent[v]
}

func (c *Analysis) remember(v, top uint32) {
	if c.above[v] == 0 {
		c.remembered.Add(v)
	}
	c.above[v] = top + 1
}

func (c *Analysis) forget() {
	if c.remembered.All() {
		clear(c.above)
	} else {
		monotonic.Fill(c.above, c.remembered.Listed(), 0)
	}
	c.remembered.Reset(c.remembered.Listed())
}

// hang turns v's tree about so that v is its root, and makes u its parent.
func (c *Analysis) hang(v, u uint32) {
	for v != monotonic.Root {
		c.Parent[v], v, u = u, c.Parent[v], v
		c.Work += monotonic.HopWork
	}
}

// graft is hang for use with rootOf. The two must be in different trees.
func (c *Analysis) graft(v, u uint32) {
	c.remember(c.rootOf(v), c.rootOf(u))
	c.hang(v, u)
}
