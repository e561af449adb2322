package adjacency

import (
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
)

// recentLists holds the lists that a cursor has had to read from Pebble since
// the graph last changed. A batch returns to the same vertices at each iteration.
type recentLists struct {
	codec.Block // only its neighbours and weights
	places      map[listKey][2]int32
}

// A listKey names the part of a vertex's list that a partition holds.
type listKey struct {
	part   *partition
	vertex uint32
}

const (
	recentBytes = 112 << 10
	recentCount = 1024
)

func (r *recentLists) add(key listKey, b *codec.Block) {
	from, to := b.Offset(key.vertex), b.Offset(key.vertex+1)
	if len(b.Weights) > 0 && r.Weights == nil {
		*r = recentLists{Block: codec.Block{Neighbors: make([]uint32, 0, recentBytes/12), Weights: make([]float64, 0, recentBytes/12)}}
	} else if r.Neighbors == nil {
		r.Neighbors = make([]uint32, 0, recentBytes/4)
	}
	if r.places == nil {
		r.places = map[listKey][2]int32{}
	}
	if len(r.Neighbors)+to-from > cap(r.Neighbors) || len(r.places) == recentCount {
		r.clear()
	}
	r.places[key] = [2]int32{int32(len(r.Neighbors)), int32(len(r.Neighbors) + to - from)}
	r.Neighbors = append(r.Neighbors, b.Neighbors[from:to]...)
	for i := from; i < to && r.Weights != nil; i++ {
		r.Weights = append(r.Weights, graph.WeightAt(b.Weights, i))
	}
}

func (r *recentLists) clear() {
	if len(r.places) > 0 {
		clear(r.places)
		r.Neighbors, r.Weights = r.Neighbors[:0], r.Weights[:0]
	}
}
