// Package strategytest tests strategies and the traversal layer on a small real
// store, without the engine, against package oracle.
package strategytest

import (
	"errors"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/storetuning"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// Vertices is how many ids a test's graph draws from.
const Vertices = 200

// A Graph is a store and an oracle that are given the same mutations.
type Graph struct {
	Env    *traverse.Env
	Oracle *oracle.Graph

	t      *testing.T
	store  *storage.Store
	random *rand.Rand
}

// openStore imports a graph into a store with tiny partitions, and opens it.
func openStore(t *testing.T, threads int, undirected bool, edges []oracle.Edge) *storage.Store {
	ctx, dir := storetuning.With(t.Context(), storetuning.Settings{PartitionCells: 16}), filepath.Join(t.TempDir(), "store")
	options := storage.Options{PebbleBytes: 16 << 20, Threads: threads}
	_, err := storage.Import(ctx, dir, storage.ImportOptions{Options: options, Memory: 32 << 20, Undirected: undirected}, func(im *storage.Importer) (err error) {
		for _, e := range edges {
			err = errors.Join(err, im.Edge(idOf(t, e.Src), idOf(t, e.Dst), e.Weight))
		}
		return err
	})
	require.NoError(t, err)
	store, err := storage.Open(ctx, dir, options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	require.NoError(t, store.SetLimits(ctx, storage.Limits{Overlay: 8 << 20, Cache: 8 << 20, Dictionary: 1 << 20, Step: 8 << 20}))
	require.NoError(t, store.Load(ctx))
	return store
}

func idOf(t *testing.T, text string) graph.ID {
	id, err := graph.ParseID(text)
	require.NoError(t, err)
	return id
}

// NewGraph returns a seeded, skewed and weighted graph. The seed also chooses the
// threads and the tuning, and whether it is undirected: seeds 0 to 3 cover them.
func NewGraph(t *testing.T, seed uint64) *Graph {
	undirected, threads := seed%4 == 3, 1+2*int(min(seed%4, 1))
	g := &Graph{Oracle: oracle.New(undirected), t: t, random: rand.New(rand.NewPCG(seed, 1))}
	for range 2 * Vertices {
		g.Oracle.AddEdge(g.randomID(), g.randomID(), g.randomWeight())
	}
	g.store = openStore(t, threads, undirected, g.Oracle.Edges())
	g.Env = &traverse.Env{Graph: g.store.Graph(), Threads: threads, Progress: func(int, int) {}}
	g.Env.Tuning = traverse.Tuning{Untimed: true, ForceParallel: threads > 1, TinyBuffers: seed%4 == 2}
	if threads > 1 {
		g.Env.Tuning.Choose = rand.New(rand.NewPCG(seed, 2)).IntN
	}
	for range threads {
		g.Env.Cursors = append(g.Env.Cursors, g.Env.Graph.NewCursor())
	}
	t.Cleanup(func() { g.Env.Shrink(0, 0) })
	return g
}

func (g *Graph) randomID() string { return strconv.Itoa(g.random.IntN(1 + g.random.IntN(Vertices))) }

func (g *Graph) randomWeight() float64 { return float64(1+g.random.IntN(8)) / 4 }

// Mutate commits so many random mutations as one batch.
func (g *Graph) Mutate(n int) *graph.Delta {
	var b graph.Batch
	edges := g.Oracle.Edges()
	for range n {
		switch kind, e := g.random.IntN(12), edges[g.random.IntN(len(edges))]; {
		case kind == 0:
			b.DeleteVertex(idOf(g.t, e.Dst))
			g.Oracle.DeleteVertex(e.Dst)
		case kind < 5:
			b.DeleteEdge(idOf(g.t, e.Src), idOf(g.t, e.Dst))
			g.Oracle.DeleteEdge(e.Src, e.Dst)
		default:
			src, dst, weight := g.randomID(), g.randomID(), g.randomWeight()
			b.AddEdge(idOf(g.t, src), idOf(g.t, dst), weight)
			g.Oracle.AddEdge(src, dst, weight)
		}
	}
	d, err := g.store.Prepare([]*graph.Batch{&b}, func(graph.Summary, int64) error { return nil })
	require.NoError(g.t, err)
	_, err = g.store.Commit(g.t.Context(), d)
	require.NoError(g.t, err)
	return d
}

// IDs returns the id of each existing vertex, by index.
func (g *Graph) IDs() map[uint32]string {
	ids, names := map[uint32]string{}, g.Env.Graph.Names()
	defer names.Close()
	require.NoError(g.t, names.Each(bitset.Set(g.Env.Graph.Existence()).Has, func(id graph.ID, v uint32) error {
		ids[v] = id.String()
		return nil
	}))
	return ids
}
