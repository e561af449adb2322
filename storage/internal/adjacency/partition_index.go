package adjacency

import (
	"encoding/binary"
	"math"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kv/directread"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A partition is a range of edge keys: what Pebble holds for it, and the overlay.
type partition struct {
	stored   codec.Extent
	tail     uint32              // the length of the tail of edits
	location directread.Location // to what Pebble holds
	// edits is two sorted lists, each with one edit for a key at most: the
	// merged ones, and then a short tail of newer ones.
	edits  []codec.Edit
	cached atomic.Pointer[cached] // stored with the merged edits applied, and perhaps the tail
	tailed uint32                 // a bit for each vertex in the tail, modulo 32
}

func (p *partition) split() (merged, tail []codec.Edit) {
	n := len(p.edits) - int(p.tail)
	return p.edits[:n], p.edits[n:]
}

// tailOf returns the tail's edits to a vertex's list.
func (p *partition) tailOf(v uint32) []codec.Edit {
	if p.tailed>>(v%32)&1 == 0 {
		return nil
	}
	_, tail := p.split()
	return codec.EditsWithin(tail, layout.EdgeOf(v, 0), layout.EdgeOf(v+1, 0))
}

// cells bounds the size of the partition with its overlay.
func (p *partition) cells() int {
	merged, tail := p.split()
	first, end := codec.Span(p.stored.First, p.stored.First+uint32(p.stored.Vertices), merged)
	first, end = codec.Span(first, end, tail)
	return int(end-first) + int(p.stored.Edges) + len(p.edits)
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
	d.index()
	return nil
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
		d.starts = slices.Replace(d.starts, from, to, starts...)
		d.parts = slices.Replace(d.parts, from, to, parts...)
	}
	d.index()
}

// clone copies a partition index with its overlay, and with nothing cached.
func (d *partitionIndex) clone() *partitionIndex {
	c := &partitionIndex{dir: d.dir, starts: slices.Clone(d.starts), parts: make([]*partition, len(d.parts)), hints: slices.Clone(d.hints), tails: d.tails, storedBytes: d.storedBytes}
	for i, p := range d.parts {
		c.parts[i] = &partition{stored: p.stored, edits: slices.Clone(p.edits), tail: p.tail, tailed: p.tailed}
	}
	return c
}
