package adjacency

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// group is how many lists are looked for together.
const group = 32

// A spot is where the cache holds the start of a list, if it does.
type spot struct {
	entry    *cached
	from, to int
}

// locate finds some lists and fetches their ends and middles. Finding one is a chain
// of loads; this takes each step for them all, so that their misses overlap.
func (c *Cursor) locate(spots []spot, d *partitionIndex, vertices []uint32) {
	var places [group]int
	for i, v := range vertices {
		places[i] = d.find(layout.EdgeOf(v, 0))
	}
	for i := range spots {
		p := d.parts[places[i]]
		spots[i] = (spot{entry: p.cached.Load()})
		if spots[i].entry == nil {
			c.announce(d, places[i])
		}
		if p.tailed>>(vertices[i]%32)&1 != 0 {
			spots[i].entry = nil
		}
	}
	for i, v := range vertices {
		if e := spots[i].entry; e != nil && e.packed != nil {
			spots[i].entry = nil
		} else if e != nil {
			prefetch.At(e.Offsets, 1, []uint32{v - e.First})
		}
	}
	for i, v := range vertices {
		if s := &spots[i]; s.entry != nil && uint(v-s.entry.First) < uint(len(s.entry.Offsets)-1) {
			offsets := s.entry.Offsets[v-s.entry.First:]
			s.from, s.to = int(offsets[0]&^omitted), int(offsets[1]&^omitted)
			ends := []uint32{uint32(s.from), uint32(s.from+s.to) / 2, uint32(s.to - 1)}
			prefetch.At(s.entry.Neighbors, 1, ends)
			prefetch.At(s.entry.Weights, 1, ends)
		}
	}
}

// Prefetch brings the start of some vertices' lists into the processor's cache,
// where the store has them cached, and starts reading the others from disk.
func (c *Cursor) Prefetch(dir graph.Direction, vertices []uint32) {
	var spots [group]spot
	for ; len(vertices) > 0; vertices = vertices[min(group, len(vertices)):] {
		n := min(group, len(vertices))
		c.locate(spots[:n], c.owner.indexes[dir], vertices[:n])
	}
}

// Announce starts reading from disk those of some ascending vertices' lists that are not cached.
func (c *Cursor) Announce(dir graph.Direction, vertices []uint32) {
	d := c.owner.indexes[dir]
	for _, v := range vertices {
		for place := d.find(layout.EdgeOf(v, 0)); place < len(d.parts) && d.starts[place] < layout.EdgeOf(v+1, 0); place++ {
			if d.parts[place].cached.Load() == nil {
				c.announce(d, place)
			}
		}
	}
}

// A listBuffer takes lists end to end, and their weights unless that slice is nil.
type listBuffer struct {
	neighbors []uint32
	weights   []float64
}

func (b *listBuffer) add(neighbors []uint32, weights []float64) {
	own := b.neighbors
	for _, u := range neighbors { //nolint:staticcheck // most lists are too short to repay a call to copy
		own = append(own, u)
	}
	if b.neighbors = own; b.weights == nil {
		return
	}
	ownWeights := b.weights
	for i := range neighbors {
		ownWeights = append(ownWeights, graph.WeightAt(weights, i))
	}
	b.weights = ownWeights
}

// truncate drops the last so many edges.
func (b *listBuffer) truncate(n int) {
	b.neighbors = b.neighbors[:len(b.neighbors)-n]
	if b.weights != nil {
		b.weights = b.weights[:len(b.weights)-n]
	}
}

func (c *Cursor) appendList(dir graph.Direction, v uint32, out *listBuffer) {
	for c.Seek(dir, v); c.Next(); {
		out.add(c.Neighbors, c.Weights)
	}
}

