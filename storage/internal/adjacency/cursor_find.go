package adjacency

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A search is the state of FindLists. Finding a list is a chain of loads. Each step is taken for all the lists, so that their misses overlap.
type search struct {
	blocks [2 * group]*codec.Block
	bounds [2 * group][2]uint16
	// The first so many suspects are the vertices, by number, that the tail of their partition may edit.
	suspects  [2*group + 1]uint8
	suspected int
	parts     [2 * group]*partition
	tails     [2 * group][]codec.Edit // by suspect
}

// FindLists finds the lists of the first of some ascending vertices, at least one, and returns how many it took.
// They are valid until the cursor's next call. It leaves a list empty if it does not
// lie in one piece, and Seek must then read it. It is much faster than a Seek for each.
func (c *Cursor) FindLists(dir graph.Direction, vertices []uint32, lists []graph.List) int {
	var s search
	vertices = vertices[:c.findBlocks(c.owner.indexes[dir], vertices[:min(len(vertices), len(s.blocks))], &s)]
	for i, v := range vertices {
		if b := s.blocks[i]; b != nil {
			if at := uint(v - b.First); at+1 < uint(len(b.Offsets)) {
				s.bounds[i] = [2]uint16(b.Offsets[at:])
			}
		}
	}
	for n, i := range s.suspects[:s.suspected] {
		_, s.tails[n] = s.parts[i].split()
		prefetch.All(s.tails[n])
	}
	for i := range lists[:len(vertices)] {
		list, from, to := &lists[i], s.bounds[i][0]&^omitted, s.bounds[i][1]
		if list.Neighbors, list.Weights = nil, nil; to > 0 && to < omitted {
			if list.Neighbors = s.blocks[i].Neighbors[from:to]; len(s.blocks[i].Weights) > 0 {
				list.Weights = s.blocks[i].Weights[from:to]
			}
		}
	}
	c.patched.Neighbors, c.patched.Weights = c.patched.Neighbors[:0], c.patched.Weights[:0]
	for n, i := range s.suspects[:s.suspected] {
		if edits := editsOf(s.tails[n], vertices[i]); len(edits) > 0 && s.bounds[i][1] < omitted {
			lists[i] = c.appendPatched(lists[i], edits)
		}
	}
	return len(vertices)
}

// findBlocks finds the block, if there is one, that has all of each vertex's list. It unpacks
// one partition at most, and returns how many vertices it took.
func (c *Cursor) findBlocks(d *partitionIndex, vertices []uint32, s *search) int {
	unpackedOne := false
	for i := 0; i < len(vertices); {
		place := d.find(layout.EdgeOf(vertices[i], 0))
		p, end := d.parts[place], layout.VertexOf(d.limit(place))
		entry, tailed := p.cached.Load(), p.tailed
		var b *codec.Block
		switch {
		case vertices[i] >= end: // its list goes on in the next partition
			i++
			continue
		case entry != nil && entry.packed == nil:
			b = &entry.Block
		case c.owner.cache.longest[d.dir] > 0: // Seek keeps the short lists
		case unpackedOne:
			return i
		default:
			d.prefetchPackedFrom(vertices[i:], end)
			b, unpackedOne, tailed = c.unpackedAndKept(d, place), true, 0
		}
		if b == nil {
			tailed = 0
		}
		suspected := s.suspected
		for ; i < len(vertices) && vertices[i] < end; i++ {
			s.blocks[i], s.parts[i], s.suspects[suspected] = b, p, uint8(i)
			suspected += int(tailed >> (vertices[i] % 32) & 1)
		}
		s.suspected = suspected
	}
	return len(vertices)
}

// appendPatched returns a list with some edits applied, which it adds to c.patched. If that has too many, the list is empty.
func (c *Cursor) appendPatched(list graph.List, edits []codec.Edit) graph.List {
	out := &c.patched
	if len(out.Neighbors)+len(list.Neighbors)+len(edits) > graph.MaxBlockEdges {
		return graph.List{}
	}
	weighted := len(list.Weights) > 0 || slices.ContainsFunc(edits, func(e codec.Edit) bool { return e.Weight != 1 && !e.Deletes() })
	first, firstWeight, at := len(out.Neighbors), len(out.Weights), 0
	take := func(to int) {
		out.Neighbors = append(out.Neighbors, list.Neighbors[at:to]...)
		for ; weighted && at < to; at++ {
			out.Weights = append(out.Weights, graph.WeightAt(list.Weights, at))
		}
		at = to
	}
	for _, e := range edits {
		if take(at + graph.LowerBound(list.Neighbors[at:], uint32(e.Key))); at < len(list.Neighbors) && list.Neighbors[at] == uint32(e.Key) {
			at++
		}
		if e.Deletes() {
			continue
		}
		if out.Neighbors = append(out.Neighbors, uint32(e.Key)); weighted {
			out.Weights = append(out.Weights, e.Weight)
		}
	}
	take(len(list.Neighbors))
	return graph.List{Neighbors: out.Neighbors[first:], Weights: out.Weights[firstWeight:]}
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

// earlyBytes is how much of a packed partition is worth fetching early.
const earlyBytes = 2 << 10

func (d *partitionIndex) prefetchPacked(place int) {
	if entry := d.parts[place].cached.Load(); entry != nil {
		prefetch.All(entry.packed[:min(len(entry.packed), earlyBytes)])
	}
}
