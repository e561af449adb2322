package main

import (
	"math/bits"
	"slices"
)

const (
	heldBackShare = 16        // one edge in this many is left for the log to add
	blockPages    = 1024      // pages whose links to one target all go to the same copy
	strayPercent  = 5         // of links, for which the target's copy is drawn at random
	logStride     = 1<<61 - 1 // a prime, so its multiples reach every edge once
	edgesPerEntry = 10        // the log has at most one mutation for this many edges
)

// A tiling is a large graph with the structure of a real crawl. It lays copies
// of the crawl side by side, and joins them by sending a few links to other copies.
// Its edges are numbered copy by copy, in the crawl's order.
type tiling struct {
	tile          []edge // sorted
	pages, copies uint64
}

func newTiling(tile []edge, copies int) tiling {
	t := tiling{tile: slices.Compact(slices.Sorted(slices.Values(tile))), copies: uint64(copies)}
	for _, e := range tile {
		t.pages = max(t.pages, uint64(e.src())+1, uint64(e.dst())+1)
	}
	return t
}

func (t tiling) vertices() int { return int(t.pages * t.copies) }

// numbered counts the edges, with those that are held back.
func (t tiling) numbered() uint64 { return uint64(len(t.tile)) * t.copies }

func heldBack(number uint64) bool { return scramble(number+1)%heldBackShare == 0 }

// placed returns an edge of the crawl as it appears in one of the copies.
func (t tiling) placed(e edge, home uint64) edge {
	src, away := home*t.pages+uint64(e.src()), home
	if draw := scramble(src/blockPages*t.pages + uint64(e.dst())); draw%100 < strayPercent {
		away = draw / 100 % t.copies
	}
	return newEdge(uint32(src), uint32(away*t.pages)+e.dst())
}

// edges yields the edges that are loaded. Their sources ascend, but a source's destinations may not.
func (t tiling) edges(yield func(edge) bool) {
	var number uint64
	for home := range t.copies {
		for _, e := range t.tile {
			if !heldBack(number) && !yield(t.placed(e, home)) {
				return
			}
			number++
		}
	}
}

func (t tiling) graph() *graph {
	g := newGraph(t.vertices(), int64(t.numbered()))
	for e := range t.edges {
		g.add(e)
	}
	for _, list := range g.out {
		slices.Sort(list)
	}
	return g
}

// log returns the first limit mutations, or as many as there are. They add an edge
// that was held back and delete a loaded one in turn, and name no edge twice.
func (t tiling) log(limit int) []edge {
	log := make([]edge, min(uint64(limit), t.numbered()/edgesPerEntry))
	perCopy := uint64(len(t.tile))
	for first, mark := range []edge{0, deletion} {
		for i, step := first, uint64(1); i < len(log); step++ {
			high, low := bits.Mul64(step, logStride)
			number := bits.Rem64(high, low, t.numbered())
			if heldBack(number) == (mark != deletion) {
				log[i] = t.placed(t.tile[number%perCopy], number/perCopy) | mark
				i += 2
			}
		}
	}
	return log
}
