package storage

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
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
		c.edges[e], listed = 1, append(listed, edge(IntID(e[0]).String(), IntID(e[1]).String(), 1))
	}
	options := testOptions
	options.PartitionCells = 256
	var err error
	c.Store, err = Open(t.Context(), create(t, ImportOptions{Options: options}, listed...), options)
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
	var want Counts
	got := commit(t, c.Store, func(b *Batch) {
		for range n {
			if e := c.pick(); c.edges[e] != 0 {
				delete(c.edges, e)
				b.DeleteEdge(IntID(e[0]), IntID(e[1]))
				want.Deleted++
			} else {
				c.edges[e] = float64(1 + c.random.IntN(3))
				b.AddEdge(IntID(e[0]), IntID(e[1]), c.edges[e])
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
			require.NoError(t, c.db.flush())
		} else if round%8 == 2 {
			require.NoError(t, c.db.Compact(t.Context(), []byte{0}, []byte{255}, false))
		}
	}
	var want []oracle.Edge
	for _, e := range slices.SortedFunc(maps.Keys(c.edges), func(a, b [2]uint64) int { return slices.Compare(a[:], b[:]) }) {
		want = append(want, edge(strconv.FormatUint(e[0], 10), strconv.FormatUint(e[1], 10), c.edges[e]))
	}
	require.Equal(t, want, edgesOf(t, c.Store))
}

func TestASweepSpreadsItsFoldsEvenly(t *testing.T) {
	c := newChurn(t, 100_000, 512<<10)
	edited := func() map[*partition]bool {
		set := map[*partition]bool{}
		for _, p := range slices.Concat(c.lists[Out].parts, c.lists[In].parts) {
			set[p] = len(p.edits) > 2
		}
		return set
	}
	var folds []int
	for range 60 {
		before, folded := edited(), 0
		c.toggle(t, 1000)
		require.LessOrEqual(t, c.Usage().Overlay, c.limits.Overlay)
		for p, had := range before {
			if had && len(p.edits) == 0 {
				folded++
			}
		}
		folds = append(folds, folded)
	}
	steady := slices.Sorted(slices.Values(folds))[len(folds)/2]
	require.Positive(t, steady)
	require.Less(t, slices.Max(folds), steady*3/2, "%v", folds)
}

func TestALongLogIsFoldedInShortPausesUntilItOutgrowsThem(t *testing.T) {
	s := &Store{limits: Limits{Overlay: 1 << 30}, logBytes: 257 << 20}
	require.Zero(t, s.logPace(0))
	require.Equal(t, 104, s.logPace(1600))
	require.Equal(t, shortFold, s.logPace(1_600_000))
	s.logBytes = 385 << 20
	require.Equal(t, 100_004, s.logPace(1_600_000))
}

func TestALogIsCutWhenItsOverlayLosesItsMemory(t *testing.T) {
	c := newChurn(t, 30_000, 4<<20)
	c.toggle(t, 5000)
	pieces := func() int {
		c.logEnd = []byte{keyLog}
		pieces, err := c.piecesFrom(c.logEnd)
		require.NoError(t, err)
		return len(pieces)
	}
	end := c.logEnd
	require.Positive(t, pieces())
	c.logEnd = end
	require.NoError(t, c.SetLimits(t.Context(), Limits{Overlay: c.Usage().Overlay / 3}))
	require.Zero(t, pieces())
	require.Len(t, edgesOf(t, c.Store), len(c.edges))
}
