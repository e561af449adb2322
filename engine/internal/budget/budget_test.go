package budget

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

func job(vertices int64, rowBytes ...int64) Job {
	g := graph.Summary{Vertices: vertices, Slots: vertices, Identity: vertices, Edges: 40 * vertices}
	g.Partitions = storage.EstimatePartitions(g)
	j := Job{Threads: 4, Graph: Round(g)}
	for _, bytes := range rowBytes {
		j.Analyses = append(j.Analyses, strategy.Need{Mapped: 8 * vertices, Zeroed: 8 * vertices, Rows: vertices, RowBytes: bytes, RowOverhead: 4 * vertices})
	}
	return j
}

func TestGrantsNeverExceedTheBudget(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		j := job(1+random.Int64N(1<<random.IntN(32)), 80, 8*(1+random.Int64N(500)))
		j.Analyses[1].Demanded, j.Loading, j.Batch = random.IntN(2) == 0, random.IntN(4) == 0, random.Int64N(64*mib)
		least := Least(func(budget int64) bool { _, ok := Make(budget, j); return ok })
		_, ok := Make(least-mib, j)
		require.False(t, ok)

		budget := least + random.Int64N(1<<random.IntN(42))
		p, ok := Make(budget, j)
		require.True(t, ok)
		require.LessOrEqual(t, p.Runtime+p.Pebble+p.Vertices+p.Working+p.Batch+p.Overlay+p.Dictionary+p.Rows+p.Cache, budget)
		require.GreaterOrEqual(t, p.Cache, int64(leastCache))
		require.GreaterOrEqual(t, Usable(p.Batch), j.Batch)
		require.GreaterOrEqual(t, p.Rows, p.RowCounts[0]*j.Analyses[0].RowBytes+p.RowCounts[1]*j.Analyses[1].RowBytes)
	}
}

func TestTrackingShrinksAsTheGraphGrows(t *testing.T) {
	share := 1.0
	for vertices := int64(1 << 20); vertices < 10<<20; vertices *= 2 {
		p, ok := Make(1<<30, job(vertices, 80, 160))
		require.True(t, ok)
		require.InDelta(t, p.RowCounts[0], p.RowCounts[1], 1, "analyses get equal shares")
		now := float64(p.RowCounts[0]) / float64(vertices)
		require.LessOrEqual(t, now, share)
		share = now
	}
	require.Less(t, share, 0.25)
}
