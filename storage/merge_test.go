package storage

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/storetuning"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
	"github.com/sgpd/sgpd/storage/internal/merge"
)

func anySize(graph.Summary) bool { return true }

// mergeAll offers batches to one merge, and returns how many it took.
func mergeAll(ctx context.Context, s *Store, memory int64, batches ...*graph.Batch) (counts graph.Counts, taken int, err error) {
	counts, merged, err := s.Merge(ctx, memory, 1<<20, anySize, func(add func(*graph.Batch) bool) bool {
		for taken < len(batches) && add(batches[taken]) {
			taken++
		}
		return true
	})
	if !merged {
		taken = 0
	}
	return counts, taken, err
}

// A logWriter draws mutations, and keeps the graph and the counts that they give line by line.
type logWriter struct {
	*rand.Rand
	graph      *oracle.Graph
	undirected bool
	weights    []float64
	spellings  []string
	vertices   int
	edges      [][2]string // some that have been added

	present map[[2]string]float64
	exists  map[string]bool
	counts  graph.Counts
}

func newLogWriter(seed int) *logWriter {
	w := &logWriter{Rand: rand.New(rand.NewPCG(uint64(seed), 41)), undirected: seed%2 == 1, present: map[[2]string]float64{}, exists: map[string]bool{}}
	w.graph, w.vertices = oracle.New(w.undirected), []int{12, 300, 9000}[seed%3]
	w.weights = [][]float64{{1}, {1, 1, 1, 1, 1, 1, 2}, {1, 0, math.Copysign(0, -1), -2.5, 7}}[w.IntN(3)]
	w.spellings = [][]string{{"%d"}, {"%d"}, {"%d", "v%d", "-1%d", "40000000%d"}}[w.IntN(3)]
	return w
}

func (w *logWriter) vertex() string {
	n := w.IntN(w.vertices)
	if w.IntN(5) == 0 {
		n = w.IntN(3) // a hub
	}
	return fmt.Sprintf(w.spellings[n%len(w.spellings)], n)
}

func (w *logWriter) key(src, dst string) [2]string {
	if w.undirected && src > dst {
		return [2]string{dst, src}
	}
	return [2]string{src, dst}
}

// write adds one mutation to a batch. The chance of a deletion is given in percent.
func (w *logWriter) write(b *graph.Batch, deletions int) {
	src, dst := w.vertex(), w.vertex()
	if n := w.IntN(20); n == 0 {
		dst = src
	} else if n < 12 && len(w.edges) > 0 && (n < 3 || deletions > 0) {
		e := w.edges[len(w.edges)-1-w.IntN(1+w.IntN(len(w.edges)))]
		src, dst = e[0], e[1]
		if w.IntN(4) == 0 {
			src, dst = dst, src
		}
	}
	old, present := w.present[w.key(src, dst)]
	counted := &w.counts.Ignored
	switch n := w.IntN(100); {
	case n == 99:
		b.AddVertex(id(src))
		w.graph.AddVertex(src)
		if !w.exists[src] {
			counted, w.exists[src] = &w.counts.Updated, true
		}
	case n < deletions:
		b.DeleteEdge(id(src), id(dst))
		w.graph.DeleteEdge(src, dst)
		delete(w.present, w.key(src, dst))
		if present {
			counted = &w.counts.Deleted
		}
	default:
		weight := w.weights[w.IntN(len(w.weights))]
		b.AddEdge(id(src), id(dst), weight)
		w.graph.AddEdge(src, dst, weight)
		w.present[w.key(src, dst)], w.exists[src], w.exists[dst] = weight, true, true
		w.edges = append(w.edges, [2]string{src, dst})
		if !present {
			counted = &w.counts.Added
		} else if old != weight {
			counted = &w.counts.Updated
		}
	}
	*counted++
}

func (w *logWriter) batch(mutations, deletions int) *graph.Batch {
	b := new(graph.Batch)
	for range mutations {
		w.write(b, deletions)
	}
	return b
}

// deleteVertices returns a batch that leaves unused indexes.
func (w *logWriter) deleteVertices() *graph.Batch {
	b := new(graph.Batch)
	for range 5 {
		v := w.vertex()
		b.DeleteVertex(id(v))
		w.graph.DeleteVertex(v)
		delete(w.exists, v)
		for key := range w.present {
			if key[0] == v || key[1] == v {
				delete(w.present, key)
			}
		}
	}
	return b
}

func (w *logWriter) requireHeldBy(t *testing.T, s *Store) {
	t.Helper()
	require.True(t, slices.Equal(w.graph.Edges(), edgesOf(t, s)), "the edges differ")
	require.Len(t, w.graph.Vertices(), int(s.Summary().Vertices))
	for _, v := range w.graph.Vertices() {
		_, err := s.Vertex(t.Context(), id(v))
		require.NoError(t, err)
	}
}

