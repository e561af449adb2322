package adjacency

import (
	"bytes"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func loaded(t *testing.T, n uint64, cells int, edges ...[2]uint32) (*Lists, *kv.DataDir) {
	dir, db, g := kvtest.Create(t, n, cells, edges...)
	vertices := new(degrees.Table)
	require.NoError(t, vertices.Load(db, g))
	l := New(vertices, 2, cells, new(sync.Mutex))
	require.NoError(t, l.Load(db, g))
	t.Cleanup(l.Unload)
	return l, dir
}

func outEdges(t *testing.T, l *Lists) map[layout.Edge]float64 {
	edges := map[layout.Edge]float64{}
	require.NoError(t, l.Walk(t.Context(), graph.Out, func(u, v uint32, weight float64) error {
		edges[layout.EdgeOf(u, v)] = weight
		return nil
	}))
	return edges
}

func TestListsFollowTheirEditsWhereverTheyAreHeld(t *testing.T) {
	const n = 60
	for _, cache := range []int64{0, 1 << 20} {
		random, want := rand.New(rand.NewPCG(1, uint64(cache))), map[layout.Edge]float64{}
		l, _ := loaded(t, n, 16)
		l.ResizeCache(cache)
		var frozen *Lists
		var wantFrozen map[layout.Edge]float64
		for round := range 40 {
			changed := map[layout.Edge]float64{}
			for range 1 + random.IntN(40) {
				changed[layout.EdgeOf(random.Uint32N(1+random.Uint32N(n)), random.Uint32N(n))] = []float64{math.NaN(), 1, 2.5}[random.IntN(3)]
			}
			var edits [2][]codec.Edit
			for _, key := range slices.Sorted(maps.Keys(changed)) {
				edits[graph.Out] = append(edits[graph.Out], codec.Edit{Key: key, Weight: changed[key]})
				want[key] = changed[key]
			}
			maps.DeleteFunc(want, func(_ layout.Edge, weight float64) bool { return math.IsNaN(weight) })
			require.NoError(t, l.Apply(edits, 1<<20))
			if round%7 == 6 {
				next, _, err := l.RewriteFrom(graph.Out, 0, RewriteGoal{Partitions: math.MaxInt}, nil)
				require.NoError(t, err)
				require.EqualValues(t, uint64(LastKey), next)
				require.Zero(t, l.OverlaySize())
			}
			if round == 17 {
				db := l.db.AtSnapshot()
				defer db.Snapshot.Close()
				frozen, wantFrozen = l.EmptyLike(l.vertices), maps.Clone(want)
				frozen.CopyFrom(l, db)
				defer frozen.Unload()
			}
			require.Equal(t, want, outEdges(t, l))
		}
		assert.Equal(t, wantFrozen, outEdges(t, frozen), "a copy stays as it was")
	}
}

func TestADirectReadDoesNotLeadToAFlippedBit(t *testing.T) {
	var edges [][2]uint32
	for i := range uint32(500) {
		edges = append(edges, [2]uint32{i, i * i % 500})
	}
	l, dir := loaded(t, 500, codec.PartitionCells, edges...)
	require.Len(t, outEdges(t, l), 500)
	readDirectly := func() []byte {
		c := l.NewCursor()
		defer c.forget()
		packed, _ := c.fetch(l.indexes[graph.Out], 0)
		if c.iter != nil {
			return nil
		}
		return packed
	}
	packed := readDirectly()
	require.NotNil(t, packed)
	tables, err := filepath.Glob(filepath.Join(dir.Path, kv.GraphName, "*.sst"))
	require.NoError(t, err)
	for _, path := range tables {
		if content, _ := os.ReadFile(path); bytes.Contains(content, packed) {
			content[bytes.Index(content, packed)+len(packed)-9] ^= 1
			require.NoError(t, os.WriteFile(path, content, 0o666))
		}
	}
	require.Nil(t, readDirectly())
	_, err = l.ReadList(graph.Out, layout.EdgeOf(499, 0), 10, nil)
	require.ErrorIs(t, err, graph.ErrDamaged)
}
