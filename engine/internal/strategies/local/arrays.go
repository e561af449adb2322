package local

import (
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// arrays is the working memory of a run. A refinement and a fresh run use the same scratch memory.
type arrays struct {
	marks []uint64 // of the changed vertices

	// A refinement sorts the ends of the changed edges in these.
	keys, spareKeys   []uint64
	gains, spareGains []int8

	// A fresh run lists triangles with these: see triangleCounter.
	offsets, held []uint32
	ranks         []uint16
}

// declareArrays returns the declaration of the working arrays for a graph.
func (a *Analysis) declareArrays(g graph.Summary) func(*traverse.Memory, int) arrays {
	return func(m *traverse.Memory, slots int) (x arrays) {
		x.marks = traverse.Alloc[uint64](&m.Zeroed, frontier.Words(slots))
		if a.width == 0 {
			return x
		}
		x.offsets = traverse.Alloc[uint32](&m.Scratch, slots)
		x.ranks = traverse.Alloc[uint16](&m.Scratch, slots)
		held := slots*7/16 + 1<<18 + 2*int(longestList(g))
		x.held = traverse.Alloc[uint32](&m.Scratch, held)

		m.Scratch.Rewind()
		ends := (6*slots+4*held)/pairBytes - 1
		x.keys, x.spareKeys = traverse.Alloc[uint64](&m.Scratch, ends), traverse.Alloc[uint64](&m.Scratch, ends)
		x.gains, x.spareGains = traverse.Alloc[int8](&m.Scratch, ends), traverse.Alloc[int8](&m.Scratch, ends)
		return x
	}
}

func (a *Analysis) borrowArrays() (arrays, error) {
	return traverse.Borrow(a.env, a.declareArrays(a.env.Graph.Summary()))
}
