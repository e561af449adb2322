package storage

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func id(text string) graph.ID {
	id, err := graph.ParseID(text)
	if err != nil {
		panic(err)
	}
	return id
}

var testOptions = Options{PebbleBytes: 4 << 20, Threads: 2}

func create(t *testing.T, options ImportOptions, edges ...oracle.Edge) string {
	t.Helper()
	return createUnder(t.Context(), t, options, edges...)
}

func createUnder(ctx context.Context, t *testing.T, options ImportOptions, edges ...oracle.Edge) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "store")
	options.PebbleBytes = testOptions.PebbleBytes
	_, err := Import(ctx, dir, options, func(im *Importer) (err error) {
		for i := 0; i < len(edges) && err == nil; i++ {
			err = im.Edge(id(edges[i].Src), id(edges[i].Dst), edges[i].Weight)
		}
		return err
	})
	require.NoError(t, err)
	return dir
}

func load(t *testing.T, dir string, limits Limits) *Store {
	t.Helper()
	s, err := Open(t.Context(), dir, testOptions)
	require.NoError(t, err)
	require.NoError(t, s.SetLimits(t.Context(), limits))
	require.NoError(t, s.Load(t.Context()))
	return s
}

var ample = Limits{Overlay: 64 << 20, Cache: 64 << 20, Dictionary: 16 << 20}

func allow(graph.Summary, int64) error { return nil }

func commit(t *testing.T, s *Store, fill func(b *graph.Batch)) graph.Counts {
	t.Helper()
	var b graph.Batch
	fill(&b)
	d, err := s.Prepare([]*graph.Batch{&b}, allow)
	require.NoError(t, err)
	_, err = s.Commit(t.Context(), d)
	require.NoError(t, err)
	return d.Counts[0]
}

func edgesOf(t *testing.T, s *Store) (edges []oracle.Edge) {
	t.Helper()
	require.NoError(t, s.Check(t.Context()))
	require.NoError(t, s.Edges(t.Context(), 1<<20, func(src, dst graph.ID, weight float64) error {
		edges = append(edges, edge(src.String(), dst.String(), weight))
		return nil
	}))
	return edges
}

func edge(src, dst string, weight float64) oracle.Edge {
	return oracle.Edge{Src: src, Dst: dst, Weight: weight}
}

func TestSparseIDsCostNothing(t *testing.T) {
	edges := []oracle.Edge{edge("1", "2", 1), edge("1", "400000000", 1), edge("400000000", "2", 1)}
	imported := load(t, create(t, ImportOptions{Memory: 1 << 30}, edges...), ample)
	defer imported.Close()
	grown := load(t, create(t, ImportOptions{}), ample)
	defer grown.Close()
	commit(t, grown, func(b *graph.Batch) {
		for _, e := range edges {
			b.AddEdge(id(e.Src), id(e.Dst), 1)
		}
	})
	for _, s := range []*Store{imported, grown} {
		require.Equal(t, edges, edgesOf(t, s))
		require.EqualValues(t, 4, s.Summary().Slots)
	}
}

func TestImportSettlesDuplicates(t *testing.T) {
	for duplicates, want := range map[graph.Duplicates]float64{graph.KeepLast: 3, graph.KeepMin: 1, graph.KeepMax: 5, graph.KeepSum: 9} {
		s := load(t, create(t, ImportOptions{Duplicates: duplicates, Undirected: true}, edge("b", "a", 1), edge("a", "b", 5), edge("b", "a", 3)), ample)
		require.Equal(t, []oracle.Edge{edge("a", "b", want)}, edgesOf(t, s))
		require.NoError(t, s.Close())
	}
}

// The least memory holds a small part of these ids and edges, so the import
// goes through several generations of ids and several runs of edges.
func TestImportBeyondMemory(t *testing.T) {
	random, g := rand.New(rand.NewPCG(3, 4)), oracle.New(false)
	name := func() string {
		n := random.IntN(60_000)
		return fmt.Sprintf([]string{"%d", "https://example.org/page/%d", "7%012d"}[n%3], n/3)
	}
	var edges []oracle.Edge
	for i := range 120_000 {
		e := edge(name(), name(), float64(1+i/100_000))
		if i%10 == 0 {
			e.Src = "hub"
		}
		edges = append(edges, e)
		g.AddEdge(e.Src, e.Dst, e.Weight)
	}
	s := load(t, create(t, ImportOptions{}, edges...), Limits{})
	defer s.Close()
	require.True(t, slices.Equal(g.Edges(), edgesOf(t, s)))
	require.Len(t, g.Vertices(), int(s.Summary().Vertices))
}

