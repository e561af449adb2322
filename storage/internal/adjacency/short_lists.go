package adjacency

import (
	"math"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// shortLists keeps the short lists of the partitions that AppendLists has had to unpack, in memory that
// a caller lends for a while. Without it, a walk from list to list would unpack a partition at each step.
// Cursors add to it at any time, and it is emptied between passes once it is full.
type shortLists struct {
	index   *partitionIndex // nil while no memory is lent
	longest int
	// numbers gives each place its block. The memory is lent as it is, so a
	// number counts only if it is of a block that has been added, and that has the place.
	numbers []atomic.Uint32
	blocks  []shortBlock
	added   atomic.Uint32
	full    atomic.Bool

	mu    sync.Mutex
	words []uint32
	used  int
}

// A shortBlock is an abridged partition: its offsets, its neighbours and any weights, end to end in words.
type shortBlock struct {
	place, first, at uint32
	vertices, edges  uint16
	weighted         bool
}

// KeepShortLists lends memory in which AppendLists keeps a direction's lists of up to so many edges, where the cache
// has them only packed. Nil takes it back, which must happen before the lists change.
func (l *Lists) KeepShortLists(dir graph.Direction, longest int, memory []uint64) {
	const wordsPerBlock = 128 // the least that is expected
	s, d := &l.short, l.indexes[dir]
	s.index, s.numbers, s.blocks, s.words = nil, nil, nil, nil
	words := offheap.Cast[uint32](memory[:min(len(memory), math.MaxInt32)])
	numbers := (len(d.parts) + 1) &^ 1
	if !l.cache.packed[d.dir] || l.cache.longest[d.dir] > 0 || len(words) < 2*numbers+wordsPerBlock {
		return
	}
	s.index, s.longest, s.numbers, words = d, min(longest, codec.PartitionCells), offheap.Cast[atomic.Uint32](words[:numbers]), words[numbers:]
	headers := (len(words)/wordsPerBlock*int(unsafe.Sizeof(shortBlock{})/4) + 1) &^ 1
	s.blocks, s.words = offheap.Cast[shortBlock](words[:headers]), words[headers:]
	s.empty()
}

func (s *shortLists) empty() {
	s.added.Store(0)
	s.full.Store(false)
	s.used = 0
}

func (s *shortLists) find(place int) *shortBlock {
	if n := s.numbers[place].Load(); n < s.added.Load() && s.blocks[n].place == uint32(place) {
		return &s.blocks[n]
	}
	return nil
}

// sections returns where a block's neighbours start, where its weights do, and where it ends.
func (b *shortBlock) sections() (neighbors, weights, end int) {
	neighbors = int(b.at) + int(b.vertices)/2 + 1
	weights = (neighbors + int(b.edges) + 1) &^ 1
	if b.weighted {
		return neighbors, weights, weights + 2*int(b.edges)
	}
	return neighbors, weights, weights
}

// add keeps an abridged block, or returns nil if there is no space.
func (s *shortLists) add(place int, abridged *codec.Block) *shortBlock {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := s.added.Load()
	b := shortBlock{uint32(place), abridged.First, uint32(s.used), uint16(len(abridged.Offsets) - 1), uint16(len(abridged.Neighbors)), len(abridged.Weights) > 0}
	neighbors, weights, end := b.sections()
	if end > len(s.words) || int(n) == len(s.blocks) {
		s.full.Store(true)
		return nil
	}
	copy(offheap.Cast[uint16](s.words[b.at:neighbors]), abridged.Offsets)
	copy(s.words[neighbors:], abridged.Neighbors)
	copy(offheap.Cast[float64](s.words[weights:end]), abridged.Weights)
	s.blocks[n], s.used = b, end
	s.added.Store(n + 1)
	s.numbers[place].Store(n)
	return &s.blocks[n]
}

// bounds returns where a block has a vertex's short list, counted in edges.
func (s *shortLists) bounds(b *shortBlock, v uint32) (from, to int) {
	i := v - b.first
	if i >= uint32(b.vertices) {
		return 0, 0
	}
	offsets := offheap.Cast[uint16](s.words[b.at:])[i:]
	return int(offsets[0] &^ omitted), int(offsets[1] &^ omitted)
}

// appendShortLists is AppendLists for up to a group of vertices. As locate does, it takes each step for them all.
func (c *Cursor) appendShortLists(dir graph.Direction, vertices []uint32, out *listBuffer) {
	s, d, degrees := &c.owner.short, c.owner.short.index, c.owner.vertices.Degrees().Capped
	var places [group]int
	var blocks [group]*shortBlock
	for i, v := range vertices {
		places[i] = d.find(layout.EdgeOf(v, 0))
	}
	for i, v := range vertices {
		if blocks[i] = s.find(places[i]); blocks[i] != nil {
			prefetch.At(s.words, 1, []uint32{blocks[i].at + (v-blocks[i].first)/2})
		} else if c.owner.cache.partial && d.parts[places[i]].cached.Load() == nil {
			c.announce(d, places[i])
		} else if i == 0 || places[i] != places[i-1] {
			d.prefetchPacked(places[i])
		}
	}
	for i, v := range vertices {
		before, degree := len(out.neighbors), int(degrees[v][dir])
		for place, b := places[i], blocks[i]; degree <= s.longest && len(out.neighbors)-before < degree && place < len(d.parts); place, b = place+1, nil {
			if b == nil {
				if b = c.shortBlock(place); b == nil {
					break
				}
			}
			from, to := s.bounds(b, v)
			neighbors, weights, end := b.sections()
			var listWeights []float64
			if b.weighted {
				listWeights = offheap.Cast[float64](s.words[weights:end])[from:]
			}
			out.add(s.words[neighbors+from:neighbors+to], listWeights)
		}
		if len(out.neighbors)-before != degree {
			out.truncate(len(out.neighbors) - before)
			c.appendList(dir, v, out)
		}
	}
}

// shortBlock returns the short lists of a partition, or nil if there is no space for them or the read fails.
func (c *Cursor) shortBlock(place int) *shortBlock {
	s := &c.owner.short
	if b := s.find(place); b != nil || s.full.Load() {
		return b
	}
	whole := c.unpacked(s.index, place, true)
	if whole == nil {
		return nil
	}
	abridge(&c.base, whole, s.longest)
	return s.add(place, &c.base)
}
