package adjacency

import (
	"encoding/binary"
	"math"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kv/directread"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A partition is a range of edge keys: what Pebble holds for it, and the overlay. There is one
// for every 2,000 edges or so, and so its size is part of the least budget.
type partition struct {
	stored   codec.Extent
	tailed   uint32                 // a bit for each vertex in the overlay's tail, modulo 32
	location directread.Location    // to what Pebble holds
	cached   atomic.Pointer[cached] // stored with the merged edits applied, and perhaps the tail
	overlay  *partitionEdits        // or nil
}

// IndexBytes returns the heap that the index of partitions takes.
func IndexBytes(g graph.Summary) int64 {
	const startAndPointer, hintBytes = 16, 4
	return g.Partitions*(int64(unsafe.Sizeof(partition{}))+startAndPointer+1) + 3*hintBytes*g.Slots>>hintShift
}

// cells bounds the size of the partition with its overlay.
func (p *partition) cells() int {
	merged, tail := p.split()
	first, end := codec.Span(p.stored.First, p.stored.First+uint32(p.stored.Vertices), merged)
	first, end = codec.Span(first, end, tail)
	return int(end-first) + int(p.stored.Edges) + len(merged) + len(tail)
}

// A partitionIndex lists the partitions of one direction. Their ranges cover every
// key: the first starts at 0, and each ends where the next starts.
type partitionIndex struct {
	dir    graph.Direction
	starts []layout.Edge
	parts  []*partition
	// hints[h] is the partition that holds the first key of vertex h<<hintShift.
	hints []uint32
	// tails says that some partition may have one.
	tails bool
	// storedBytes is the length of all the partitions.
	storedBytes int64
	// formatOne says that format 1 wrote some of those that were loaded.
	formatOne bool
}

const hintShift = 7

// LastKey is where the range of the last partition ends.
const LastKey = math.MaxUint64

func (d *partitionIndex) load(r pebble.Reader) error {
	err := kv.Scan(r, []byte{layout.PartitionIndex, byte(d.dir)}, func(key, value []byte) error {
		e, ok := codec.ParseIndexEntry(value)
		if !ok || len(key) != 8 {
			return damage.Errorf("entry %x of the partition index", key)
		}
		d.starts = append(d.starts, binary.BigEndian.Uint64(key))
		d.parts = append(d.parts, &partition{stored: e})
		d.storedBytes, d.formatOne = d.storedBytes+e.StoredBytes(), d.formatOne || e.Bytes == 0
		return nil
	})
	if err != nil {
		return err
	}
	if len(d.starts) == 0 || d.starts[0] != 0 {
		return damage.Errorf("its first partition is missing")
	}
	d.starts, d.parts = withSlack(d.starts, 0), withSlack(d.parts, 0)
	d.index()
	return nil
}

// withSlack returns a copy with a sixteenth to spare, where append would leave a quarter or more.
func withSlack[T layout.Edge | *partition](s []T, more int) []T {
	return append(make([]T, 0, len(s)+max(len(s)/16, more)), s...)
}

// reserve makes room for so many more partitions.
func (d *partitionIndex) reserve(more int) {
	if len(d.parts)+more > cap(d.parts) {
		d.starts, d.parts = withSlack(d.starts, more), withSlack(d.parts, more)
	}
}

func (d *partitionIndex) index() {
	d.hints = slices.Grow(d.hints[:0], int(d.starts[len(d.starts)-1]>>(32+hintShift))+2)
	for i, start := range d.starts[1:] {
		for uint64(len(d.hints)) < (start-1)>>(32+hintShift)+1 {
			d.hints = append(d.hints, uint32(i))
		}
	}
	d.hints = append(d.hints, uint32(len(d.starts)-1))
}

// find returns the place of the partition whose range holds key.
func (d *partitionIndex) find(key layout.Edge) int {
	h := int(key >> (32 + hintShift))
	if h >= len(d.hints)-1 {
		return len(d.starts) - 1
	}
	lo, hi := int(d.hints[h]), int(d.hints[h+1])
	for lo < hi {
		if mid := (lo + hi + 1) / 2; d.starts[mid] <= key {
			lo = mid
		} else {
			hi = mid - 1
		}
	}
	return lo
}

// limit returns the start of the partition after place i.
func (d *partitionIndex) limit(i int) layout.Edge {
	if i+1 == len(d.starts) {
		return LastKey
	}
	return d.starts[i+1]
}

// A replacement gives the partitions, perhaps none, that take over a place.
type replacement struct {
	place  int
	starts []layout.Edge
	parts  []*partition
}

// replace applies replacements, which are in order of place, in one pass.
func (d *partitionIndex) replace(replacements []replacement) {
	switch len(replacements) {
	case 0:
		return
	case 1:
		r := replacements[0]
		d.reserve(len(r.parts))
		d.starts = slices.Replace(d.starts, r.place, r.place+1, r.starts...)
		d.parts = slices.Replace(d.parts, r.place, r.place+1, r.parts...)
	default:
		from, to := replacements[0].place, replacements[len(replacements)-1].place+1
		var starts []layout.Edge
		var parts []*partition
		at := from
		for _, r := range replacements {
			starts = append(append(starts, d.starts[at:r.place]...), r.starts...)
			parts = append(append(parts, d.parts[at:r.place]...), r.parts...)
			at = r.place + 1
		}
		d.reserve(len(parts) - (to - from))
		d.starts = slices.Replace(d.starts, from, to, starts...)
		d.parts = slices.Replace(d.parts, from, to, parts...)
	}
	d.index()
}

// clone copies a partition index with its overlay, and with nothing cached.
func (d *partitionIndex) clone() *partitionIndex {
	c := &partitionIndex{dir: d.dir, starts: slices.Clone(d.starts), parts: make([]*partition, len(d.parts)), hints: slices.Clone(d.hints), tails: d.tails, storedBytes: d.storedBytes}
	for i, p := range d.parts {
		c.parts[i] = &partition{stored: p.stored, tailed: p.tailed}
		if p.overlay != nil {
			c.parts[i].overlay = &partitionEdits{slices.Clone(p.overlay.edits), p.overlay.tail}
		}
	}
	return c
}