func TestFailedImportLeavesNoStore(t *testing.T) {
	dir, broken := t.TempDir(), errors.New("broken file")
	_, err := Import(t.Context(), dir, ImportOptions{}, func(im *Importer) error { return errors.Join(im.Edge(id("1"), id("2"), 1), broken) })
	require.ErrorIs(t, err, broken)
	_, err = Open(t.Context(), dir, testOptions)
	require.ErrorIs(t, err, ErrNoStore)

	nothing := func(*Importer) error { return nil }
	_, err = Import(t.Context(), dir, ImportOptions{}, nothing)
	require.NoError(t, err)
	_, err = Import(t.Context(), dir, ImportOptions{}, nothing)
	require.ErrorIs(t, err, ErrExists)

	home := t.TempDir()
	require.NoError(t, os.MkdirAll(filepath.Join(home, "scratch", "thesis"), 0o777))
	_, err = Import(t.Context(), home, ImportOptions{}, nothing)
	require.ErrorContains(t, err, "is not a store and is not empty")
	require.DirExists(t, filepath.Join(home, "scratch", "thesis"))
}

func TestOpenRefusesLockedAndNewerStores(t *testing.T) {
	dir := create(t, ImportOptions{})
	s := load(t, dir, ample)
	_, err := Open(t.Context(), dir, testOptions)
	require.ErrorIs(t, err, ErrLocked)
	require.NoError(t, s.db.Set([]byte{layout.Format}, []byte("sgpd\x00\x00\x00\x09"), pebble.Sync))
	require.NoError(t, s.Close())
	_, err = Open(t.Context(), dir, testOptions)
	require.ErrorContains(t, err, "store has format 9")
}

func TestCountsFollowLines(t *testing.T) {
	s := load(t, create(t, ImportOptions{}, edge("1", "2", 1), edge("3", "1", 1)), ample)
	defer s.Close()
	counts := commit(t, s, func(b *graph.Batch) {
		b.AddEdge(id("1"), id("2"), 1)   // ignored
		b.AddEdge(id("1"), id("2"), 4)   // updated
		b.DeleteEdge(id("x"), id("y"))   // ignored, and creates nothing
		b.AddEdge(id("1"), id("1"), 1)   // added
		b.DeleteVertex(id("1"))          // updated, and three edges deleted
		b.DeleteEdge(id("3"), id("1"))   // ignored
		b.AddEdge(id("3"), id("1"), 2.5) // added
		b.SetAttribute(id("z"), "seed")  // ignored, and creates nothing
	})
	require.Equal(t, graph.Counts{Added: 2, Deleted: 3, Updated: 2, Ignored: 4}, counts)
	require.Equal(t, []oracle.Edge{edge("3", "1", 2.5)}, edgesOf(t, s))
	require.EqualValues(t, 3, s.Summary().Vertices)
}

func TestRefusedBatchLeavesNoTrace(t *testing.T) {
	s := load(t, create(t, ImportOptions{}, edge("a", "b", 1)), ample)
	defer s.Close()
	before := s.Summary()
	var b graph.Batch
	b.AddEdge(id("new"), id("a"), 1)
	b.DeleteVertex(id("b"))
	b.AddEdge(id("a"), id("c"), math.NaN())
	b.SetPosition("log", []byte("3"))
	_, err := s.Prepare([]*graph.Batch{&b}, allow)
	require.EqualError(t, err, "mutation 3: edge a -> c has weight NaN, which is not finite")
	require.Equal(t, before, s.Summary())
	position, err := s.Position("log")
	require.NoError(t, err)
	require.Nil(t, position)
	commit(t, s, func(b *graph.Batch) { b.AddEdge(id("c"), id("a"), 1) })
	require.Equal(t, []oracle.Edge{edge("a", "b", 1), edge("c", "a", 1)}, edgesOf(t, s))
}