// AppendLists appends the lists of some vertices end to end, and their weights
// unless weights is nil. For short lists it is much faster than a Seek for each.
func (c *Cursor) AppendLists(dir graph.Direction, vertices, neighbors []uint32, weights []float64) ([]uint32, []float64) {
	out := listBuffer{neighbors, weights}
	var spots [group]spot
	for some := range slices.Chunk(vertices, group) {
		if c.owner.short.index == c.owner.indexes[dir] {
			c.appendShortLists(dir, some, &out)
			continue
		}
		c.locate(spots[:len(some)], c.owner.indexes[dir], some)
		for i, s := range spots[:len(some)] {
			if s.entry != nil && s.to-s.from == int(c.owner.vertices.Of(some[i])[dir]) {
				out.add(s.entry.Neighbors[s.from:s.to], s.entry.Weights[min(s.from, len(s.entry.Weights)):])
			} else {
				c.appendList(dir, some[i], &out)
			}
		}
	}
	return out.neighbors, out.weights
}

// findWeights gives the weights, or NaN, of up to a group of out-edges. It takes
// each step for them all, of the binary searches too, so that their misses overlap.
func (c *Cursor) findWeights(weights []float64, keys []layout.Edge) {
	var parts [group]*partition
	var entries [group]*cached
	var lists [group][]uint32 // what is left to search
	d := c.owner.indexes[graph.Out]
	for i, key := range keys {
		place := d.find(key)
		if parts[i] = d.parts[place]; c.owner.cache.partial && parts[i].cached.Load() == nil {
			c.announce(d, place)
		}
	}
	for i, p := range parts[:len(keys)] {
		if entry := p.cached.Load(); entry.whole() {
			entries[i] = entry
		}
	}
	longest := 0
	for i, key := range keys {
		if e := entries[i]; e != nil {
			lists[i] = e.Neighbors[e.Offset(layout.VertexOf(key)):e.Offset(layout.VertexOf(key)+1)]
			longest = max(longest, len(lists[i]))
		}
	}
	for ; longest > 1; longest -= longest / 2 {
		for i, key := range keys {
			if list := lists[i]; len(list) > 1 {
				half := len(list) / 2
				notAbove := int((int64(list[half]) - int64(uint32(key)) - 1) >> 63) // -1 or 0
				lists[i] = list[half&notAbove:][:len(list)-half]
			}
		}
	}
	var inBase *partition
	for i, key := range keys {
		e, list := entries[i], lists[i]
		switch tail := codec.EditsWithin(parts[i].tailOf(layout.VertexOf(key)), key, key+1); {
		case len(tail) > 0:
			weights[i] = tail[0].Weight
		case e == nil && c.owner.cache.tight && !parts[i].cached.Load().isAbridged():
			weights[i] = c.uncachedWeight(key, &inBase)
		case e == nil:
			inBase, weights[i] = nil, c.edgeWeight(key)
		default:
			weights[i] = math.NaN()
			if len(list) > 0 && list[0] == uint32(key) {
				weights[i] = graph.WeightAt(e.Weights, cap(e.Neighbors)-cap(list))
			}
		}
	}
}

// uncachedWeight is edgeWeight for a key that is not in its partition's tail. It spares
// the merge of a block that will not be kept. The caller says whose content base has.
func (c *Cursor) uncachedWeight(key layout.Edge, inBase **partition) float64 {
	d, t := c.owner.indexes[graph.Out], c.owner.vertices
	place := d.find(key)
	merged, _ := d.parts[place].split()
	if edits := codec.EditsWithin(merged, key, key+1); len(edits) > 0 {
		return edits[0].Weight
	}
	if *inBase != d.parts[place] {
		if t.Of(layout.VertexOf(key))[graph.Out] == 0 || t.Of(uint32(key))[graph.In] == 0 {
			return math.NaN()
		}
		if err := c.read(&c.base, d, place, false); err != nil {
			c.err, *inBase = err, nil
			return math.NaN()
		}
		*inBase = d.parts[place]
	}
	return c.base.Weight(c.base.Offset(layout.VertexOf(key)), c.base.Offset(layout.VertexOf(key)+1), uint32(key))
}
