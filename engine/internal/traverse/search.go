package traverse

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/storage/graph"
)

// The parent of a vertex that has none. Neither is a vertex's index.
const (
	Root     = math.MaxUint32 - 1 // a search started from it
	Detached = math.MaxUint32     // no search has reached it
)

// ListCost is the cost of finding a vertex's list, in edges read.
const ListCost = 16

// A level is pulled once its edges are this fraction of those left.
const pullRatio = 14

// A Search is a direction-optimising breadth-first search (Beamer, Asanović
// and Patterson, 2012). It gives a parent to each detached vertex that it reaches.
type Search struct {
	// Reached counts the vertices of the levels so far.
	Reached int

	env *Env
	// The lists that lead on from a vertex, and those that lead to it.
	ahead, behind []graph.Direction
	parents       []uint32
	visited       bitset.Set
	// level has the current level as its members, and marks the next.
	level  *frontier.Set
	unread int64 // the edges of the vertices not yet reached
	ranges Ranges
}

// NewSearch returns a search that works in two arrays of zero bits, one for each
// vertex. It leaves the vertices that it reached set in visited, and marks zero.
func (e *Env) NewSearch(ahead, behind []graph.Direction, parents []uint32, visited bitset.Set, marks []uint64) *Search {
	g := e.Graph.Summary()
	s := &Search{env: e, ahead: ahead, behind: behind, parents: parents, visited: visited, level: e.Frontier(), unread: g.Arcs() * int64(len(ahead))}
	s.level.Reset(marks, 0, uint32(g.Slots))
	return s
}

// Seed makes a vertex a root of the search.
func (s *Search) Seed(v uint32) {
	s.parents[v] = Root
	s.visited.Add(v)
	s.level.Mark(v)
}

// Run visits the seeds, at depth 0, and then the levels beyond them, some
// vertices at a time. It stops after so many levels, and reports whether it did.
func (s *Search) Run(ctx context.Context, levels int, visit func(depth int, vertices []uint32)) (stopped bool, err error) {
	degrees := s.env.Graph.Degrees()
	defer s.level.Clear()
	for depth := 0; ; depth++ {
		s.level.Seal()
		size, edges := s.level.Len(), int64(0)
		if size == 0 {
			return false, nil
		}
		s.level.Ranges()[0].Each(func(vertices []uint32) {
			visit(depth, vertices)
			for _, v := range vertices {
				s.visited.Add(v) // a pull leaves that until the level is whole
				edges += Degree(&degrees, v, s.ahead)
			}
		})
		s.Reached += size
		s.unread -= edges
		if depth+1 == levels {
			return true, nil
		}
		pushCost := edges + ListCost*int64(size*len(s.ahead))
		pullCost := s.unread/pullRatio + int64(degrees.Len())*int64(len(s.ahead))/2
		if s.env.PrefersDense(float64(pushCost), float64(pullCost), 2) {
			err = s.pull(ctx)
		} else {
			err = s.env.PushShared(ctx, s.level, s.ahead, s.env.Workers(int(pushCost), 2048), s.claimNeighbors)
		}
		if err != nil {
			return false, err
		}
	}
}

// claimNeighbors makes u the parent of those of its neighbours that have none.
func (s *Search) claimNeighbors(_ *Worker, u uint32, neighbors []uint32, _ []float64) {
	visited := s.visited
	for _, v := range neighbors {
		word, bit := &visited[v/64], uint64(1)<<(v%64)
		if atomic.LoadUint64(word)&bit == 0 && claim(word, bit) {
			s.parents[v] = u
			s.level.Mark(v)
		}
	}
}

// claim sets a bit, and reports whether it was the first to.
func claim(word *uint64, bit uint64) bool {
	for {
		old := atomic.LoadUint64(word)
		if old&bit != 0 || atomic.CompareAndSwapUint64(word, old, old|bit) {
			return old&bit == 0
		}
	}
}

// pull has each vertex not yet reached look for a neighbour that is, which can only be in the last level.
func (s *Search) pull(ctx context.Context) error {
	if s.ranges == nil {
		s.ranges = s.env.Split(s.behind[0], 16)
	}
	return s.env.Pull(ctx, s.ranges, WholeRanges, func(w *Worker, lo, hi uint32) error {
		for _, dir := range s.behind {
			for block := range w.Blocks(dir, lo, hi) {
				skipped := int(block.Offsets[len(block.Offsets)-1]-block.Offsets[0]) - s.findParents(block)
				w.Count(-skipped)
			}
		}
		return nil
	})
}

// findParents finds parents for a block's vertices, and returns the edges that it looked at.
func (s *Search) findParents(block *graph.Block) (edges int) {
	visited, parents := s.visited, s.parents[block.First:]
	for i, to := range block.Offsets[1:] {
		if parents[i] != Detached {
			continue
		}
		for _, u := range block.Neighbors[block.Offsets[i]:to] {
			edges++
			if visited.Has(u) {
				parents[i] = u
				s.level.Mark(block.First + uint32(i))
				break
			}
		}
	}
	return edges
}