func openTuned(ctx context.Context, t *testing.T, dir string, threads int, limits Limits) *Store {
	t.Helper()
	s, err := Open(ctx, dir, Options{PebbleBytes: testOptions.PebbleBytes, Threads: threads})
	require.NoError(t, err)
	require.NoError(t, errors.Join(s.SetLimits(ctx, limits), s.Load(ctx)))
	return s
}

func TestAMergeGivesTheGraphAndTheCountsOfLineByLineReplay(t *testing.T) {
	for seed := range 24 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			w := newLogWriter(seed)
			ctx := storetuning.With(t.Context(), storetuning.Settings{PartitionCells: []int{4, 9, 40, 0}[seed/6]})
			dir := createUnder(ctx, t, ImportOptions{Undirected: w.undirected})
			threads, limits := 1+w.IntN(6), Limits{Overlay: 1 << (12 + w.IntN(12)), Cache: 1 << 20, Dictionary: 700 << w.IntN(12)}
			s := openTuned(ctx, t, dir, threads, limits)
			defer func() { require.NoError(t, s.Close()) }()
			// The graph grows from nothing, changes a little, changes much, and nearly empties.
			for round, shape := range []struct{ mutations, deletions int }{{4000, 0}, {3, 40}, {1500, 40}, {4000, 95}, {300, 10}} {
				var batches []*graph.Batch
				w.counts = graph.Counts{}
				for range 3 {
					batches = append(batches, w.batch(1+w.IntN(shape.mutations), shape.deletions))
					batches[len(batches)-1].SetPosition("log", fmt.Append(nil, round, len(batches)))
				}
				before := s.Summary()
				counts, taken, err := mergeAll(ctx, s, 64<<20, batches...)
				require.NoError(t, err)
				require.Equal(t, len(batches), taken)
				require.Equal(t, w.counts, counts)
				require.Equal(t, before.Version+1, s.Summary().Version)
				require.NotEqual(t, before.Stamp, s.Summary().Stamp)
				require.Zero(t, s.Usage().Overlay)
				if w.IntN(2) == 0 {
					after := s.Summary()
					require.NoError(t, s.Close())
					s = openTuned(ctx, t, dir, threads, limits)
					require.Equal(t, after, s.Summary())
				}
				w.requireHeldBy(t, s)
				position, err := s.Position("log")
				require.NoError(t, err)
				require.Equal(t, fmt.Sprint(round, 3), string(position))

				// These leave an overlay, with tails, and unused indexes for the next merge.
				for _, b := range []*graph.Batch{w.batch(200, 30), w.deleteVertices(), w.batch(10, 30)} {
					_, err := s.Apply(ctx, b)
					require.NoError(t, err)
				}
				w.vertices += w.vertices / 4
			}
			w.requireHeldBy(t, s)
		})
	}
}

// The least memory sorts a small part of this run at a time, and one edge has more mutations than that.
func TestAMergeBeyondMemory(t *testing.T) {
	for _, seed := range []int{2, 5} {
		w := newLogWriter(seed)
		s := load(t, create(t, ImportOptions{Undirected: w.undirected}), ample)
		var batches []*graph.Batch
		for range 8 {
			batches = append(batches, w.batch(10_000, 30))
		}
		w.vertices, w.edges = 1, nil
		batches = append(batches, w.batch(60_000, 50))
		counts, taken, err := mergeAll(t.Context(), s, merge.LeastBytes, batches...)
		require.NoError(t, err)
		require.Equal(t, len(batches), taken)
		require.Equal(t, w.counts, counts)
		w.requireHeldBy(t, s)
		require.NoError(t, s.Close())
	}
}

func batchOf(fill func(b *graph.Batch)) *graph.Batch {
	b := new(graph.Batch)
	fill(b)
	return b
}

func adding(src, dst string) *graph.Batch {
	return batchOf(func(b *graph.Batch) { b.AddEdge(id(src), id(dst), 1) })
}