func TestAttributeNamesAreLimited(t *testing.T) {
	s := load(t, create(t, ImportOptions{}), ample)
	defer s.Close()
	commit(t, s, func(b *graph.Batch) {
		for i := range attributes.MaxNames {
			b.SetAttribute(id("v"), fmt.Sprint("name", i), "1")
		}
	})
	var b graph.Batch
	b.SetAttribute(id("v"), "name7", "2")
	b.SetAttribute(id("v"), "another", "2")
	_, err := s.Prepare([]*graph.Batch{&b}, allow)
	require.ErrorContains(t, err, `mutation 2: attribute "another" is one too many`)
}

func TestAStoreOpensWithoutItsLockFile(t *testing.T) {
	dir := create(t, ImportOptions{}, edge("a", "b", 1))
	require.NoError(t, os.Remove(filepath.Join(dir, kv.LockName)))
	s := load(t, dir, ample)
	defer s.Close()
	require.Len(t, edgesOf(t, s), 1)
}

func TestAWriteLargerThanTheDiskIsRefusedAndNotFatal(t *testing.T) {
	s := load(t, create(t, ImportOptions{}), ample)
	defer s.Close()
	require.ErrorContains(t, s.Writable(t.Context(), 1<<60), "nearly full")
	require.EqualValues(t, 1, commit(t, s, func(b *graph.Batch) { b.AddEdge(id("a"), id("b"), 1) }).Added)
}

func TestChurnReusesIndexesAndCutsTheLog(t *testing.T) {
	limits := Limits{Overlay: 4 << 10, Cache: 1 << 20, Dictionary: 4 << 10}
	s := load(t, create(t, ImportOptions{}), limits)
	defer s.Close()
	for i := range 200 {
		commit(t, s, func(b *graph.Batch) {
			for j := range 10 {
				b.AddEdge(id(fmt.Sprint("v", i, "-", j)), id("hub"), 1)
				b.DeleteVertex(id(fmt.Sprint("v", i-1, "-", j)))
			}
		})
	}
	require.Len(t, edgesOf(t, s), 10)
	require.LessOrEqual(t, s.Summary().Slots, int64(21))
	pieces := 0
	require.NoError(t, kv.Scan(s.db, []byte{layout.Log}, func(_, _ []byte) error { pieces++; return nil }))
	require.Less(t, pieces, 30)
}

// A long log is read back under limits that force compactions of the overlay on the way.
func TestReopenUnderSmallerLimits(t *testing.T) {
	for _, undirected := range []bool{false, true} {
		random, g := rand.New(rand.NewPCG(5, 6)), oracle.New(undirected)
		dir := create(t, ImportOptions{Undirected: undirected})
		s := load(t, dir, ample)
		for range 6 {
			commit(t, s, func(b *graph.Batch) {
				for range 9000 {
					u, v := graph.IntID(random.Uint64N(1+random.Uint64N(300))), graph.IntID(random.Uint64N(400))
					if weight := float64(random.IntN(4)); weight == 3 {
						b.DeleteEdge(u, v)
						g.DeleteEdge(u.String(), v.String())
					} else {
						b.AddEdge(u, v, weight)
						g.AddEdge(u.String(), v.String(), weight)
					}
				}
			})
		}
		for _, limits := range []Limits{{Overlay: 20 << 10}, ample} {
			require.NoError(t, s.Close())
			s = load(t, dir, limits)
			require.LessOrEqual(t, s.Usage().Overlay, limits.Overlay)
			require.True(t, slices.Equal(g.Edges(), edgesOf(t, s)))
		}
		require.NoError(t, s.Close())
	}
}

func TestABatchBeyondPebblesLimitIsRefused(t *testing.T) {
	s := load(t, create(t, ImportOptions{}, edge("a", "b", 1)), ample)
	defer s.Close()
	s.db.LongestBatch = 1000
	var b graph.Batch
	for i := range 100 {
		b.AddEdge(id("a"), id(fmt.Sprint("v", i)), 1)
	}
	d, err := s.Prepare([]*graph.Batch{&b}, allow)
	require.NoError(t, err)
	_, err = s.Commit(t.Context(), d)
	require.ErrorAs(t, err, new(*graph.BatchError))
	commit(t, s, func(b *graph.Batch) { b.AddEdge(id("v1"), id("a"), 1) })
	require.Equal(t, []oracle.Edge{edge("a", "b", 1), edge("v1", "a", 1)}, edgesOf(t, s))
}
