package monotonic

import (
	"context"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/storage/graph"
)

// A level is pulled once its edges are this fraction of those left.
const pullRatio = 14

// A Search is a direction-optimising breadth-first search (Beamer, Asanović
// and Patterson, 2012). It gives a parent to each detached vertex that it reaches.
type Search struct {
	// Reached counts the vertices of the levels so far.
	Reached int

	shared  *Forest
	visited bitset.Set
	// level has the current level as its members, and marks the next.
	level  *frontier.Set
	unread int64 // the edges of the vertices not yet reached
	ranges traverse.Ranges
}

// NewSearch returns a search that works in two arrays of zero bits, one for each
// vertex. It leaves the vertices that it reached set in visited, and marks zero.
func NewSearch(f *Forest, visited bitset.Set, marks []uint64) *Search {
	s := &Search{shared: f, visited: visited, level: f.Env.Frontier(), unread: f.Env.Graph.Summary().Arcs() * int64(len(f.Ahead))}
	s.level.Reset(marks, 0, f.Slots())
	return s
}

// Seed makes a vertex a root of the search.
func (s *Search) Seed(v uint32) {
	s.shared.Parent[v] = Root
	s.visited.Add(v)
	s.level.Mark(v)
}

// Run visits the seeds, at depth 0, and then the levels beyond them, some
// vertices at a time. It stops after so many levels, and reports whether it did.
func (s *Search) Run(ctx context.Context, levels int, visit func(depth int, vertices []uint32)) (stopped bool, err error) {
	f := s.shared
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
				edges += f.Degree(v, f.Ahead)
			}
		})
		s.Reached += size
		s.unread -= edges
		if depth+1 == levels {
			return true, nil
		}
		pushCost := edges + ListWork*int64(size*len(f.Ahead))
		pullCost := s.unread/pullRatio + int64(f.Slots())*int64(len(f.Ahead))/2
		if f.Env.PrefersDense(float64(pushCost), float64(pullCost), 2) {
			err = s.pull(ctx)
		} else {
			err = f.Env.PushShared(ctx, s.level, f.Ahead, f.Env.Workers(int(pushCost), 2048), s.claimNeighbors)
		}
		if err != nil {
			return false, err
		}
	}
}

// claimNeighbors makes u the parent of those of its neighbours that have none.
func (s *Search) claimNeighbors(_ *traverse.Worker, u uint32, neighbors []uint32, _ []float64) {
	visited := s.visited
	for _, v := range neighbors {
		word, bit := &visited[v/64], uint64(1)<<(v%64)
		if atomic.LoadUint64(word)&bit == 0 && claim(word, bit) {
			s.shared.Parent[v] = u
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
	f := s.shared
	if s.ranges == nil {
		s.ranges = f.Env.Split(f.Behind[0], 16)
	}
	return f.Env.Pull(ctx, s.ranges, traverse.WholeRanges, func(w *traverse.Worker, lo, hi uint32) error {
		for _, dir := range f.Behind {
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
	visited, parents := s.visited, s.shared.Parent[block.First:]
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
