//go:build !race

package storage

import (
	"maps"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// listsIn reads a direction of a store in blocks.
func listsIn(t *testing.T, s *Store, dir Direction) map[edgeKey]float64 {
	t.Helper()
	edges := map[edgeKey]float64{}
	require.NoError(t, s.walk(t.Context(), dir, func(u, v uint32, weight float64) error {
		if dir == In {
			u, v = v, u
		}
		edges[keyOf(u, v)] = weight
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
	s.summary.Slots, s.summary.Identity, s.summary.Edges = MaxSlots, MaxSlots, counted
	require.NoError(t, s.db.Set([]byte{keyHeader}, s.summary.record(), pebble.Sync))
	require.NoError(t, s.Close())

	const hub = MaxSlots - 1
	want := map[edgeKey]float64{keyOf(0, hub): 2, keyOf(hub, 0): 3, keyOf(1<<31, 1<<31-1): 4, keyOf(hub, hub): 0.5}
	for i := range uint32(3 * MaxBlockEdges) {
		want[keyOf(hub, 1<<31-MaxBlockEdges+i)], want[keyOf(hub-1-i, hub)] = 1, float64(i)
	}
	check := func() {
		require.EqualValues(t, counted+len(want), s.Summary().Edges)
		require.Equal(t, Degree{3*MaxBlockEdges + 2, 3*MaxBlockEdges + 2}, s.Degrees()[hub])
		bounds := s.Split(nil, In, 1024)
		require.True(t, slices.IsSorted(bounds))
		require.EqualValues(t, MaxSlots, bounds[len(bounds)-1])
		require.True(t, maps.Equal(want, listsIn(t, s, Out)))
		require.True(t, maps.Equal(want, listsIn(t, s, In)))
		require.Equal(t, 0.5, s.NewCursor().Weight(In, hub, hub))
		page, err := s.Neighbors(IntID(hub), Out, 1<<31, 1)
		require.NoError(t, err)
		require.Equal(t, []Neighbor{{IntID(1 << 31), 1}}, page.Neighbors)
		require.EqualValues(t, 1<<31+1, page.Next)
	}

	s = load(t, dir, ample)
	commit(t, s, func(b *Batch) {
		for key, weight := range want {
			b.AddEdge(IntID(uint64(vertexOf(key))), IntID(uint64(uint32(key))), weight)
		}
	})
	check()
	var b Batch
	b.AddVertex(id("one more"))
	_, err := s.Prepare([]*Batch{&b}, allow)
	require.ErrorContains(t, err, "at most")
	require.NoError(t, s.Close())

	s = load(t, dir, Limits{Cache: 1 << 20}) // with no overlay, the log is folded
	check()
	require.NoError(t, s.Close())
}
