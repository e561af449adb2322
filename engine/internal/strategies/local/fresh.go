package local

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

// A triangleCounter counts triangles from scratch. Each edge is taken to lead up, to its
// end of higher rank. A triangle is then found once: from its lowest corner,
// as a vertex that both that corner and the middle one lead up to.
//
// The upward lists of the middle corners are held in memory. When they do not
// all fit, each share of them takes one pass over the graph.
type triangleCounter struct {
	shared *Analysis
	orientation
	// bounds cuts the vertices into tasks, and next has the first of each whose list has yet to be held.
	bounds traverse.Ranges
	next   []uint32
	// offsets gives where in held a vertex's upward list is, or 0.
	offsets, held []uint32

	_    [64]byte // keeps used off the lines that every worker reads
	used atomic.Int64
}

// countAll adds every kept count of every vertex.
func (a *Analysis) countAll(ctx context.Context) error {
	c := &triangleCounter{shared: a, bounds: a.env.Split(graph.Out, 8)}
	if a.intersects() {
		if err := c.countTriangles(ctx); err != nil {
			return err
		}
	}
	if !a.kept[neighbors] {
		return nil
	}
	return a.env.Pull(ctx, c.bounds, traverse.WholeRanges, func(w *traverse.Worker, lo, hi uint32) error {
		for v := lo; v < hi; v++ {
			a.workers[w.ID].countNeighbors(v)
		}
		return nil
	})
}

// pull gives the workers every range of vertices, with its number.
func (c *triangleCounter) pull(ctx context.Context, task func(w *worker, i int)) error {
	return c.shared.env.Pull(ctx, c.bounds, traverse.WholeRanges, func(w *traverse.Worker, lo, _ uint32) error {
		task(c.shared.workers[w.ID], graph.LowerBound(c.bounds, lo+1)-1)
		return nil
	})
}

func (w *worker) countNeighbors(v uint32) {
	for lo := uint32(0); lo != end && w.shared.degree(v) > 0; lo = w.chunk.hi {
		w.read(v, lo, changes{})
		_, loop := slices.BinarySearch(w.chunk.ids, v)
		w.add(v, neighbors, int64(len(w.chunk.ids)-bit(loop)))
	}
}

func (c *triangleCounter) countTriangles(ctx context.Context) error {
	g := c.shared.env.Graph.Summary()
	borrowed, err := c.shared.borrowArrays()
	if err != nil {
		return err
	}
	c.shared.env.MarkZeroed() // it marks nothing
	slots := int(g.Slots)
	c.offsets, c.held = borrowed.offsets[:slots], borrowed.held
	c.orient(c.shared, borrowed.ranks[:slots])

	// Lists that lead up serve this run better than cached partitions do.
	var borrowedCache offheap.Array[uint32]
	if most := min(g.Edges+g.Edges/4+4*g.Vertices+1<<12, math.MaxUint32); c.shared.env.Tuning.TinyBuffers {
		c.held = c.held[:2*longestList(g)]
	} else if most > int64(len(c.held)) {
		lent, restore := c.shared.env.Graph.LendCache(4 * most)
		defer restore()
		defer borrowedCache.Free()
		if lent/4 > int64(len(c.held)) {
			if err := borrowedCache.Grow(int(lent / 4)); err != nil {
				return err
			}
			c.held = borrowedCache.S
		}
	}

	for from := uint32(0); int(from) < slots; {
		to, err := c.hold(ctx)
		if err != nil {
			return err
		}
		// In an undirected graph one listing gives both counts.
		if c.shared.kept[triangles] || g.Undirected {
			err = c.list(ctx, false, from, to)
		}
		if c.shared.kept[arcs] && !g.Undirected && err == nil {
			err = c.list(ctx, true, from, to)
		}
		from = to
		if err != nil {
			return err
		}
	}
	return nil
}

// hold replaces the lists in memory with as many new ones as fit. It returns
// the first vertex whose list is still to come.
func (c *triangleCounter) hold(ctx context.Context) (uint32, error) {
	if c.next == nil {
		c.next = slices.Clone(c.bounds)
	}
	clear(c.offsets)
	c.used.Store(1)
	for _, w := range c.shared.workers {
		w.lister.free = [2]int64{}
	}
	err := c.pull(ctx, func(w *worker, i int) {
		if c.used.Load() > int64(len(c.held)) {
			return
		}
		v := c.next[i]
		for ; v < c.bounds[i+1]; v++ {
			if c.shared.degree(v) < 2 {
				continue
			}
			if list := w.upward(&c.orientation, v); !list.empty() && !c.keep(&w.lister, v, list) {
				break
			}
		}
		c.next[i] = v
	})
	i := 0
	for i+1 < len(c.bounds) && c.next[i] == c.bounds[i+1] {
		i++
	}
	return c.next[i], err
}

// keep holds a vertex's list, if there is space. A worker claims space for many short lists at once.
func (c *triangleCounter) keep(l *lister, v uint32, list upList) bool {
	n, capacity := int64(len(list)), int64(len(c.held))
	if l.free[0]+n > l.free[1] {
		claim := max(n, min(32*n, 256))
		to := c.used.Add(claim)
		l.free = [2]int64{to - claim, min(to, capacity)}
		if l.free[0]+n > l.free[1] {
			return false
		}
	}
	c.offsets[v] = uint32(l.free[0])
	l.free[0] += int64(copy(c.held[l.free[0]:], list))
	return true
}

// list credits the triangles whose middle corner's list is held: each corner
// with one or, if directed is set, with the arcs between the other two. For
// the progress report, those corners are about the vertices in a range.
func (c *triangleCounter) list(ctx context.Context, directed bool, from, to uint32) error {
	for _, w := range c.shared.workers {
		w.lister.begin(directed, len(c.hubs))
	}
	err := c.pull(ctx, func(w *worker, i int) {
		for v := c.bounds[i]; v < c.bounds[i+1]; v++ {
			if c.shared.degree(v) < 2 {
				continue
			}
			if at := c.offsets[v]; at != 0 {
				w.listFrom(c, v, c.held[at:])
			} else {
				w.listFrom(c, v, w.upward(&c.orientation, v))
			}
		}
		if slots := len(c.offsets); w == c.shared.workers[0] && c.shared.env.Progress != nil {
			c.shared.env.Progress(int(from)+int(float64(to-from)*float64(c.bounds[i+1])/float64(slots)), slots)
		}
	})
	for _, w := range c.shared.workers {
		for number, v := range c.hubs {
			w.score(v, int64(w.lister.scores[number]))
		}
	}
	return err
}
