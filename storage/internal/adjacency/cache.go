package adjacency

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
)

// The cache keeps unpacked partitions end to end in segments. Cursors add to it
// at any time but nothing leaves while they run, so reading takes no lock and
// no pin. Room is made between passes, oldest segment first, and only when a
// point read found none: a scan of a graph that does not fit keeps what it has
// instead of pushing out each block just before it is wanted again.
//
// When the graph does not fit, partitions are kept packed, or abridged to their
// short lists. Reading a partition costs as much for one edge as for a thousand,
// and in a skewed graph most vertices are in a small part of the edges.
type cache struct {
	full    atomic.Bool // lets cursors skip the lock
	starved atomic.Bool // a point read found no space
	policy
	// renewed says that a steady cache has made space since the graph last changed, or since Lists.Evict let it again.
	renewed bool

	mu       sync.Mutex // guards the rest while cursors run
	limit    int64
	size     int64 // of all segments, with the headers of their blocks
	segments []*segment
	spares   []*segment // emptied, and kept because a new page costs more than its content
	sparse   bool       // some segment is mostly dead
}

type segment struct {
	memory     offheap.Array[uint64]
	used, dead int // in words
	blocks     []*cached
}

// A cached block has a little room to grow in place.
type cached struct {
	codec.Block
	owner   *partition
	segment *segment
	words   int
	// abridged says that long lists are left out. Their ends have the omitted bit.
	abridged bool
	// packed, if not nil, is what Pebble holds, without the overlay, and there is no block.
	packed []byte
}

const omitted = 1 << 15

// headerBytes is the heap that a cached block takes.
const headerBytes = 152

func (s *segment) bytes() int64 { return int64(8*len(s.memory.S) + headerBytes*len(s.blocks)) }

// CachedBytes estimates the cache that holds the whole of a graph.
func CachedBytes(g graph.Summary) int64 {
	perEdge := int64(4)
	if g.Weighted > 0 {
		perEdge += 8
	}
	lists := (g.Arcs()*perEdge + 2*g.Slots) * int64(len(g.Directions()))
	return lists + lists/8 + g.Partitions*(headerBytes+96) + 256<<10
}

// admit stores a copy of b for p, if there is space.
func (c *cache) admit(p *partition, b *codec.Block, abridged bool) {
	if c.full.Load() {
		return
	}
	room := len(b.Neighbors)
	if !abridged {
		room += room/16 + 8
	}
	offsetWords, neighborWords, weightWords := len(b.Offsets)/4+2, (room+1)/2, 0
	if len(b.Weights) > 0 {
		weightWords = room
	}
	entry := &cached{owner: p, abridged: abridged, words: offsetWords + neighborWords + weightWords}
	memory := c.allocate(entry)
	if memory == nil {
		return
	}
	entry.Offsets = offheap.Cast[uint16](memory[:offsetWords])
	entry.Neighbors = offheap.Cast[uint32](memory[offsetWords : offsetWords+neighborWords])
	entry.Weights = offheap.Cast[float64](memory[offsetWords+neighborWords:])
	entry.overwrite(b)
	c.install(entry)
}

// admitPacked is admit for a partition as Pebble holds it.
func (c *cache) admitPacked(p *partition, packed []byte) {
	if c.full.Load() {
		return
	}
	entry := &cached{owner: p, words: (len(packed) + 7) / 8}
	memory := c.allocate(entry)
	if memory == nil {
		return
	}
	entry.packed = offheap.Cast[byte](memory)[:len(packed)]
	copy(entry.packed, packed)
	c.install(entry)
}

func (e *cached) whole() bool { return e != nil && !e.abridged && e.packed == nil }

func (e *cached) isAbridged() bool { return e != nil && e.abridged }

func (c *cache) install(entry *cached) {
	if !entry.owner.cached.CompareAndSwap(nil, entry) {
		c.mu.Lock()
		c.bury(entry)
		c.mu.Unlock()
	}
}

// abridge makes b the lists of whole that have at most so many edges.
func abridge(b, whole *codec.Block, longest int) {
	b.First, b.Offsets, b.Neighbors, b.Weights = whole.First, codec.Resized(b.Offsets, len(whole.Offsets)), b.Neighbors[:0], b.Weights[:0]
	b.Offsets[0] = 0
	kept, left := 0, uint16(0) // whole's edges before kept are copied or among the left out
	keep := func(to int) {
		b.Neighbors = append(b.Neighbors, whole.Neighbors[kept:to]...)
		if len(whole.Weights) > 0 {
			b.Weights = append(b.Weights, whole.Weights[kept:to]...)
		}
	}
	for i, end := range whole.Offsets[1:] {
		b.Offsets[i+1] = end - left
		if start := whole.Offsets[i]; int(end-start) > longest {
			keep(int(start))
			kept, left = int(end), left+end-start
			b.Offsets[i+1] = (end - left) | omitted
		}
	}
	keep(len(whole.Neighbors))
}

