package selecting

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// group is how many vertices have their lists prefetched together.
	group = 32
	// A level is searched from below once its edges are this fraction of those left.
	upwardRatio = 14
)

// A breadth is a direction-optimising breadth-first search (Beamer, Asanović
// and Patterson, 2012). It gives a parent to each detached vertex that it reaches.
type breadth struct {
	*forest
	visited bitset.Set
	// queue holds the vertices reached, level by level, up to tail.
	queue  []uint32
	tail   atomic.Int64
	unread int64 // the edges of the vertices not yet reached
	bounds []uint32
	misses missWatch

	level    []uint32
	edgesNow atomic.Int64
	downTask func(worker, i int) error
}

func newBreadth(f *forest, visited bitset.Set, queue []uint32) *breadth {
	b := &breadth{forest: f, visited: visited, queue: queue, unread: f.env.Graph.Summary().Arcs() * int64(len(f.ahead))}
	b.downTask = b.down
	return b
}

// seed makes a vertex a root of the search.
func (b *breadth) seed(v uint32) {
	b.parent[v], b.queue[b.tail.Add(1)-1] = root, v
	b.visited.Add(v)
}

// search visits the seeds, and then each level beyond them until visit returns false.
func (b *breadth) search(ctx context.Context, visit func(level []uint32) bool) error {
	for head := int64(0); head < b.tail.Load(); {
		b.level, head = b.queue[head:b.tail.Load()], b.tail.Load()
		if !visit(b.level) {
			break
		}
		var edges int64
		for _, v := range b.level {
			edges += b.degree(v, b.ahead)
		}
		b.unread -= edges
		work := edges + listWork*int64(len(b.level)*len(b.ahead))
		upward := work > b.unread/upwardRatio+int64(b.slots())*int64(len(b.ahead))/2
		if choose := b.env.Tuning.Choose; choose != nil {
			upward = choose(2) == 0
		}
		var err error
		if upward {
			err = b.upward(ctx, head)
		} else {
			b.misses.order(b.env.Cursors, b.level)
			err = b.env.For(ctx, b.env.Workers(int(work), 2048), (len(b.level)+b.taskLength()-1)/b.taskLength(), b.downTask)
		}
		b.read(0, int(b.edgesNow.Swap(0)))
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *breadth) taskLength() int {
	if b.env.Tuning.ForceParallel {
		return 1
	}
	return min(len(b.level)/(8*b.env.Threads)+4, 8*group)
}

// A haul gathers one task's finds, so that it seldom touches the queue's tail.
type haul struct {
	vertices [128]uint32
	n        int
}

func (b *breadth) keep(h *haul, v uint32) {
	if h.n == len(h.vertices) {
		b.flush(h)
	}
	h.vertices[h.n] = v
	h.n++
}

func (b *breadth) flush(h *haul) {
	copy(b.queue[b.tail.Add(int64(h.n))-int64(h.n):], h.vertices[:h.n])
	h.n = 0
}

// down claims the neighbours of a part of the level.
func (b *breadth) down(worker, i int) error {
	var found haul
	c, edges, length := b.env.Cursors[worker], 0, b.taskLength()
	part := b.level[i*length : min((i+1)*length, len(b.level))]
	for _, dir := range b.ahead {
		for j, u := range part {
			if j%group == 0 && len(part) > 1 {
				c.Prefetch(dir, part[j:min(j+group, len(part))])
			}
			for c.Seek(dir, u); c.Next(); {
				edges += len(c.Neighbors)
				for _, v := range c.Neighbors {
					word, bit := &b.visited[v/64], uint64(1)<<(v%64)
					if atomic.LoadUint64(word)&bit == 0 && claim(word, bit) {
						b.parent[v] = u
						b.keep(&found, v)
					}
				}
			}
		}
	}
	b.flush(&found)
	b.edgesNow.Add(int64(edges))
	return nil
}

// claim sets a bit, and reports whether it was the first to.
func claim(word *uint64, bit uint64) bool {
	for {
		old := atomic.LoadUint64(word)
		if old&bit != 0 || atomic.CompareAndSwapUint64(word, old, old|bit) {
			return old&bit == 0
		}
	}
}

// upward has each vertex not yet reached look for a neighbour that is, which
// can only be in the last level. Its finds are queued from head.
func (b *breadth) upward(ctx context.Context, head int64) error {
	if b.bounds == nil {
		b.bounds = b.env.Graph.Split(nil, b.behind[0], 16)
	}
	err := b.env.For(ctx, b.env.Workers(len(b.bounds), 2), len(b.bounds)-1, func(worker, i int) error {
		var found haul
		c, edges := b.env.Cursors[worker], 0
		for _, dir := range b.behind {
			c.SeekBlocks(dir, b.bounds[i], b.bounds[i+1])
			for block := c.NextBlock(); block != nil; block = c.NextBlock() {
				edges += b.adopt(block, &found)
			}
		}
		b.flush(&found)
		b.edgesNow.Add(int64(edges))
		return nil
	})
	for _, v := range b.queue[head:b.tail.Load()] {
		b.visited.Add(v)
	}
	return err
}

// adopt finds parents for a block's vertices, and returns the edges that it read.
func (b *breadth) adopt(block *graph.Block, found *haul) (edges int) {
	visited, parents := b.visited, b.parent[block.First:]
	for i, to := range block.Offsets[1:] {
		if parents[i] != detached {
			continue
		}
		for _, u := range block.Neighbors[block.Offsets[i]:to] {
			edges++
			if visited.Has(u) {
				parents[i] = u
				b.keep(found, block.First+uint32(i))
				break
			}
		}
	}
	return edges
}

// A missWatch notices that lists are not in the store's cache.
type missWatch struct{ misses, lists int64 }

// order sorts vertices whose lists are about to be read if the last ones
// missed often, so that no partition is read twice for them.
func (w *missWatch) order(cursors []*storage.Cursor, vertices []uint32) {
	var misses int64
	for _, c := range cursors {
		misses += c.Misses
	}
	if 64*(misses-w.misses) > w.lists {
		slices.Sort(vertices)
	}
	w.misses, w.lists = misses, int64(len(vertices))
}

// fill sets an array at some vertices.
func fill[T uint32 | float64](array []T, vertices []uint32, x T) {
	for run := range slices.Chunk(vertices, 64) {
		prefetch.At(array, 1, run)
		for _, v := range run {
			array[v] = x
		}
	}
}
