//go:build !race

package storage

import (
	"maps"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// listsIn reads a direction of a store in blocks.
func listsIn(t *testing.T, s *Store, dir graph.Direction) map[layout.Edge]float64 {
	t.Helper()
	edges := map[layout.Edge]float64{}
	require.NoError(t, s.graph.lists.Walk(t.Context(), dir, func(u, v uint32, weight float64) error {
		if dir == graph.In {
			u, v = v, u
		}
		edges[layout.EdgeOf(u, v)] = weight
		return nil
	}))
	return edges
}

// A missing chunk of degrees is zeros, so a header alone makes a store of every
// index, whose arrays take memory only where they are written.
func TestTheLastIndexesAndCountsBeyond32Bits(t *testing.T) {
	require.NoError(t, unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0)) // or each touch would take 2 MiB
	defer func() { require.NoError(t, unix.Prctl(unix.PR_SET_THP_DISABLE, 0, 0, 0, 0)) }()
	const counted = 42_574_107_469
	dir := create(t, ImportOptions{})
	s := load(t, dir, ample)
	s.graph.summary.Slots, s.graph.summary.Identity, s.graph.summary.Edges = graph.MaxSlots, graph.MaxSlots, counted
	require.NoError(t, s.db.Set([]byte{layout.Header}, layout.HeaderRecord(s.graph.summary), pebble.Sync))
	require.NoError(t, s.Close())

	const hub = graph.MaxSlots - 1
	want := map[layout.Edge]float64{layout.EdgeOf(0, hub): 2, layout.EdgeOf(hub, 0): 3, layout.EdgeOf(1<<31, 1<<31-1): 4, layout.EdgeOf(hub, hub): 0.5}
	for i := range uint32(3 * graph.MaxBlockEdges) {
		want[layout.EdgeOf(hub, 1<<31-graph.MaxBlockEdges+i)], want[layout.EdgeOf(hub-1-i, hub)] = 1, float64(i)
	}
	check := func() {
		require.EqualValues(t, counted+len(want), s.Summary().Edges)
		require.Equal(t, graph.Degree{3*graph.MaxBlockEdges + 2, 3*graph.MaxBlockEdges + 2}, s.graph.vertices.Of(hub))
		bounds := s.graph.Split(nil, graph.In, 1024)
		require.True(t, slices.IsSorted(bounds))
		require.EqualValues(t, graph.MaxSlots, bounds[len(bounds)-1])
		require.True(t, maps.Equal(want, listsIn(t, s, graph.Out)))
		require.True(t, maps.Equal(want, listsIn(t, s, graph.In)))
		require.Equal(t, 0.5, s.graph.NewCursor().Weight(graph.In, hub, hub))
		page, err := s.Neighbors(t.Context(), graph.IntID(hub), graph.Out, 1<<31, 1)
		require.NoError(t, err)
		require.Equal(t, []graph.Neighbor{{ID: graph.IntID(1 << 31), Weight: 1}}, page.Neighbors)
		require.EqualValues(t, 1<<31+1, page.Next)
	}

	s = load(t, dir, ample)
	commit(t, s, func(b *graph.Batch) {
		for key, weight := range want {
			b.AddEdge(graph.IntID(uint64(layout.VertexOf(key))), graph.IntID(uint64(uint32(key))), weight)
		}
	})
	check()
	var b graph.Batch
	b.AddVertex(id("one more"))
	_, err := s.Prepare([]*graph.Batch{&b}, allow)
	require.ErrorContains(t, err, "at most")
	require.NoError(t, s.Close())

	s = load(t, dir, Limits{Cache: 1 << 20}) // with no overlay, the log is compacted
	check()
	require.NoError(t, s.Close())
}