// overwrite copies b into the entry if it fits.
func (e *cached) overwrite(b *codec.Block) bool {
	if len(b.Offsets) > cap(e.Offsets) || len(b.Neighbors) > cap(e.Neighbors) || len(b.Weights) > cap(e.Weights) {
		return false
	}
	e.Block = codec.Block{First: b.First, Offsets: append(e.Offsets[:0], b.Offsets...), Neighbors: append(e.Neighbors[:0], b.Neighbors...), Weights: append(e.Weights[:0], b.Weights...)}
	return true
}

func (c *cache) allocate(entry *cached) []uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	var s *segment
	if n := len(c.segments); n > 0 {
		s = c.segments[n-1]
	}
	if n := len(c.spares); n > 0 && (s == nil || s.used+entry.words > len(s.memory.S)) && c.size+headerBytes <= c.limit {
		s, c.spares = c.spares[n-1], c.spares[:n-1]
		c.segments = append(c.segments, s)
	} else if s == nil || s.used+entry.words > len(s.memory.S) {
		s = &segment{}
		bytes := c.segmentBytes()
		if c.size+bytes+bytes/32 > c.limit || s.memory.Grow(int(bytes/8)) != nil {
			c.full.Store(true)
			return nil
		}
		c.segments, c.size = append(c.segments, s), c.size+bytes
	} else if c.size+headerBytes > c.limit {
		c.full.Store(true)
		return nil
	}
	entry.segment, s.blocks = s, append(s.blocks, entry)
	s.used, c.size = s.used+entry.words, c.size+headerBytes
	return s.memory.S[s.used-entry.words : s.used]
}

// segmentBytes grows with the cache, so that a small one wastes little and a
// large one has few mappings, made of huge pages.
func (c *cache) segmentBytes() int64 {
	const hugePage = 2 << 20
	if c.size >= hugePage && c.limit >= 16*hugePage && c.limit-c.size >= 2*hugePage {
		return max(min(c.size/64, (c.limit-c.size)/2)/hugePage, 1) * hugePage
	}
	return min(max(min(c.size/4, (c.limit-c.size)/2), 64<<10), 512<<10) &^ 0xfff
}

func (c *cache) bury(entry *cached) {
	s := entry.segment
	s.dead += entry.words
	c.sparse = c.sparse || s.mostlyDead()
}

func (s *segment) mostlyDead() bool { return 2*s.dead > len(s.memory.S) }

// drop forgets p's block. No cursor may be reading p.
func (c *cache) drop(p *partition) {
	if entry := p.cached.Swap(nil); entry != nil {
		c.mu.Lock()
		c.bury(entry)
		c.mu.Unlock()
	}
}

// trim frees segments that are mostly dead, and the oldest ones until the cache
// is within its limit. If it was starved it empties more. No cursor may be running.
func (c *cache) trim() {
	var wanted int64 // more bytes of spares
	if starved := c.starved.Swap(false); starved && !c.steady() {
		wanted = c.limit / 6
	} else if starved && !c.renewed {
		wanted, c.renewed = c.limit/16, true
	}
	if c.size <= c.limit && wanted == 0 && !c.sparse {
		return
	}
	free := func(s *segment) {
		c.size -= s.bytes()
		s.memory.Free()
	}
	for ; c.size > c.limit && len(c.spares) > 0; c.spares = c.spares[1:] {
		free(c.spares[0])
	}
	for _, s := range c.spares {
		wanted -= s.bytes()
	}
	c.segments = slices.DeleteFunc(c.segments, func(s *segment) bool {
		if c.size <= c.limit && wanted <= 0 && !s.mostlyDead() {
			return false
		}
		for _, entry := range s.blocks {
			entry.owner.cached.CompareAndSwap(entry, nil)
		}
		// Spares leave capacity for the headers of the blocks that they will hold.
		if wanted -= s.bytes(); wanted+s.bytes() <= 0 || c.size > c.limit-c.limit/256 {
			free(s)
			return true
		}
		c.size -= int64(headerBytes * len(s.blocks))
		c.spares = append(c.spares, &segment{memory: s.memory})
		return true
	})
	c.sparse = false
	c.full.Store(false)
}

func (c *cache) empty() {
	limit := c.limit
	c.resize(0)
	c.resize(limit)
}

func (c *cache) resize(limit int64) {
	if limit > c.limit {
		c.full.Store(false)
	}
	c.limit = limit
	c.trim()
}
