// Package hubs numbers vertices by degree, so that those which most edges lead to share the processor's cache.
//
// Each integer id below some limit is in one of 16 classes, by the logarithm of its degree when the graph was
// imported. Indexes go to the classes in turn, hubs first, and within a class in the order of ids. So both
// directions of the translation come from four bits for each id, by counting.
package hubs

import (
	"iter"
	"math/bits"
	"sort"
)

const (
	classes   = 16
	classBits = 4
	wordIDs   = 64
	blockIDs  = 128
	// listedShare is the part of the indexes, as a divisor, whose ids are in a table. They are the ends of most edges.
	listedShare = 16
)

// A Grouping translates between the integer ids below its length and their indexes, which are below it too.
// It leaves greater numbers as they are, and a nil Grouping leaves all. It never changes.
type Grouping struct {
	length uint32
	blocks []block
	starts [classes + 1]uint32 // the first index of each class
	listed []uint32            // the ids of the first indexes
}

// A block describes a run of ids.
type block struct {
	classes [blockIDs / wordIDs]planes
	// next has, for each class, the index of its first id in this block or after it.
	next [classes]uint32
}

// Planes hold the classes of 64 ids: each word has one bit of them all.
type planes [classBits]uint64

// members returns a bit for each id, set if it is in a class.
func (p *planes) members(class uint32) uint64 {
	c := uint64(class)
	return (p[0] ^ (c&1 - 1)) & (p[1] ^ (c>>1&1 - 1)) & (p[2] ^ (c>>2&1 - 1)) & (p[3] ^ (c>>3&1 - 1))
}

// Bytes returns the heap that a grouping of so many ids takes.
func Bytes(ids int64) int64 { return ids + 4*ids/listedShare }

func newGrouping(length uint32) *Grouping {
	return &Grouping{length: length, blocks: make([]block, (length+blockIDs-1)/blockIDs)}
}

func (g *Grouping) planesOf(id uint32) *planes {
	return &g.blocks[id/blockIDs].classes[id%blockIDs/wordIDs]
}

func (g *Grouping) setClass(id, class uint32) {
	for bit := range classBits {
		g.planesOf(id)[bit] |= uint64(class>>bit&1) << (id % wordIDs)
	}
}

func (g *Grouping) class(id uint32) uint32 {
	p, at := g.planesOf(id), id%wordIDs
	return uint32(p[0]>>at&1 | p[1]>>at&1<<1 | p[2]>>at&1<<2 | p[3]>>at&1<<3)
}

// count completes a grouping whose classes are set.
func (g *Grouping) count() {
	for id := range g.length {
		g.starts[g.class(id)+1]++
	}
	for class := range classes {
		g.starts[class+1] += g.starts[class]
	}
	g.listed = make([]uint32, g.length/listedShare)
	next := [classes]uint32(g.starts[:])
	for id := range g.length {
		if id%blockIDs == 0 {
			g.blocks[id/blockIDs].next = next
		}
		index := &next[g.class(id)]
		if int(*index) < len(g.listed) {
			g.listed[*index] = id
		}
		*index++
	}
}

// Len returns the limit below which ids are grouped.
func (g *Grouping) Len() uint32 {
	if g == nil {
		return 0
	}
	return g.length
}

// firstFrom returns the first index in a class whose id is at least the given one, which is grouped.
func (g *Grouping) firstFrom(class, id uint32) uint32 {
	b, half := &g.blocks[id/blockIDs], id%blockIDs/wordIDs
	before := bits.OnesCount64(b.classes[0].members(class)&-uint64(half)) + bits.OnesCount64(b.classes[half].members(class)&(1<<(id%wordIDs)-1))
	return b.next[class%classes] + uint32(before)
}

// Index returns the index of an id.
func (g *Grouping) Index(id uint32) uint32 {
	if id >= g.Len() {
		return id
	}
	return g.firstFrom(g.class(id), id)
}

// ID is the reverse of Index.
func (g *Grouping) ID(index uint32) uint32 {
	if index >= g.Len() {
		return index
	}
	return g.find(index)
}

func (g *Grouping) find(index uint32) uint32 {
	if int(index) < len(g.listed) {
		return g.listed[index]
	}
	class := uint32(classes - 1)
	for g.starts[class] > index {
		class--
	}
	at := sort.Search(len(g.blocks), func(i int) bool { return g.blocks[i].next[class] > index }) - 1
	skip := int(index - g.blocks[at].next[class])
	for id := uint32(at) * blockIDs; ; id += wordIDs {
		found := g.planesOf(id).members(class)
		if n := bits.OnesCount64(found); skip >= n {
			skip -= n
			continue
		}
		for range skip {
			found &= found - 1
		}
		return id + uint32(bits.TrailingZeros64(found))
	}
}

// All yields the ids below a limit in ascending order, each with its index.
func (g *Grouping) All(limit uint32) iter.Seq2[uint32, uint32] {
	return func(yield func(id, index uint32) bool) {
		var next [classes]uint32
		if g != nil {
			next = [classes]uint32(g.starts[:])
		}
		for id := range limit {
			index := id
			if id < g.Len() {
				class := g.class(id)
				index, next[class] = next[class], next[class]+1
			}
			if !yield(id, index) {
				return
			}
		}
	}
}

// A Run is the indexes from Lo up to, but not including, Hi. Their ids ascend with them.
type Run struct{ Lo, Hi uint32 }

// RunsFrom returns the indexes, up to a limit, of the ids from the given one on.
func (g *Grouping) RunsFrom(id, limit uint32) (runs []Run) {
	for class := uint32(0); class < classes && id < g.Len(); class++ {
		if first := g.firstFrom(class, id); first < g.starts[class+1] {
			runs = append(runs, Run{first, g.starts[class+1]})
		}
	}
	return append(runs, Run{max(id, g.Len()), limit})
}
