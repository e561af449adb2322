package adjacency

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func TestShortListsAreThoseThatASeekReads(t *testing.T) {
	const n = 400
	random := rand.New(rand.NewPCG(1, 2))
	var edges [][2]uint32
	for range 3 * n {
		edges = append(edges, [2]uint32{random.Uint32N(n), random.Uint32N(1 + random.Uint32N(n))})
	}
	l, _ := loaded(t, n, 32, edges...)
	l.cache.packed = [2]bool{true, true}
	c := l.NewCursor()
	var weighted []codec.Edit
	for v := uint32(0); v < n; v += 3 {
		if neighbors, _ := c.AppendLists(graph.In, []uint32{v}, nil, nil); len(neighbors) > 0 {
			weighted = append(weighted, codec.Edit{Key: layout.EdgeOf(v, neighbors[0]), Weight: 2.5})
		}
	}
	require.NoError(t, l.Apply([2][]codec.Edit{graph.In: weighted}, 1<<20))

	for _, words := range []int{200, 1 << 16} { // the first is soon full
		memory := make([]uint64, words)
		for round := range 20 {
			for i := range memory { // what is lent may hold anything, such as the numbers of other blocks
				memory[i] = random.Uint64N(4) * (1<<32 + 1)
			}
			vertices := make([]uint32, 300)
			var want listBuffer
			want.weights = []float64{}
			for i := range vertices {
				vertices[i] = random.Uint32N(n)
				c.appendList(graph.In, vertices[i], &want)
			}
			l.KeepShortLists(graph.In, 1+round%8, memory)
			for range 2 {
				neighbors, weights := c.AppendLists(graph.In, vertices, nil, []float64{})
				require.Equal(t, want, listBuffer{neighbors, weights})
				require.Positive(t, l.short.added.Load())
				require.Equal(t, words == 200, l.short.full.Load())
				l.Evict()
			}
			l.KeepShortLists(graph.In, 0, nil)
		}
	}
	require.NoError(t, c.Err())
}
