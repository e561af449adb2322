package main

import "slices"

// An edge packs its source and destination, each below 2³¹, so that edges sort by source.
// In a log, the top bit marks a deletion.
type edge uint64

const deletion edge = 1 << 63

func newEdge(src, dst uint32) edge { return edge(src)<<32 | edge(dst) }
func (e edge) src() uint32         { return uint32(e &^ deletion >> 32) }
func (e edge) dst() uint32         { return uint32(e) }
func (e edge) deletes() bool       { return e&deletion != 0 }

func (e edge) hash() uint64 { return scramble(uint64(e&^deletion) + 0x9e3779b97f4a7c15) }

// scramble is the finalizer of SplitMix64.
func scramble(h uint64) uint64 {
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	return h ^ h>>31
}

// weight is whole and the same both ways. It is small because GraphBolt keeps a distance in 16 bits.
func (e edge) weight() uint64 {
	return 1 + newEdge(min(e.src(), e.dst()), max(e.src(), e.dst())).hash()%32
}

// A graph is the plain form that results are checked against.
type graph struct {
	out    [][]uint32 // sorted
	exists []bool     // whether an edge has ever named the vertex, or a file declared it
	free   []uint32   // where add puts destinations
}

func newGraph(vertices int, edges int64) *graph {
	return &graph{make([][]uint32, vertices), make([]bool, vertices), make([]uint32, edges)}
}

// add takes edges in sorted order.
func (g *graph) add(e edge) {
	list := g.out[e.src()]
	if list == nil {
		list = g.free[:0]
	}
	g.out[e.src()], g.free = append(list, e.dst()), g.free[1:]
	g.exists[e.src()], g.exists[e.dst()] = true, true
}

func graphOf(vertices int, edges []edge) *graph {
	g, sorted := newGraph(vertices, int64(len(edges))), slices.Clone(edges)
	slices.Sort(sorted)
	for _, e := range sorted {
		g.add(e)
	}
	return g
}

func (g *graph) edges(yield func(edge) bool) {
	for src, list := range g.out {
		for _, dst := range list {
			if !yield(newEdge(uint32(src), dst)) {
				return
			}
		}
	}
}

// after returns the graph that a log makes of g. They share the lists that it leaves alone.
func (g *graph) after(log []edge) *graph {
	next := &graph{out: slices.Clone(g.out), exists: slices.Clone(g.exists)}
	changes := make([][]uint64, len(g.out)) // by source: the destination, then the place in the log
	for i, e := range log {
		changes[e.src()] = append(changes[e.src()], uint64(e.dst())<<32|uint64(i))
		if !e.deletes() {
			next.exists[e.src()], next.exists[e.dst()] = true, true
		}
	}
	for src, keys := range changes {
		if keys == nil {
			continue
		}
		slices.Sort(keys)
		old, list := g.out[src], make([]uint32, 0, len(g.out[src])+len(keys))
		for i, key := range keys {
			e := log[uint32(key)]
			if i+1 < len(keys) && keys[i+1]>>32 == key>>32 {
				continue // the last word on an edge stands
			}
			at, found := slices.BinarySearch(old, e.dst())
			list, old = append(list, old[:at]...), old[at:]
			if found {
				old = old[1:]
			}
			if !e.deletes() {
				list = append(list, e.dst())
			}
		}
		next.out[src] = append(list, old...)
	}
	return next
}

// A digest stands for a set of edges, in any order.
type digest struct {
	edges int64
	sum   uint64
}

func (d *digest) add(e edge) { d.edges, d.sum = d.edges+1, d.sum+e.hash() }

func (g *graph) digest() (d digest) {
	for e := range g.edges {
		d.add(e)
	}
	return d
}

// busiest returns a vertex with the most out-edges. Of several it takes the middle one, which on a grid is far from the rim.
func (g *graph) busiest() uint32 {
	best := []uint32{0}
	for v, list := range g.out {
		if most := len(g.out[best[0]]); len(list) > most {
			best = append(best[:0], uint32(v))
		} else if len(list) == most {
			best = append(best, uint32(v))
		}
	}
	return best[len(best)/2]
}
