package storage

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/internal/radix"
)

// unsignedZero makes -0 and 0 one weight.
func unsignedZero(weight float64) float64 {
	if weight == 0 {
		return 0
	}
	return weight
}

// deletionBetween returns the earliest line from first up to, but not including,
// end that deleted either end of an edge, or else end.
func (r *reducer) deletionBetween(key edgeKey, first, end uint32) uint32 {
	for _, v := range [2]uint32{vertexOf(key), uint32(key)} {
		lines := r.deletions[v]
		if i, _ := slices.BinarySearch(lines, first); i < len(lines) {
			end = min(end, lines[i])
		}
	}
	return end
}

// playEdges fills the delta's edges.
func (r *reducer) playEdges() error {
	r.sort(radix.Whole)
	stored := offheap.Cast[float64](r.spareKeys[:len(r.keys)])
	if err := r.findWeights(stored); err != nil {
		return err
	}
	d := r.delta
	d.Edges = slices.Grow(d.Edges, len(r.keys))
	for i, fetched := 0, 0; i < len(r.keys); {
		if fetched < i+group {
			to := min(i+2*group, len(r.keys))
			prefetch.At(r.ops, 1, r.order[max(fetched, i):to])
			fetched = to
		}
		key, first := r.keys[i], i
		for i < len(r.keys) && r.keys[i] == key {
			i++
		}
		c := EdgeChange{Src: vertexOf(key), Dst: uint32(key), Old: stored[first]}
		c.New = r.playEdge(key, c.Old, r.order[first:i])
		if c.New == c.Old || math.IsNaN(c.New) && math.IsNaN(c.Old) {
			continue
		}
		if !math.IsNaN(c.Old) {
			d.After.countEdge(c.Old, -1)
		}
		if !math.IsNaN(c.New) {
			d.After.countEdge(c.New, 1)
		}
		d.Edges = append(d.Edges, c)
	}
	return nil
}

// findWeights gives the weight before the batch, or NaN, of each of the sorted keys.
func (r *reducer) findWeights(weights []float64) error {
	if r.window != nil {
		for i, key := range r.keys {
			weights[i] = r.window.edges[key].stored // it has looked
		}
		return nil
	}
	s := r.store
	run := max(len(r.keys)/(16*s.threads), parallelEdits)
	return s.team.For(context.Background(), min(s.threads, len(s.cursors)), (len(r.keys)+run-1)/run, func(worker, i int) error {
		c, end := s.cursors[worker], min((i+1)*run, len(r.keys))
		for at := i * run; at < end; at += group {
			c.findWeights(weights[at:], r.keys[at:min(at+group, end)])
		}
		return c.Err()
	})
}

func (s *Store) weight(key edgeKey) float64 { return s.cursor.edgeWeight(key) }

func (c *Cursor) edgeWeight(key edgeKey) float64 {
	src, dst, t := vertexOf(key), uint32(key), &c.store.vertices
	if t.degree(src)[Out] == 0 || c.store.cache.tight && t.degree(dst)[In] == 0 {
		return math.NaN()
	}
	return c.Weight(Out, src, dst)
}

// playEdge returns an edge's weight after its lines, which are in order.
func (r *reducer) playEdge(key edgeKey, weight float64, lines []uint32) float64 {
	since := uint32(0)
	catchUp := func(line uint32) {
		if r.deletions != nil && !math.IsNaN(weight) {
			if deletion := r.deletionBetween(key, since, line); deletion < line {
				weight = math.NaN()
				r.countsOf(deletion).Deleted++
			}
		}
		since = line
	}
	for _, line := range lines {
		if line == noLine {
			continue
		}
		catchUp(line)
		op, absent, counts := &r.ops[line], math.IsNaN(weight), r.countsOf(line)
		switch {
		case op.kind == opExpireEdge:
			weight = math.NaN()
			counts.Expired++
		case op.kind == opDetachEdge && absent:
		case op.kind == opDeleteEdge && absent, op.kind == opAddEdge && op.weight == weight:
			counts.Ignored++
		case op.kind == opDeleteEdge, op.kind == opDetachEdge:
			weight = math.NaN()
			counts.Deleted++
		case absent:
			weight = unsignedZero(op.weight)
			counts.Added++
		default:
			weight = unsignedZero(op.weight)
			counts.Updated++
		}
	}
	catchUp(noLine)
	return weight
}

// mirrorEdges adds the other direction of each undirected edge.
func (r *reducer) mirrorEdges() {
	d := r.delta
	r.keys, r.order = r.keys[:0], r.order[:0]
	for i, c := range d.Edges {
		if c.Src != c.Dst {
			r.keys, r.order = append(r.keys, keyOf(c.Dst, c.Src)), append(r.order, uint32(i))
		}
	}
	r.sort(radix.High)
	// Merge from the back. The original of a mirror sorts before it, so it is
	// still in its place when the mirror is written.
	i := len(d.Edges) - 1
	d.Edges = slices.Grow(d.Edges, len(r.keys))[:len(d.Edges)+len(r.keys)]
	for j := len(r.keys) - 1; j >= 0; j-- {
		for ; keyOf(d.Edges[i].Src, d.Edges[i].Dst) > r.keys[j]; i-- {
			d.Edges[i+j+1] = d.Edges[i]
		}
		c := d.Edges[r.order[j]]
		d.Edges[i+j+1] = EdgeChange{c.Dst, c.Src, c.Old, c.New}
	}
}
