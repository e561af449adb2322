package storage

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/storetuning"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A churn is a store with small partitions and no cache, and the edges that it should have.
type churn struct {
	*Store
	random *rand.Rand
	edges  map[[2]uint64]float64
}

const churnVertices = 4000

func newChurn(t *testing.T, edges int, overlay int64) *churn {
	t.Helper()
	c := &churn{random: rand.New(rand.NewPCG(1, 2)), edges: map[[2]uint64]float64{}}
	var listed []oracle.Edge
	for range edges {
		e := c.pick()
		c.edges[e], listed = 1, append(listed, edge(graph.IntID(e[0]).String(), graph.IntID(e[1]).String(), 1))
	}
	ctx := storetuning.With(t.Context(), storetuning.Settings{PartitionCells: 256})
	var err error
	c.Store, err = Open(ctx, createUnder(ctx, t, ImportOptions{}, listed...), testOptions)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, c.Close()) })
	require.NoError(t, c.SetLimits(t.Context(), Limits{Overlay: overlay}))
	require.NoError(t, c.Load(t.Context()))
	return c
}

func (c *churn) pick() [2]uint64 {
	return [2]uint64{c.random.Uint64N(churnVertices), c.random.Uint64N(100)}
}

// toggle deletes or adds so many edges, and requires that each was found as it should be.
func (c *churn) toggle(t *testing.T, n int) {
	t.Helper()
	var want graph.Counts
	got := commit(t, c.Store, func(b *graph.Batch) {
		for range n {
			if e := c.pick(); c.edges[e] != 0 {
				delete(c.edges, e)
				b.DeleteEdge(graph.IntID(e[0]), graph.IntID(e[1]))
				want.Deleted++
			} else {
				c.edges[e] = float64(1 + c.random.IntN(3))
				b.AddEdge(graph.IntID(e[0]), graph.IntID(e[1]), c.edges[e])
				want.Added++
			}
		}
	})
	require.Equal(t, want, got)
}

func TestPartitionsAreReadRightAsTheyMoveBetweenTables(t *testing.T) {
	c := newChurn(t, 30_000, 64<<10)
	for round := range 24 {
		c.toggle(t, 1500)
		if round%3 == 1 {
			require.NoError(t, c.db.Flush())
		} else if round%8 == 2 {
			require.NoError(t, c.db.Compact(t.Context()))
		}
	}
	var want []oracle.Edge
	for _, e := range slices.SortedFunc(maps.Keys(c.edges), func(a, b [2]uint64) int { return slices.Compare(a[:], b[:]) }) {
		want = append(want, edge(strconv.FormatUint(e[0], 10), strconv.FormatUint(e[1], 10), c.edges[e]))
	}
	require.Equal(t, want, edgesOf(t, c.Store))
}

func TestALogIsCutWhenItsOverlayLosesItsMemory(t *testing.T) {
	c := newChurn(t, 30_000, 4<<20)
	c.toggle(t, 5000)
	pieces := func() (count int) {
		require.NoError(t, kv.Scan(c.db, []byte{layout.Log}, func(_, _ []byte) error { count++; return nil }))
		return count
	}
	require.Positive(t, pieces())
	require.NoError(t, c.SetLimits(t.Context(), Limits{Overlay: c.Usage().Overlay / 3}))
	require.Zero(t, pieces())
	require.Len(t, edgesOf(t, c.Store), len(c.edges))
}
