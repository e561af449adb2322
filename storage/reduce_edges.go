package storage

import (
	"math"
	"slices"
)

// unsignedZero makes -0 and 0 one weight.
func unsignedZero(weight float64) float64 {
	if weight == 0 {
		return 0
	}
	return weight
}

// deletedBetween reports whether a line from first up to, but not including,
// end deleted either end of an edge.
func (r *reducer) deletedBetween(key edgeKey, first, end uint32) bool {
	for _, v := range [2]uint32{vertexOf(key), uint32(key)} {
		lines := r.deletions[v]
		if i, _ := slices.BinarySearch(lines, first); i < len(lines) && lines[i] < end {
			return true
		}
	}
	return false
}

// playEdges fills the delta's edges.
func (r *reducer) playEdges() {
	r.sort()
	d := r.delta
	d.Edges = slices.Grow(d.Edges, len(r.keys))
	for i := 0; i < len(r.keys); {
		key, first := r.keys[i], i
		for i < len(r.keys) && r.keys[i] == key {
			i++
		}
		c := EdgeChange{Src: vertexOf(key), Dst: uint32(key), Old: math.NaN()}
		if r.store.vertices.degree(c.Src)[Out] > 0 && r.store.vertices.degree(c.Dst)[In] > 0 {
			c.Old = r.store.cursor.Weight(Out, c.Src, c.Dst)
		}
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
}

// playEdge returns an edge's weight after its lines, which are in order.
func (r *reducer) playEdge(key edgeKey, weight float64, lines []uint32) float64 {
	counts, since := &r.delta.Counts, uint32(0)
	catchUp := func(line uint32) {
		if r.deletions != nil && !math.IsNaN(weight) && r.deletedBetween(key, since, line) {
			weight = math.NaN()
			counts.Deleted++
		}
		since = line
	}
	for _, line := range lines {
		if line == noLine {
			continue
		}
		catchUp(line)
		op, absent := &r.batch.ops[line], math.IsNaN(weight)
		switch {
		case op.kind == opDeleteEdge && absent, op.kind == opAddEdge && op.weight == weight:
			counts.Ignored++
		case op.kind == opDeleteEdge:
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
	r.sort()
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
