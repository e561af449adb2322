// Package touched is a set of vertices that any worker may add any vertex to.
// Reading and emptying it take time in proportion to what was added.
package touched

import (
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
)

// A Set is a bit for each vertex, with a list of the words that are not zero.
type Set struct {
	words []uint64
	used  []uint32
	_     [64]byte // keeps the count off the line that every Add reads
	count atomic.Int64
}

// Bytes returns the memory of a set of so many vertices.
func Bytes(slots int64) int64 { return 12*int64(bitset.Words(int(slots))) + 8 }

// New makes an empty set in an arena of zeros. Clear makes them zero again.
func New(zeros *strategy.Arena, slots int) *Set {
	n := bitset.Words(slots)
	return &Set{words: strategy.Carve[uint64](zeros, n), used: strategy.Carve[uint32](zeros, n)}
}

// Add adds vertices. It alone is safe for concurrent use.
func (s *Set) Add(vertices ...uint32) {
	for _, v := range vertices {
		word, bit := &s.words[v/64], uint64(1)<<(v%64)
		if atomic.LoadUint64(word)&bit == 0 && atomic.OrUint64(word, bit) == 0 {
			s.used[s.count.Add(1)-1] = v / 64
		}
	}
}

// Sort puts the groups in ascending order.
func (s *Set) Sort() { slices.Sort(s.used[:s.Groups()]) }

// Groups returns how many runs of 64 indexes have a member.
func (s *Set) Groups() int { return int(s.count.Load()) }

// Append appends the members of the groups from lo up to, but not including, hi.
func (s *Set) Append(vertices []uint32, lo, hi int) []uint32 {
	for _, w := range s.used[lo:min(hi, s.Groups())] {
		for word := s.words[w]; word != 0; word &= word - 1 {
			vertices = append(vertices, 64*w+uint32(bits.TrailingZeros64(word)))
		}
	}
	return vertices
}

// All yields the members.
func (s *Set) All(yield func(v uint32) bool) {
	for _, w := range s.used[:s.Groups()] {
		for word := s.words[w]; word != 0; word &= word - 1 {
			if !yield(64*w + uint32(bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}

// Clear empties the set.
func (s *Set) Clear() {
	used := s.used[:s.count.Swap(0)]
	for _, w := range used {
		s.words[w] = 0
	}
	clear(used)
}
