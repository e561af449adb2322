package kernel

import (
	"math"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Settling adds the differences of a frontier to one iteration's sums in its rows. It lists
// the vertices that the program must then evaluate, and their sums before and after.
//
// Numbers stand for its conditions, so that no branch depends on a vertex.
type Settling struct {
	// Differences has Stride numbers for each vertex, of which Lanes are used.
	Differences   []int64
	Stride, Lanes int
	// Keep is -1 to leave the differences in place, and 0 to clear them.
	Keep int64
	// Slots gives a vertex's row, counted from 1, or 0 if it has none. It may be empty.
	Slots []uint32
	// Column starts at the iteration's sums in the first row. Rows are Width apart.
	Column  []int64
	Width   int
	Degrees []graph.CappedDegree
	// A vertex is listed if its sum changes and it has out-edges. With Heard 1 it needs none, and with Always 1 neither.
	Heard, Always int

	// Listed needs the capacity for every vertex given. The old sum of a vertex without a row is 0.
	Listed           []uint32
	OldSums, NewSums []int64
	// Untracked counts the vertices without a row.
	Untracked int
}

// How many vertices ahead Settle fetches what is kept by vertex, and the rows that it finds from that.
const (
	settleAhead = 48
	rowsAhead   = 24
)

// Settle takes the first n of some vertices, and prefetches for those after them.
func (s *Settling) Settle(vertices []uint32, n int) {
	const step = 4
	for i := settleVector(s, vertices, n); i < n; i += step {
		s.fetchAhead(vertices[i:], step)
		for _, v := range vertices[i:min(i+step, n)] {
			s.settle(v)
		}
	}
}

// Pass is for a caller that takes the first of some vertices itself. It only prefetches.
func (s *Settling) Pass(vertices []uint32) { s.fetchAhead(vertices, 1) }

func (s *Settling) fetchAhead(vertices []uint32, n int) {
	s.fetch(vertices[min(settleAhead, len(vertices)):min(settleAhead+n, len(vertices))])
	s.fetchRows(vertices[min(rowsAhead, len(vertices)):min(rowsAhead+n, len(vertices))])
}

// Start prefetches for the first of some vertices, which Settle does not.
func (s *Settling) Start(vertices []uint32) {
	s.fetch(vertices[:min(settleAhead, len(vertices))])
	s.fetchRows(vertices[:min(rowsAhead, len(vertices))])
}

func (s *Settling) fetch(vertices []uint32) {
	prefetch.At(s.Slots, 1, vertices)
	prefetch.At(s.Degrees, 1, vertices)
	FetchLanes(s.Differences, s.Stride, s.Lanes, vertices)
}

func (s *Settling) fetchRows(vertices []uint32) {
	var rows [rowsAhead]uint32
	for i := 0; i < len(vertices) && len(s.Slots) > 0; i++ {
		rows[i] = max(s.Slots[vertices[i]], 1) - 1
	}
	FetchLanes(s.Column, s.Width, s.Lanes, rows[:len(vertices)])
}

func (s *Settling) settle(v uint32) {
	n, lanes := len(s.Listed), s.Lanes
	differences, oldSum, newSum := s.Differences[int(v)*s.Stride:][:lanes], s.OldSums[n*lanes:][:lanes], s.NewSums[n*lanes:][:lanes]
	kept, changed := newSum, int64(0)
	if len(s.Slots) > 0 && s.Slots[v] != 0 {
		kept = s.Column[int(s.Slots[v]-1)*s.Width:][:lanes]
	} else {
		clear(kept)
		s.Untracked++
	}
	for lane, d := range differences {
		old := kept[lane]
		differences[lane], changed = d&s.Keep, changed|d
		oldSum[lane], newSum[lane], kept[lane] = old, old+d, old+d
	}
	sends := (int(s.Degrees[v][graph.Out]) + math.MaxUint16) >> 16
	s.Listed[:n+1][n] = v
	s.Listed = s.Listed[:n+(int(uint64(changed|-changed)>>63)&(sends|s.Heard)|s.Always)]
}
