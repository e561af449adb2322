// Package frontier has Set, the vertices that are active in one superstep of a
// graph algorithm.
//
// A Set has members, which this superstep reads, and marks, which become the
// members of the next superstep when the set is sealed. Marks are dense, one
// bit for each vertex, because setting a bit costs a twentieth of an insertion
// into a compressed set. Members are a roaring bitmap, or a short sorted list
// while they are very few. So sealing, reading and emptying a sparse set take
// time in proportion to its size, and not to the size of the graph.
//
// Goroutines can mark in two ways. Any of them may call Set.Mark, which is
// atomic. Or the set is cut into ranges, and each goroutine marks and seals a
// Range of its own, with no atomic operation.
package frontier

import (
	"iter"
	"slices"
	"sync/atomic"
)

// A Set is a set of vertex indexes. The zero value is empty, and must be Reset before it is marked.
//
// Any number of goroutines may read the members and call Mark at once. Nothing
// else may use the set during Reset, Seal, Clear, Union, Subtract or UnmarshalBinary.
type Set struct {
	ranges []Range
	marks  []uint64
	// marked lists the words that Mark made non-zero, as far as they fit.
	marked []uint32

	_           [64]byte // keeps the count off the cache line that every Mark reads
	markedCount atomic.Int64
}

// New returns an empty set for the vertices below n.
func New(n uint32) *Set {
	s := new(Set)
	s.Reset(make([]uint64, Words(int(n))), 0, n)
	return s
}

// Words returns how many words Reset needs for the marks of n vertices.
func Words(n int) int { return (n + 63) / 64 }

// HeapBytes bounds the memory that a set of n vertices allocates, beside its
// marks and up to 32 KiB for each range.
func HeapBytes(n int64) int64 { return n/8 + n/64 + 5*min(n, 64*smallSetWords)/listShare }

// Reset empties the set and cuts it into ranges. The bounds ascend from 0 to the
// number of vertices, and all but the last are multiples of 64. The set borrows
// marks, which must be zero, and leaves them zero whenever it is sealed.
func (s *Set) Reset(marks []uint64, bounds ...uint32) {
	n := len(bounds) - 1
	s.marks, s.ranges = marks, slices.Grow(s.ranges[:0], n)[:n]
	for i := range s.ranges {
		s.ranges[i].reset(marks, bounds[i], bounds[i+1])
	}
	limit := sparseWords(bounds[n])
	s.marked = slices.Grow(s.marked[:0], limit)[:limit]
	s.markedCount.Store(0)
}

// Ranges returns the ranges in ascending order. They are valid until the next Reset.
func (s *Set) Ranges() []Range { return s.ranges }

// Mark adds vertices to the members that the next Seal makes.
func (s *Set) Mark(vertices ...uint32) {
	for _, v := range vertices {
		word, bit := &s.marks[v/64], uint64(1)<<(v%64)
		if atomic.LoadUint64(word)&bit == 0 && atomic.OrUint64(word, bit) == 0 {
			s.noteWord(v / 64)
		}
	}
}

func (s *Set) noteWord(word uint32) {
	if limit := int64(len(s.marked)); s.markedCount.Load() <= limit {
		if n := s.markedCount.Add(1); n <= limit {
			s.marked[n-1] = word
		}
	}
}

// Seal replaces the members with the marked vertices, and clears the marks.
func (s *Set) Seal() {
	count := int(s.markedCount.Swap(0))
	for i := range s.ranges {
		r := &s.ranges[i]
		if count > len(s.marked) {
			r.dense = true
		} else {
			r.adopt(s.marked[:count])
		}
		r.Seal()
	}
}

// Clear removes the members and frees their bitmaps. It leaves the marks.
func (s *Set) Clear() {
	for i := range s.ranges {
		s.ranges[i].clear()
	}
}

// Len returns the number of members.
func (s *Set) Len() (n int) {
	for i := range s.ranges {
		n += s.ranges[i].size
	}
	return n
}

// Contains reports whether a vertex is a member.
func (s *Set) Contains(v uint32) bool {
	for i := range s.ranges {
		if r := &s.ranges[i]; v < r.hi {
			return r.contains(v)
		}
	}
	return false
}

// All yields the members in ascending order.
func (s *Set) All() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		reader, chunk := s.Reader(), make([]uint32, min(s.Len(), chunkLength))
		for n := reader.Read(chunk); n > 0; n = reader.Read(chunk) {
			for _, v := range chunk[:n] {
				if !yield(v) {
					return
				}
			}
		}
	}
}
