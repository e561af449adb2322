package compact

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/deltalog"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func TestALongLogIsCompactedInShortPausesUntilItOutgrowsThem(t *testing.T) {
	p := pace{limit: 1 << 30, logBytes: 257 << 20}
	require.Zero(t, p.logPace(0))
	require.Equal(t, 104, p.logPace(1600))
	require.Equal(t, shortPause, p.logPace(1_600_000))
	p.logBytes = 385 << 20
	require.Equal(t, 100_004, p.logPace(1_600_000))
}

func TestACycleSpreadsItsWorkEvenlyAndTruncatesTheLog(t *testing.T) {
	const n, cells, limit = 4000, 256, 512 << 10
	random := rand.New(rand.NewPCG(1, 2))
	var edges [][2]uint32
	for range 100_000 {
		edges = append(edges, [2]uint32{random.Uint32N(n), random.Uint32N(100)})
	}
	_, db, g := kvtest.Create(t, n, cells, edges...)
	vertices, log := new(degrees.Table), new(deltalog.Log)
	lists := adjacency.New(vertices, 2, cells, new(sync.Mutex))
	require.NoError(t, errors.Join(vertices.Load(db, g), lists.Load(db, g)))
	defer lists.Unload()
	c := New(db, lists, vertices, log)

	var freed []int64
	for commit := range uint64(60) {
		var edits [2][]codec.Edit
		for range 1000 { // they change weights, so that no degree moves
			e := edges[random.IntN(len(edges))]
			edits[graph.Out] = append(edits[graph.Out], codec.Edit{Key: layout.EdgeOf(e[0], e[1]), Weight: 2})
			edits[graph.In] = append(edits[graph.In], codec.Edit{Key: layout.EdgeOf(e[1], e[0]), Weight: 2})
		}
		for dir := range edits {
			slices.SortFunc(edits[dir], func(a, b codec.Edit) int { return cmp.Compare(a.Key, b.Key) })
			edits[dir] = slices.Compact(edits[dir])
		}
		kvtest.Write(t, db, func(b *kv.Batch) { log.Advance(commit, log.Write(b, commit, edits[graph.Out], nil)) })
		require.NoError(t, lists.Apply(edits, limit))
		before := lists.OverlaySize()
		require.NoError(t, c.Step(t.Context(), limit, 1000))
		require.LessOrEqual(t, lists.OverlaySize(), int64(limit))
		freed = append(freed, before-lists.OverlaySize())
	}
	steady := slices.Sorted(slices.Values(freed))[len(freed)/2]
	assert.Positive(t, steady)
	assert.Less(t, slices.Max(freed), 2*steady, "%v", freed)

	require.NoError(t, c.All(t.Context()))
	assert.Equal(t, [2]int64{}, [2]int64{lists.OverlaySize(), log.Size()})
}
