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
	wordIDs   = 64 / classBits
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
	classes [blockIDs / wordIDs]uint64
	// next has, for each class, the index of its first id in this block or after it.
	next [classes]uint32
}

// Bytes returns the heap that a grouping of so many ids takes.
func Bytes(ids int64) int64 { return ids + 4*ids/listedShare }

func newGrouping(length uint32) *Grouping {
	return &Grouping{length: length, blocks: make([]block, (length+blockIDs-1)/blockIDs)}
}

func (g *Grouping) word(id uint32) *uint64 {
	return &g.blocks[id/blockIDs].classes[id%blockIDs/wordIDs]
}

func (g *Grouping) class(id uint32) uint32 {
	return uint32(*g.word(id)>>(id%wordIDs*classBits)) % classes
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

// members returns the lowest bit of each place in a word that holds a class.
func members(word uint64, class uint32) uint64 {
	const lowest = 0x1111111111111111
	differs := word ^ lowest*uint64(class)
	differs |= differs >> 2
	return ^(differs | differs>>1) & lowest
}

// firstFrom returns the first index in a class whose id is at least the given one.
func (g *Grouping) firstFrom(class, id uint32) uint32 {
	if id >= g.length {
		return g.starts[class+1]
	}
	b := &g.blocks[id/blockIDs]
	before := bits.OnesCount64(members(*g.word(id), class) & (1<<(id%wordIDs*classBits) - 1))
	for _, word := range b.classes[:id%blockIDs/wordIDs] {
		before += bits.OnesCount64(members(word, class))
	}
	return b.next[class] + uint32(before)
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
		found := members(*g.word(id), class)
		if n := bits.OnesCount64(found); skip >= n {
			skip -= n
			continue
		}
		for range skip {
			found &= found - 1
		}
		return id + uint32(bits.TrailingZeros64(found))/classBits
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
