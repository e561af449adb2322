package components

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/strategies/monotonic"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// cutBytes is the heap that one lost edge of the forest takes.
	cutBytes = 192
	// lookupWork is the price of finding an id in the dictionary.
	lookupWork = 256
	// firstSearch is the work that a piece is first given to find a way out.
	firstSearch = 256
)

func (*Analysis) mostCuts(slots int64) int { return int(slots/64) + 512 }

// repair splits the old components by the delta's deletions, and then joins
// them by its additions. When a component too large to walk needs a new label,
// it stops keeping labels, and at the end reads them all off the forest.
func (c *Analysis) repair(ctx context.Context, d *graph.Delta) error {
	c.Work += monotonic.ChangeWork * int64(len(d.Edges)+len(d.Vertices))
	if err := c.Check(ctx); err != nil {
		return err
	}
	if err := c.borrow(); err != nil {
		return err
	}
	c.names = c.Env.Graph.Names()
	defer c.names.Close()
	if err := c.split(ctx, d); err != nil {
		return err
	}
	c.forget()
	if err := c.join(ctx, d); err != nil {
		return err
	}
	if c.Changed.All() {
		for v := range c.Slots() {
			if v%64 == 0 {
				prefetch.At(c.above, 1, c.Parent[v:min(v+64, c.Slots())])
				prefetch.At(c.Parent, 1, c.Parent[v:min(v+64, c.Slots())])
			}
			c.label[v] = c.rootOf(v)
		}
		if err := c.nameTrees(ctx); err != nil {
			return err
		}
	}
	for _, v := range d.Vertices {
		if !v.Existed {
			c.Changed.Add(v.Index) // its result has never been published
		}
	}
	c.forget()
	c.Env.MarkZeroed()
	return nil
}

// A splitComponent is an old component whose tree was cut into pieces.
type splitComponent struct {
	// open counts the pieces that are not known to be whole components. The
	// last needs no search.
	open int
	// headless says that the least id is in a piece that has left.
	headless bool
}

// An end is a vertex of a lost edge of the forest.
type end struct {
	vertex uint32
	of     *splitComponent
}

// cut removes the deleted edges from the forest, and returns their ends, children first.
func (c *Analysis) cut(ctx context.Context, d *graph.Delta) ([]end, error) {
	var children, parents []end
	broken := map[uint32]*splitComponent{}
	for edges := range slices.Chunk(d.Edges, 64) {
		c.ends = monotonic.EndsOf(c.ends[:0], edges, true)
		prefetch.At(c.Parent, 1, c.ends)
		for _, e := range edges {
			u, v := e.Src, e.Dst
			if !math.IsNaN(e.New) || c.Parent[v] != u && c.Parent[u] != v {
				continue
			}
			c.Charge(1, 0)
			if len(c.Ahead) > 1 && c.Props.Degrees.Capped[v][graph.Out] > 0 && !math.IsNaN(c.Edges().Weight(graph.Out, v, u)) {
				continue // the opposite edge serves
			}
			if c.Parent[v] != u {
				u, v = v, u
			}
			b := broken[c.label[v]]
			if b == nil {
				b = &splitComponent{open: 1}
				broken[c.label[v]] = b
			}
			c.Parent[v], b.open = monotonic.Root, b.open+1
			children, parents = append(children, end{v, b}), append(parents, end{u, b})
		}
		c.Charge(0, len(edges))
		c.Edges().Count(len(edges))
		if len(children) > c.mostCuts(int64(c.Slots())) {
			return nil, traverse.ErrCostExceeded
		}
		if err := c.Check(ctx); err != nil {
			return nil, err
		}
	}
	return append(children, parents...), nil
}

