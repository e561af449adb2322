package main

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func open(t *testing.T, dir string, threads int) *engine.Engine {
	e, err := engine.Open(t.Context(), dir, engine.Options{
		Create: true, Budget: 1 << 30, Threads: threads, Algorithms: []engine.Algorithm{betweenness}, Analyses: []string{"betweenness:source=v0"},
	})
	require.NoError(t, err)
	return e
}

func id(t *testing.T, text string) engine.ID {
	id, err := engine.ParseID(text)
	require.NoError(t, err)
	return id
}

func scores(t *testing.T, e *engine.Engine) map[string][]float64 {
	all := map[string][]float64{}
	require.NoError(t, e.Read(t.Context(), "betweenness", func(r *engine.Results) error {
		return r.Each(t.Context(), func(row engine.Row) error {
			all[row.ID.String()] = slices.Clone(row.Values)
			return nil
		})
	}))
	return all
}

// mutate gives the oracle some random mutations, and returns them as a batch.
func mutate(t *testing.T, random *rand.Rand, g *oracle.Graph, n int) *engine.Batch {
	var b engine.Batch
	for range n {
		src, dst := fmt.Sprint("v", random.IntN(80)), fmt.Sprint("v", random.IntN(80))
		switch edges, kind := g.Edges(), random.IntN(40); {
		case kind == 0:
			g.DeleteVertex(src)
			b.DeleteVertex(id(t, src))
		case kind < 8 && len(edges) > 0:
			e := edges[random.IntN(len(edges))]
			g.DeleteEdge(e.Src, e.Dst)
			b.DeleteEdge(id(t, e.Src), id(t, e.Dst))
		default:
			g.AddEdge(src, dst, 1)
			b.AddEdge(id(t, src), id(t, dst), 1)
		}
	}
	return &b
}

func TestScoresAgreeWithTheOracleAndDoNotDependOnTheHistory(t *testing.T) {
	for seed := range uint64(3) {
		random, g, dir := rand.New(rand.NewPCG(seed, 1)), oracle.New(false), filepath.Join(t.TempDir(), "store")
		e := open(t, dir, 3)
		for i, size := range []int{400, 1, 10, 100, 1, 200, 5} {
			if i == 4 {
				require.NoError(t, e.Close())
				e = open(t, dir, 2)
			}
			_, err := e.Apply(t.Context(), mutate(t, random, g, size))
			require.NoError(t, err)
			got, want := scores(t, e), oracle.Betweenness(g, "v0")
			require.Len(t, got, len(want))
			for id := range want {
				require.InDelta(t, want[id][0], got[id][0], 1e-10, id)
			}
		}

		// Another store gets the same graph backwards, and so has other indexes.
		var whole engine.Batch
		for _, v := range slices.Backward(g.Vertices()) {
			whole.AddVertex(id(t, v))
		}
		for _, edge := range g.Edges() {
			whole.AddEdge(id(t, edge.Src), id(t, edge.Dst), 1)
		}
		other := open(t, filepath.Join(t.TempDir(), "other"), 1)
		_, err := other.Apply(t.Context(), &whole)
		require.NoError(t, err)
		require.Equal(t, scores(t, other), scores(t, e))
		require.NoError(t, errors.Join(e.Close(), other.Close()))
	}
}

func TestTheExampleIsShortAndUsesThePublicAPI(t *testing.T) {
	source, err := os.ReadFile("main.go")
	require.NoError(t, err)
	require.Less(t, bytes.Count(source, []byte("\n")), 100)
	require.NotContains(t, string(source), "/internal/")
}
