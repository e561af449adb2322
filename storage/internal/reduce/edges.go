package reduce

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/internal/radix"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// deletionBetween returns the earliest mutation from first up to, but not including,
// end that deleted either end of an edge, or else end.
func (r *Reducer) deletionBetween(key layout.Edge, first, end uint32) uint32 {
	for _, v := range [2]uint32{layout.VertexOf(key), uint32(key)} {
		lines := r.deletions[v]
		if i, _ := slices.BinarySearch(lines, first); i < len(lines) {
			end = min(end, lines[i])
		}
	}
	return end
}

// prefetchRun is how many mutations are fetched ahead at a time.
const prefetchRun = 32

// playEdges fills the delta's edges.
func (r *Reducer) playEdges() error {
	r.sort(radix.Whole)
	stored := offheap.Cast[float64](r.spareKeys[:len(r.keys)])
	if err := r.findWeights(stored); err != nil {
		return err
	}
	d := r.delta
	d.Edges = slices.Grow(d.Edges, len(r.keys))
	for i, fetched := 0, 0; i < len(r.keys); {
		if fetched < i+prefetchRun {
			to := min(i+2*prefetchRun, len(r.keys))
			prefetch.At(r.ops, 1, r.order[max(fetched, i):to])
			fetched = to
		}
		key, first := r.keys[i], i
		for i < len(r.keys) && r.keys[i] == key {
			i++
		}
		c := graph.EdgeChange{Src: layout.VertexOf(key), Dst: uint32(key), Old: stored[first]}
		c.New = r.playEdge(key, c.Old, r.order[first:i])
		if c.New == c.Old || math.IsNaN(c.New) && math.IsNaN(c.Old) {
			continue
		}
		if !math.IsNaN(c.Old) {
			d.After.CountEdge(c.Old, -1)
		}
		if !math.IsNaN(c.New) {
			d.After.CountEdge(c.New, 1)
		}
		d.Edges = append(d.Edges, c)
	}
	return nil
}

// findWeights gives the weight before the batch, or NaN, of each of the sorted keys.
func (r *Reducer) findWeights(weights []float64) error {
	if r.window != nil {
		for i, key := range r.keys {
			weights[i] = r.window.edges[key].stored // it has looked
		}
		return nil
	}
	return r.store.Lists.Weights(weights, r.keys)
}

// playEdge returns an edge's weight after its mutations, which are in order.
func (r *Reducer) playEdge(key layout.Edge, weight float64, lines []uint32) float64 {
	since := uint32(0)
	catchUp := func(number uint32) {
		if r.deletions != nil && !math.IsNaN(weight) {
			if deletion := r.deletionBetween(key, since, number); deletion < number {
				weight = math.NaN()
				r.countsOf(deletion).Deleted++
			}
		}
		since = number
	}
	for _, number := range lines {
		if number == noMutation {
			continue
		}
		catchUp(number)
		op, absent, counts := &r.ops[number], math.IsNaN(weight), r.countsOf(number)
		switch {
		case op.Kind == expireEdge:
			weight = math.NaN()
			counts.Expired++
		case op.Kind == detachEdge && absent:
		case op.Kind == mutation.DeleteEdge && absent, op.Kind == mutation.AddEdge && op.Weight == weight:
			counts.Ignored++
		case op.Kind == mutation.DeleteEdge, op.Kind == detachEdge:
			weight = math.NaN()
			counts.Deleted++
		case absent:
			weight = codec.UnsignedZero(op.Weight)
			counts.Added++
		default:
			weight = codec.UnsignedZero(op.Weight)
			counts.Updated++
		}
	}
	catchUp(noMutation)
	return weight
}

// mirrorEdges adds the other direction of each undirected edge.
func (r *Reducer) mirrorEdges() {
	d := r.delta
	r.keys, r.order = r.keys[:0], r.order[:0]
	for i, c := range d.Edges {
		if c.Src != c.Dst {
			r.keys, r.order = append(r.keys, layout.EdgeOf(c.Dst, c.Src)), append(r.order, uint32(i))
		}
	}
	r.sort(radix.High)
	// Merge from the back. The original of a mirror sorts before it, so it is
	// still in its place when the mirror is written.
	i := len(d.Edges) - 1
	d.Edges = slices.Grow(d.Edges, len(r.keys))[:len(d.Edges)+len(r.keys)]
	for j := len(r.keys) - 1; j >= 0; j-- {
		for ; layout.EdgeOf(d.Edges[i].Src, d.Edges[i].Dst) > r.keys[j]; i-- {
			d.Edges[i+j+1] = d.Edges[i]
		}
		c := d.Edges[r.order[j]]
		d.Edges[i+j+1] = graph.EdgeChange{Src: c.Dst, Dst: c.Src, Old: c.Old, New: c.New}
	}
}