// split has the pieces of each cut tree search in turn, each time twice as far,
// for an edge to another piece. One that runs out of edges is a component. The
// work is thus in proportion to the smaller pieces, whichever side they are on.
func (c *Analysis) split(ctx context.Context, d *graph.Delta) error {
	ends, err := c.cut(ctx, d)
	if err != nil {
		return err
	}
	const closed = math.MaxInt64
	searched := map[uint32]int64{} // how far, by root
	for reach, again := int64(firstSearch), true; again; reach *= 2 {
		again = false
		for i, e := range ends {
			if e.of.open == 1 {
				continue
			}
			again = true
			if i%traverse.PrefetchGroup == 0 && reach == firstSearch {
				c.ends = c.ends[:0]
				for _, e := range ends[i:min(i+traverse.PrefetchGroup, len(ends))] {
					c.ends = append(c.ends, e.vertex)
				}
				c.Prefetch(c.Ahead, c.ends)
			}
			top := c.rootOf(e.vertex)
			if searched[top] >= reach {
				continue
			}
			searched[top] = reach
			piece, left, err := c.explore(ctx, e.vertex, reach, top)
			if err != nil {
				return err
			}
			if left || piece != nil {
				e.of.open--
			}
			if piece != nil {
				searched[top], e.of.headless = closed, e.of.headless || slices.Contains(piece, c.label[top])
				if err := c.name(piece); err != nil {
					return err
				}
			}
		}
	}
	for _, e := range ends {
		if !e.of.headless || c.Changed.All() || searched[c.rootOf(e.vertex)] == closed {
			continue
		}
		e.of.headless = false
		piece, err := c.members(ctx, e.vertex)
		if err == nil && piece != nil {
			err = c.name(piece)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// explore walks, for about so much work, the vertices that are connected to
// one and share its label. If it comes to their end it returns them. Given the
// vertex's root, it stops at an edge that leaves the tree, and grafts by it.
func (c *Analysis) explore(ctx context.Context, from uint32, reach int64, top uint32) (piece []uint32, left bool, err error) {
	label, edges, queue := c.label[from], c.Edges(), c.queue[:1]
	queue[0] = from
	c.seen.Add(from)
	defer func() {
		for _, v := range queue {
			c.seen.Remove(v)
		}
	}()
	for head := 0; head < len(queue); head++ {
		u := queue[head]
		for _, dir := range c.Ahead {
			if c.Props.Degrees.Capped[u][dir] == 0 {
				continue
			}
			c.Charge(1, 0)
			for neighbors := range edges.List(dir, u) {
				edges.Count(-len(neighbors)) // it counts only those that it looks at
				reach -= monotonic.ListWork
				if reach < 0 {
					return nil, false, nil
				}
				for _, v := range neighbors {
					c.Charge(0, 1)
					edges.Count(1)
					if c.label[v] != label || c.seen.Has(v) {
						continue
					}
					if top != monotonic.Detached && c.rootOf(v) != top {
						c.graft(u, v)
						return nil, true, c.Check(ctx)
					}
					c.seen.Add(v)
					queue = append(queue, v)
					if len(queue) > head+int(reach) {
						return nil, false, c.Check(ctx)
					}
				}
				reach -= int64(len(neighbors))
				if err := c.Check(ctx); err != nil {
					return nil, false, err
				}
			}
		}
	}
	return queue, false, nil
}

// members returns the vertices of a component. If walking it would cost more
// than labelling every vertex, it gives up the keeping of labels and returns nil.
func (c *Analysis) members(ctx context.Context, v uint32) ([]uint32, error) {
	piece, _, err := c.explore(ctx, v, int64(c.ListLength(int64(c.Slots()))), monotonic.Detached)
	if piece == nil {
		c.Changed.AddAll()
	}
	return piece, err
}

// name labels a component with its least id.
func (c *Analysis) name(piece []uint32) error {
	least := piece[0]
	for _, v := range piece[1:] {
		if c.Work > c.Limit {
			return traverse.ErrCostExceeded
		}
		if before, err := c.precedes(v, least); err != nil {
			return err
		} else if before {
			least = v
		}
	}
	c.relabel(piece, least)
	return nil
}

func (c *Analysis) relabel(piece []uint32, label uint32) {
	for _, v := range piece {
		c.label[v] = label
		c.Changed.Add(v)
	}
}

// precedes reports whether one existing vertex has a lesser id than another.
func (c *Analysis) precedes(u, v uint32) (bool, error) {
	if int64(max(u, v)) < c.Env.Graph.Summary().Identity {
		return c.Env.Graph.IntegerID(u) < c.Env.Graph.IntegerID(v), nil
	}
	c.Work += 2 * lookupWork
	a, err := c.names.ID(u)
	if err != nil {
		return false, err
	}
	b, err := c.names.ID(v)
	return a.Compare(b) < 0, err
}

// join unites the components at the ends of each added edge.
func (c *Analysis) join(ctx context.Context, d *graph.Delta) error {
	for edges := range slices.Chunk(d.Edges, 64) {
		c.ends = monotonic.EndsOf(c.ends[:0], edges, false)
		prefetch.At(c.label, 1, c.ends)
		for _, e := range edges {
			if !math.IsNaN(e.Old) {
				continue
			}
			if err := c.unite(ctx, e.Src, e.Dst); err != nil {
				return err
			}
		}
		c.Work += int64(len(edges))
		if err := c.Check(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (c *Analysis) unite(ctx context.Context, u, v uint32) error {
	if !c.Changed.All() {
		if c.label[u] == c.label[v] {
			return nil
		}
		before, err := c.precedes(c.label[v], c.label[u])
		if err != nil {
			return err
		}
		if before {
			u, v = v, u
		}
		piece, err := c.members(ctx, v)
		if err != nil {
			return err
		}
		if piece != nil {
			c.relabel(piece, c.label[u])
			c.hang(v, u)
			return nil
		}
	}
	// The root with more edges is likelier to be that of the larger tree, which should stay as it is.
	if a, b := c.rootOf(u), c.rootOf(v); a != b {
		if c.Degree(a, c.Ahead) < c.Degree(b, c.Ahead) {
			u, v = v, u
		}
		c.graft(v, u)
	}
	return nil
}
