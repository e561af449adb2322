package adjacency

import (
	"math"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/kv/directread"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// CursorBytes bounds the memory of a Cursor.
const CursorBytes = 512 << 10

// A Cursor reads lists, with the overlay applied. Each belongs to one goroutine
// at a time. Any number may run together, but none during a call to the store.
//
// A read that fails ends early and sets Err.
type Cursor struct {
	// Neighbors and Weights are the part of a list that Next moved to.
	// Weights is empty when all are 1.
	Neighbors []uint32
	Weights   []float64
	// Misses counts the partitions that it has read from Pebble.
	Misses int64

	owner *Lists
	err   error
	// uncached keeps it from the cache's memory, which may be freed while it reads.
	uncached bool

	// The list or the run of blocks being read.
	index    *partitionIndex
	place    int
	from, to layout.Edge
	clipped  graph.Block

	direct directread.Reader
	// The partitions last announced, last fetched, and last sought in Pebble, by partitionIndex.number.
	announced, fetched, sought int
	scanning                   bool
	iter                       *pebble.Iterator
	spelling                   int
	held                       [2]*partition // what blocks holds, by direction
	blocks                     [2]codec.Block
	base                       codec.Block
	patched                    codec.Block // a cached list or block with its partition's tail
	recent                     recentLists
	key                        [10]byte

	_ [64]byte // keeps workers' cursors off each other's cache lines
}

// NewCursor returns a cursor that lasts as long as the lists.
func (l *Lists) NewCursor() *Cursor {
	c := &Cursor{owner: l}
	l.cursors = append(l.cursors, c)
	return c
}

// Err returns the first failure since it was last called.
func (c *Cursor) Err() error {
	err := c.err
	c.err = nil
	return err
}

// Seek starts reading the list of a vertex.
func (c *Cursor) Seek(dir graph.Direction, vertex uint32) {
	c.SeekRange(dir, vertex, 0, math.MaxUint32)
}

// SeekRange starts reading the part of a vertex's list from neighbour lo up to,
// but not including, hi.
func (c *Cursor) SeekRange(dir graph.Direction, vertex, lo, hi uint32) {
	c.index, c.from, c.to = c.owner.indexes[dir], layout.EdgeOf(vertex, lo), layout.EdgeOf(vertex, hi)
	c.place = c.index.find(c.from)
}

// Next moves to the next part of the list, which is never empty.
func (c *Cursor) Next() bool {
	v, lo, hi := layout.VertexOf(c.from), uint32(c.from), uint32(c.to)
	for c.place < len(c.index.starts) && c.index.starts[c.place] < c.to {
		b, from, to := c.list(c.index, c.place, v, true)
		c.place++
		if b == nil {
			return false
		}
		if lo > 0 {
			from += graph.LowerBound(b.Neighbors[from:to], lo)
		}
		if hi < math.MaxUint32 {
			to = from + graph.LowerBound(b.Neighbors[from:to], hi)
		}
		if from < to {
			c.Neighbors, c.Weights = b.Neighbors[from:to], nil
			if len(b.Weights) > 0 {
				c.Weights = b.Weights[from:to]
			}
			return true
		}
	}
	return false
}

// SeekBlocks starts reading the lists of the vertices from lo up to, but not
// including, hi. Unlike Seek, it never pushes anything out of the cache.
func (c *Cursor) SeekBlocks(dir graph.Direction, lo, hi uint32) {
	c.index, c.from, c.to = c.owner.indexes[dir], layout.EdgeOf(lo, 0), layout.EdgeOf(hi, 0)
	c.place = c.index.find(c.from)
}

// NextBlock returns the next block, cut to the vertices asked for, or nil.
// Its first offset need not be 0. It is valid until the cursor's next call.
func (c *Cursor) NextBlock() *graph.Block {
	for c.place < len(c.index.starts) && c.index.starts[c.place] < c.to {
		b := c.block(c.index, c.place)
		c.place++
		if b == nil {
			return nil
		}
		if lo, hi := max(b.First, layout.VertexOf(c.from)), min(b.End(), layout.VertexOf(c.to)); lo < hi {
			c.clipped = graph.Block{First: lo, Offsets: b.Offsets[lo-b.First : hi-b.First+1], Neighbors: b.Neighbors, Weights: b.Weights}
			return &c.clipped
		}
	}
	return nil
}

// Weight returns the weight of the edge between a vertex and a neighbour in
// its list, or NaN if there is none. A batch asks this of edges that it is about
// to change, so their partitions are cached only if the whole graph fits.
func (c *Cursor) Weight(dir graph.Direction, vertex, neighbor uint32) float64 {
	d := c.owner.indexes[dir]
	if b, from, to := c.list(d, d.find(layout.EdgeOf(vertex, neighbor)), vertex, !c.owner.cache.partial); b != nil {
		return b.Weight(from, to, neighbor)
	}
	return math.NaN()
}

// list returns a block with the part of a vertex's list that a partition holds,
// and where that is. With keep, it caches the partition or asks for space to.
func (c *Cursor) list(d *partitionIndex, place int, v uint32, keep bool) (b *codec.Block, from, to int) {
	p := d.parts[place]
	entry := p.cached.Load()
	if entry != nil && entry.packed == nil {
		i := int(v) - int(entry.First)
		if i >= 0 && i+1 < len(entry.Offsets) {
			from, to = int(entry.Offsets[i]&^omitted), int(entry.Offsets[i+1])
		}
		if to < omitted {
			if tail := p.tailOf(v); len(tail) > 0 {
				b = c.patch(&entry.Block, v, from, to, tail)
				return b, 0, len(b.Neighbors)
			}
			return &entry.Block, from, to
		}
	}
	if at, ok := c.recent.places[listKey{p, v}]; ok {
		return &c.recent.Block, int(at[0]), int(at[1])
	}
	return c.readList(d, place, v, keep)
}

// readList is list for a partition that must be unpacked.
func (c *Cursor) readList(d *partitionIndex, place int, v uint32, keep bool) (b *codec.Block, from, to int) {
	p, cache := d.parts[place], &c.owner.cache
	entry := p.cached.Load()
	longest := cache.longest[d.dir]
	packing := cache.packed[d.dir] && longest == 0
	if b = c.unpacked(d, place, keep && packing); b == nil {
		return nil, 0, 0
	}
	if keep && longest > 0 {
		c.recent.add(listKey{p, v}, b)
	}
	if entry == nil && keep {
		if !packing {
			c.admit(p, b, longest)
		}
		if p.cached.Load() == nil {
			cache.starved.Store(true)
		}
	}
	return b, b.Offset(v), b.Offset(v + 1)
}

// patch returns a block of one vertex: part of b with some edits applied.
func (c *Cursor) patch(b *codec.Block, v uint32, from, to int, edits []codec.Edit) *codec.Block {
	offsets := [2]uint16{0, uint16(to - from)}
	list := codec.Block{First: v, Offsets: offsets[:], Neighbors: b.Neighbors[from:to]}
	if len(b.Weights) > 0 {
		list.Weights = b.Weights[from:to]
	}
	c.patched.Merge(&list, edits)
	return &c.patched
}

// block returns the whole of a partition.
func (c *Cursor) block(d *partitionIndex, place int) *codec.Block {
	entry := d.parts[place].cached.Load()
	if entry.whole() {
		if _, tail := d.parts[place].split(); len(tail) > 0 {
			c.patched.Merge(&entry.Block, tail)
			return &c.patched
		}
		return &entry.Block
	}
	packing := c.owner.cache.packed[d.dir]
	if packing && place+1 < len(d.parts) {
		d.prefetchPacked(place + 1)
	}
	c.scanning = true
	b := c.unpacked(d, place, packing)
	c.scanning = false
	if b != nil && entry == nil && !packing {
		c.admit(d.parts[place], b, 0)
	}
	return b
}

func (c *Cursor) admit(p *partition, b *codec.Block, longest int) {
	if longest > 0 && !c.owner.cache.full.Load() {
		abridge(&c.base, b, longest)
		b = &c.base
	}
	c.owner.cache.admit(p, b, b == &c.base)
}

// unpacked returns a partition with its overlay, in the cursor's own memory.
// With keep, it caches the packed form.
func (c *Cursor) unpacked(d *partitionIndex, place int, keep bool) *codec.Block {
	p, b := d.parts[place], &c.blocks[d.dir]
	if c.held[d.dir] == p {
		return b
	}
	c.held[d.dir] = nil
	// Each merge goes from one block to the other, and the last must end in b.
	merged, tail := p.split()
	from, to := b, &c.base
	if (len(merged) > 0) != (len(tail) > 0) {
		from, to = to, from
	}
	if err := c.read(from, d, place, keep); err != nil {
		c.err = err
		return nil
	}
	for _, edits := range [2][]codec.Edit{merged, tail} {
		if len(edits) > 0 {
			to.Merge(from, edits)
			from, to = to, from
		}
	}
	c.held[d.dir] = p
	return b
}

// forget drops what the cursor holds of a graph that is about to change.
func (c *Cursor) forget() {
	if c.iter != nil {
		_ = c.iter.Close() // repeats the error of the last read, which was reported
	}
	c.iter, c.held = nil, [2]*partition{}
	c.recent.clear()
}