func TestARunEndsBeforeABatchThatItCannotTake(t *testing.T) {
	for name, spoil := range map[string]func(b *graph.Batch){
		"a deleted vertex": func(b *graph.Batch) { b.DeleteVertex(id("a")) },
		"an attribute":     func(b *graph.Batch) { b.SetAttribute(id("a"), "seed", "1") },
		"a key":            func(b *graph.Batch) { b.SetKey("once", [16]byte{}) },
		"a bad weight":     func(b *graph.Batch) { b.AddEdge(id("a"), id("b"), math.Inf(1)) },
		"too many new ids": func(b *graph.Batch) {
			for i := range 50_000 {
				b.AddVertex(id(fmt.Sprint("vertex", i)))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := load(t, create(t, ImportOptions{}, edge("a", "b", 1)), ample)
			defer s.Close()
			first, refused := adding("b", "c"), adding("c", "d")
			first.SetPosition("log", []byte("1"))
			refused.SetPosition("log", []byte("2"))
			spoil(refused)
			counts, merged, err := s.Merge(t.Context(), merge.LeastBytes, 1<<20, anySize, func(add func(*graph.Batch) bool) bool {
				require.Equal(t, []bool{true, false, false}, []bool{add(first), add(refused), add(adding("c", "a"))})
				return true
			})
			require.NoError(t, err)
			require.True(t, merged)
			require.Equal(t, graph.Counts{Added: 1}, counts)
			require.Equal(t, []oracle.Edge{edge("a", "b", 1), edge("b", "c", 1)}, edgesOf(t, s))
			require.EqualValues(t, 3, s.Summary().Slots)
			position, err := s.Position("log")
			require.NoError(t, err)
			require.Equal(t, "1", string(position))
		})
	}
}

func TestARunEndsBeforeTheGraphOutgrowsItsMemory(t *testing.T) {
	s := load(t, create(t, ImportOptions{}, edge("0", "1", 1)), ample)
	defer s.Close()
	_, merged, err := s.Merge(t.Context(), 64<<20, 1<<20, func(g graph.Summary) bool { return g.Slots <= 5 }, func(add func(*graph.Batch) bool) bool {
		// The gaps below 900 do not fit, so it goes in the dictionary.
		require.Equal(t, []bool{true, true, false}, []bool{add(adding("1", "2")), add(adding("2", "900")), add(adding("x", "y"))})
		return true
	})
	require.NoError(t, err)
	require.True(t, merged)
	require.Equal(t, []oracle.Edge{edge("0", "1", 1), edge("1", "2", 1), edge("2", "900", 1)}, edgesOf(t, s))
	require.EqualValues(t, 4, s.Summary().Slots)
}

func TestAMergeThatIsNotMadeLeavesNoTrace(t *testing.T) {
	free := new(atomic.Uint64)
	s := openTuned(disk.With(t.Context(), smallFS{disk.OS, free}), t, create(t, ImportOptions{}, edge("a", "b", 1)), 2, ample)
	defer s.Close()
	before := s.Summary()
	attempt := func(ctx context.Context, memory int64, afterAdding func() bool) (filled bool, err error) {
		_, merged, err := s.Merge(ctx, memory, 1<<20, anySize, func(add func(*graph.Batch) bool) bool {
			filled = true
			require.True(t, add(adding("b", "c")))
			return afterAdding()
		})
		require.False(t, merged)
		require.Equal(t, before, s.Summary())
		require.Equal(t, []oracle.Edge{edge("a", "b", 1)}, edgesOf(t, s))
		return filled, err
	}
	declines := func(memory int64) {
		t.Helper()
		filled, err := attempt(t.Context(), memory, func() bool { return true })
		require.NoError(t, err)
		require.False(t, filled)
	}
	filled, err := attempt(t.Context(), 8<<20, func() bool { return false })
	require.NoError(t, err)
	require.True(t, filled)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err = attempt(ctx, 8<<20, func() bool { cancel(); return true })
	require.ErrorIs(t, err, context.Canceled)

	declines(merge.LeastBytes - 1)
	free.Store(disk.Spare + 4<<20)
	declines(8 << 20)
	free.Store(0)
	require.NoError(t, s.SetWindow(t.Context(), time.Minute))
	before = s.Summary()
	declines(8 << 20)
}

// A partition that is packed again takes the size that the store was opened with, and one that is copied keeps its own.
func TestAMergeCopiesThePartitionsThatItDoesNotChange(t *testing.T) {
	var edges []oracle.Edge
	for v := range 3000 {
		edges = append(edges, edge(fmt.Sprint(v), fmt.Sprint((v+1)%3000), 1))
	}
	ctx := storetuning.With(t.Context(), storetuning.Settings{PartitionCells: 8})
	s := openTuned(ctx, t, create(t, ImportOptions{}, edges...), 2, ample)
	defer s.Close()
	partitions := func() map[string]string {
		stored := map[string]string{}
		require.NoError(t, kv.Scan(s.db, []byte{layout.Partitions}, func(key, value []byte) error {
			stored[string(key)] = string(value)
			return nil
		}))
		return stored
	}
	before := partitions()
	counts, _, err := mergeAll(ctx, s, 8<<20, adding("0", "5"), adding("2900", "2901"))
	require.NoError(t, err)
	require.Equal(t, graph.Counts{Added: 1, Ignored: 1}, counts)
	after, changed := partitions(), 0
	for key, value := range before {
		if after[key] != value {
			changed++
		}
	}
	require.Greater(t, len(before), 4)
	require.Equal(t, 2, changed, "one in each direction")
	require.Len(t, edgesOf(t, s), 3001)
}
