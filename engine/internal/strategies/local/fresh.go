package local

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

// A census is a fresh count of triangles. Each edge is taken to lead up, to its
// end of higher rank. A triangle is then found once: from its lowest corner,
// as a vertex that both that corner and the middle one lead up to.
//
// The upward lists of the middle corners are held in memory. When they do not
// all fit, each share of them takes one pass over the graph.
type census struct {
	*Analysis
	orientation
	// bounds cuts the vertices into tasks, and next has the first of each whose list has yet to be held.
	bounds, next []uint32
	// places gives where in held a vertex's upward list is, or 0.
	places, held []uint32

	_    [64]byte // keeps used off the lines that every worker reads
	used atomic.Int64
}

// countAll adds every kept count of every vertex.
func (a *Analysis) countAll(ctx context.Context) error {
	partitions := 8
	if a.env.Tuning.ForceParallel {
		partitions = 1
	}
	c := &census{Analysis: a, bounds: a.env.Graph.Split(nil, graph.Out, partitions)}
	if a.intersects() {
		if err := c.countTriangles(ctx); err != nil {
			return err
		}
	}
	if !a.kept[neighbors] {
		return nil
	}
	return c.eachTask(ctx, func(w *worker, i int) {
		for v := c.bounds[i]; v < c.bounds[i+1]; v++ {
			w.countNeighbors(v)
		}
	})
}

func (c *census) eachTask(ctx context.Context, task func(w *worker, i int)) error {
	tasks := len(c.bounds) - 1
	return c.env.For(ctx, c.env.Workers(tasks, 1), tasks, func(worker, i int) error {
		task(c.workers[worker], i)
		return nil
	})
}

func (w *worker) countNeighbors(v uint32) {
	for lo := uint32(0); lo != end && w.degree(v) > 0; lo = w.window.hi {
		w.read(v, lo, changes{})
		_, loop := slices.BinarySearch(w.window.ids, v)
		w.add(v, neighbors, int64(len(w.window.ids)-bit(loop)))
	}
}

func (c *census) countTriangles(ctx context.Context) error {
	g := c.env.Graph.Summary()
	arena, err := c.env.Scratch(c.scratchBytes(g))
	if err != nil {
		return err
	}
	slots := int(g.Slots)
	c.places = strategy.Carve[uint32](&arena, slots)
	c.orient(c.Analysis, offheap.Cast[uint16](strategy.Carve[uint32](&arena, (slots+1)/2))[:slots])
	c.held = offheap.Cast[uint32](arena)

	// Lists that lead up serve this run better than cached partitions do.
	var loan offheap.Array[uint32]
	if most := min(g.Edges+g.Edges/4+4*g.Vertices+1<<12, math.MaxUint32); c.env.Tuning.TinyBuffers {
		c.held = c.held[:2*longestList(g)]
	} else if most > int64(len(c.held)) {
		lent, restore := c.env.Graph.LendCache(4 * most)
		defer restore()
		defer loan.Free()
		if lent/4 > int64(len(c.held)) {
			if err := loan.Grow(int(lent / 4)); err != nil {
				return err
			}
			c.held = loan.S
		}
	}

	for from := uint32(0); int(from) < slots; {
		to, err := c.hold(ctx)
		if err != nil {
			return err
		}
		// In an undirected graph one listing gives both counts.
		if c.kept[triangles] || g.Undirected {
			err = c.list(ctx, false, from, to)
		}
		if c.kept[arcs] && !g.Undirected && err == nil {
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
func (c *census) hold(ctx context.Context) (uint32, error) {
	if c.next == nil {
		c.next = slices.Clone(c.bounds)
	}
	clear(c.places)
	c.used.Store(1)
	for _, w := range c.workers {
		w.lister.free = [2]int64{}
	}
	err := c.eachTask(ctx, func(w *worker, i int) {
		if c.used.Load() > int64(len(c.held)) {
			return
		}
		v := c.next[i]
		for ; v < c.bounds[i+1]; v++ {
			if c.degree(v) < 2 {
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

// keep holds a vertex's list, if there is room. A worker claims room for many short lists at once.
func (c *census) keep(l *lister, v uint32, list upList) bool {
	n, room := int64(len(list)), int64(len(c.held))
	if l.free[0]+n > l.free[1] {
		claim := max(n, min(32*n, 256))
		to := c.used.Add(claim)
		l.free = [2]int64{to - claim, min(to, room)}
		if l.free[0]+n > l.free[1] {
			return false
		}
	}
	c.places[v] = uint32(l.free[0])
	l.free[0] += int64(copy(c.held[l.free[0]:], list))
	return true
}

// list credits the triangles whose middle corner's list is held: each corner
// with one or, if directed is set, with the arcs between the other two. For
// the progress report, those corners are about the vertices in a range.
func (c *census) list(ctx context.Context, directed bool, from, to uint32) error {
	for _, w := range c.workers {
		w.lister.begin(directed, len(c.hubs))
	}
	err := c.eachTask(ctx, func(w *worker, i int) {
		for v := c.bounds[i]; v < c.bounds[i+1]; v++ {
			if c.degree(v) < 2 {
				continue
			}
			if at := c.places[v]; at != 0 {
				w.listFrom(c, v, c.held[at:])
			} else {
				w.listFrom(c, v, w.upward(&c.orientation, v))
			}
		}
		if slots := len(c.places); w == c.workers[0] && c.env.Progress != nil {
			c.env.Progress(int(from)+int(float64(to-from)*float64(c.bounds[i+1])/float64(slots)), slots)
		}
	})
	for _, w := range c.workers {
		for number, v := range c.hubs {
			w.score(v, int64(w.lister.scores[number]))
		}
	}
	return err
}
