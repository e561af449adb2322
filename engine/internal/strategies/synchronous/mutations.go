package synchronous

import (
	"math"
	"slices"
	"sort"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/storage/graph"
)

// A mutation is an edge of the delta, and its source among the touched vertices.
type mutation struct{ target, edge, source uint32 }

// sortMutations lists the delta's edges by their targets, so that each range finds its own.
// It does so once in a refinement, if there is space.
func (r *refinement) sortMutations() {
	if len(r.mutations) > 0 || len(r.delta.Edges) > cap(r.mutations) {
		return
	}
	source := uint32(0)
	for i, e := range r.delta.Edges {
		for r.touched[source] != e.Src {
			source++
		}
		r.mutations = append(r.mutations, mutation{e.Dst, uint32(i), source})
	}
	slices.SortFunc(r.mutations, func(a, b mutation) int { return int(a.target) - int(b.target) })
}

// pushMutations moves the term of each changed edge into a range, for its source's old message,
// from the old weight to the new. Senders then push along the new graph alone.
func (w *worker) pushMutations(lo, hi uint32, old []float32, scale float64, sign int64) {
	a, r := w.shared, &w.shared.refinement
	move := func(e *graph.EdgeChange, source uint32) {
		message, differences := old[int(source)*a.lanes:][:a.edgeLanes], r.differences[int(e.Dst)*a.stride:]
		w.addTerms(differences, message, e.New, scale, sign)
		w.addTerms(differences, message, e.Old, scale, -sign)
		w.edges.Count(1)
	}
	if len(r.mutations) > 0 {
		at := func(v uint32) int {
			return sort.Search(len(r.mutations), func(i int) bool { return r.mutations[i].target >= v })
		}
		own := r.mutations[at(lo):at(hi)]
		for _, m := range own {
			move(&r.delta.Edges[m.edge], m.source)
		}
		w.edges.CountChangedEdges(len(own))
		return
	}
	source := uint32(0)
	for i := range r.delta.Edges {
		if e := &r.delta.Edges[i]; e.Dst >= lo && e.Dst < hi {
			for r.touched[source] != e.Src {
				source++
			}
			move(e, source)
		}
	}
	w.edges.CountChangedEdges(len(r.delta.Edges))
}

// addTerms adds the terms of one edge, which is absent if its weight is NaN.
func (w *worker) addTerms(sum []int64, message []float32, weight, scale float64, sign int64) {
	if math.IsNaN(weight) {
		return
	}
	for lane, m := range message {
		if lane < w.shared.prog.Plain {
			sum[lane] += sign * kernel.Term(m, scale, 1)
		} else {
			sum[lane] += sign * kernel.Term(m, scale, weight)
		}
	}
}
