package adjacency

import (
	"math"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// FindLists finds the lists of the first of some ascending vertices, at least one, and returns how many it took.
// They are valid until the cursor's next call. It leaves a list empty if it does not
// lie in one piece, and Seek must then read it. It is much faster than a Seek for each.
func (c *Cursor) FindLists(dir graph.Direction, vertices []uint32, lists []graph.List) int {
	// Finding a list is a chain of loads. Each step is taken for all the lists, so that their misses overlap.
	var blocks [2 * group]*codec.Block
	var bounds [2 * group][2]uint16
	vertices = vertices[:c.findBlocks(c.owner.indexes[dir], vertices[:min(len(vertices), len(blocks))], &blocks)]
	for i, v := range vertices {
		if b := blocks[i]; b != nil {
			if at := uint(v - b.First); at+1 < uint(len(b.Offsets)) {
				bounds[i] = [2]uint16(b.Offsets[at:])
			}
		}
	}
	for i := range lists[:len(vertices)] {
		list, from, to := &lists[i], bounds[i][0]&^omitted, bounds[i][1]
		if list.Neighbors, list.Weights = nil, nil; to > 0 && to < omitted {
			if list.Neighbors = blocks[i].Neighbors[from:to]; len(blocks[i].Weights) > 0 {
				list.Weights = blocks[i].Weights[from:to]
			}
		}
	}
	return len(vertices)
}

// findBlocks finds the block, if there is one, that has all of each vertex's list. It unpacks
// one partition at most, and returns how many vertices it took.
func (c *Cursor) findBlocks(d *partitionIndex, vertices []uint32, blocks *[2 * group]*codec.Block) int {
	unpackedOne := false
	for i := 0; i < len(vertices); {
		place := d.find(layout.EdgeOf(vertices[i], 0))
		p, end := d.parts[place], layout.VertexOf(d.limit(place))
		entry, tailed := p.cached.Load(), p.tailed
		var b *codec.Block
		switch {
		case vertices[i] >= end: // its list goes on in the next partition
			i++
		case entry != nil && entry.packed == nil:
			b = &entry.Block
		case c.owner.cache.longest[d.dir] > 0: // Seek keeps the short lists
		case unpackedOne:
			return i
		default:
			d.prefetchPackedFrom(vertices[i:], end)
			b, unpackedOne, tailed = c.unpackedAndKept(d, place), true, 0
		}
		first, own := i, uint32(0)
		for ; i < len(vertices) && vertices[i] < end; i++ {
			blocks[i], own = b, own|1<<(vertices[i]%32)
		}
		if own&tailed != 0 {
			leaveOutEdited(blocks[first:i], vertices[first:i], p)
		}
	}
	return len(vertices)
}

// leaveOutEdited takes away the blocks of those of some ascending vertices whose lists a partition's tail edits.
func leaveOutEdited(blocks []*codec.Block, vertices []uint32, p *partition) {
	_, tail := p.split()
	for i, v := range vertices {
		for len(tail) > 0 && layout.VertexOf(tail[0].Key) < v {
			tail = tail[1:]
		}
		if len(tail) > 0 && layout.VertexOf(tail[0].Key) == v {
			blocks[i] = nil
		}
	}
}

// unpackedAndKept is unpacked for a point read. It caches the partition, or asks for the space to.
func (c *Cursor) unpackedAndKept(d *partitionIndex, place int) *codec.Block {
	b, _, _ := c.readList(d, place, math.MaxUint32-1, true)
	return b
}

// prefetchPackedFrom fetches the packed bytes of the first of some vertices that is not below a bound.
func (d *partitionIndex) prefetchPackedFrom(vertices []uint32, bound uint32) {
	for _, v := range vertices {
		if v >= bound {
			d.prefetchPacked(d.find(layout.EdgeOf(v, 0)))
			return
		}
	}
}

// lines numbers the cache lines of a packed partition, as far as they are worth fetching early.
var lines = [...]uint32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31}

func (d *partitionIndex) prefetchPacked(place int) {
	if entry := d.parts[place].cached.Load(); entry != nil {
		prefetch.At(entry.packed, 64, lines[:min(len(entry.packed)/64+1, len(lines))])
	}
}
