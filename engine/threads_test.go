package engine_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/internal/traverse"
)

func TestTheWorkOfARefinementDoesNotGrowWithTheThreads(t *testing.T) {
	for _, spec := range []string{"pagerank:iterations=3,model=full", "pagerank:iterations=converge,tolerance=0.02"} {
		t.Run(spec, func(t *testing.T) { compareThreads(t, spec) })
	}
}

func compareThreads(t *testing.T, spec string) {
	const batches, batch = 10, 4
	lines := skewed(7, 20_000, 100_000+batches*batch)
	count := func(threads int) (c traverse.PushCounts, edgeOps int64) {
		o := engine.Untimed(engine.EveryThread(options()))
		o.Threads = threads
		e := open(t, t.TempDir(), o)
		apply(t, e, lines[batches*batch:]...)
		require.NoError(t, e.Analyze(t.Context(), spec))
		before := e.PushCounts()
		for some := range slices.Chunk(lines[:batches*batch], batch) {
			work := apply(t, e, some...).Analyses[0]
			require.Zero(t, work.Pulled)
			edgeOps += work.EdgeOps
		}
		c = e.PushCounts()
		c.ListsFound -= before.ListsFound
		verify(t, e)
		return c, edgeOps
	}
	one, oneOps := count(1)
	many, manyOps := count(64)
	t.Logf("1 thread: %+v and %d edge operations; 64 threads: %+v and %d", one, oneOps, many, manyOps)
	require.InEpsilon(t, oneOps, manyOps, 0.3)
	require.InEpsilon(t, one.ListsFound, many.ListsFound, 0.3)
	require.LessOrEqual(t, float64(many.ChangedEdges), 1.3*float64(one.ChangedEdges))
	require.Positive(t, many.Queued)
	require.Equal(t, many.Queued, many.Inspected)
}
