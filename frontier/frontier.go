// Package frontier holds the vertices that are active in one iteration.
//
// The vertex indexes are cut into ranges, each marked by one worker, so marking
// needs no atomic operation. A worker sets bits in dense words, which costs a
// twentieth of an insertion into a roaring bitmap, and then seals its range
// into one. The work is in proportion to the marks, never to the vertex count.
package frontier

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// A Frontier is a set of vertices, built in ranges.
type Frontier struct {
	Ranges []Range
}

// Reset empties the frontier and cuts it at ascending bounds, from 0 to the
// vertex count, of which all but the last are multiples of 64. It borrows
// words, a zero bit for each vertex, and leaves them zero after Seal.
func (f *Frontier) Reset(words []uint64, bounds []uint32) {
	n := len(bounds) - 1
	f.Ranges = slices.Grow(f.Ranges[:0], n)[:n]
	for i := range f.Ranges {
		r := &f.Ranges[i]
		r.Lo, r.Hi, r.words = bounds[i], bounds[i+1], words
		r.dirty, r.dense, r.size = r.dirty[:0], false, 0
	}
}

// Len returns the number of vertices in the sealed ranges.
func (f *Frontier) Len() (n int) {
	for i := range f.Ranges {
		n += f.Ranges[i].size
	}
	return n
}

// A Range is the part of a frontier from Lo up to, but not including, Hi.
// One goroutine at a time may use it.
type Range struct {
	Lo, Hi uint32

	words []uint64
	dirty []uint32 // the words that are not zero, counted from Lo, unless dense
	dense bool
	set   roaring.Bitmap // counted from Lo
	size  int
	image image // its memory
	chunk []uint32

	_ [64]byte // keeps workers' ranges off each other's cache lines
}

// Mark adds vertices of the range to its next Seal.
func (r *Range) Mark(vertices ...uint32) {
	words := r.words
	if !r.dense && len(r.dirty)+len(vertices) > int(r.Hi-r.Lo)/(64*16) {
		r.dense = true
	}
	if r.dense {
		for _, v := range vertices {
			words[v/64] |= 1 << (v % 64)
		}
		return
	}
	for _, v := range vertices {
		if words[v/64] == 0 {
			r.dirty = append(r.dirty, (v-r.Lo)/64)
		}
		words[v/64] |= 1 << (v % 64)
	}
}

// Seal makes the marked vertices the range's content.
func (r *Range) Seal() {
	own := r.words[r.Lo/64 : (uint64(r.Hi)+63)/64]
	if r.dense {
		r.findDirty(own)
	} else {
		slices.Sort(r.dirty)
	}
	r.size = r.image.take(&r.set, own, r.dirty)
	r.dirty, r.dense = r.dirty[:0], false
}

// findDirty lists the words that are not zero.
func (r *Range) findDirty(own []uint64) {
	dirty, n := slices.Grow(r.dirty[:0], len(own)+1)[:len(own)+1], 0
	for i, word := range own {
		dirty[n] = uint32(i)
		n += int(min(word, 1))
	}
	r.dirty = dirty[:n]
}

// Each visits the sealed vertices in ascending stretches.
func (r *Range) Each(visit func(vertices []uint32)) {
	if r.size == 0 {
		return
	}
	r.chunk = slices.Grow(r.chunk[:0], 512)[:512]
	reader := Reader{ranges: []*Range{r}}
	for n := reader.Read(r.chunk); n > 0; n = reader.Read(r.chunk) {
		visit(r.chunk[:n])
	}
}

// A Reader yields a frontier's vertices in ascending order.
type Reader struct {
	ranges []*Range
	iter   roaring.ManyIntIterable
}

// Reader returns a reader of the sealed ranges.
func (f *Frontier) Reader() *Reader {
	r := &Reader{ranges: make([]*Range, 0, len(f.Ranges))}
	for i := range f.Ranges {
		if f.Ranges[i].size > 0 {
			r.ranges = append(r.ranges, &f.Ranges[i])
		}
	}
	return r
}

// Read fills vertices as far as it can and returns how many it wrote.
func (r *Reader) Read(vertices []uint32) (n int) {
	for n < len(vertices) && len(r.ranges) > 0 {
		if r.iter == nil {
			r.iter = r.ranges[0].set.ManyIterator()
		}
		got := vertices[n:][:r.iter.NextMany(vertices[n:])]
		if lo := r.ranges[0].Lo; lo > 0 {
			for i := range got {
				got[i] += lo
			}
		}
		if n += len(got); len(got) == 0 {
			r.ranges, r.iter = r.ranges[1:], nil
		}
	}
	return n
}
