package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/storage/graph"
)

func TestAForecastIsTheLedgerThatARunObeys(t *testing.T) {
	const vertices, edges = 15_000, 30_000
	fill := func(im *engine.Importer) (err error) {
		for i := uint64(0); i < edges && err == nil; i++ {
			err = im.Edge(engine.IntID(i/2), engine.IntID(i*7%vertices), 1)
		}
		return err
	}
	g, o := engine.Shape{Vertices: vertices, Edges: edges}, options("pagerank:iterations=60")
	ample, err := engine.PlanFor(g, o)
	require.NoError(t, err)
	for model, budget := range map[string]int64{"selective": ample.Minimum + 2<<20, "full": o.Budget} {
		t.Run(model, func(t *testing.T) {
			o.Budget = budget
			dir := t.TempDir()
			_, err := engine.Import(t.Context(), dir, options(), fill)
			require.NoError(t, err)
			forecast, err := engine.PlanFor(g, o)
			require.NoError(t, err)
			e := open(t, dir, o)
			results(t, e, "pagerank")
			status := e.Status()
			require.Equal(t, forecast.Graph, status.Graph)
			// The cache's headers depend on the count of partitions, which a forecast estimates.
			require.InEpsilon(t, forecast.Memory.Cache, status.Memory.Cache, 0.01)
			forecast.Memory.Cache = status.Memory.Cache
			require.Equal(t, forecast.Memory, status.Memory)
			require.Equal(t, model, forecast.Analyses[0].Model)
			require.Equal(t, model, status.Analyses[0].Model)
			require.Equal(t, forecast.Analyses[0].Tracked, status.Analyses[0].Tracked)
			require.InEpsilon(t, status.Analyses[0].FileBytes, forecast.Analyses[0].FileBytes, 0.1)
		})
	}
}

func TestForecastsOfTheLargestGraphs(t *testing.T) {
	for name, c := range map[string]struct{ vertices, edges, budget int64 }{
		"ClueWeb12":   {978_408_098, 42_574_107_469, 64 << 30},
		"every index": {graph.MaxSlots, 1 << 40, 1 << 40},
	} {
		t.Run(name, func(t *testing.T) {
			o := options("pagerank")
			o.Budget = c.budget
			f, err := engine.PlanFor(engine.Shape{Vertices: c.vertices, Edges: c.edges}, o)
			require.NoError(t, err)
			require.LessOrEqual(t, f.Memory.Total(), c.budget)
			// No line has wrapped: each holds what it cannot do without.
			require.Greater(t, f.Memory.Vertices, 12*c.vertices, "degrees and results")
			require.Greater(t, f.Memory.Working, 12*c.vertices, "differences and messages")
			require.Greater(t, f.Memory.Rows, 4*c.vertices+20*8*f.Analyses[0].Tracked)
			require.Greater(t, f.Analyses[0].Tracked, c.vertices/50)
			require.Greater(t, f.Analyses[0].FileBytes, 8*20*c.vertices, "a sum for each vertex and iteration, in a row or spilled")
			require.Greater(t, f.WholeCache, 8*c.edges)
			require.Greater(t, f.Minimum, 16*c.vertices, "degrees, results and the messages of a lean run")

			o.Budget = f.Minimum - 1<<20
			_, err = engine.PlanFor(engine.Shape{Vertices: c.vertices, Edges: c.edges}, o)
			require.ErrorAs(t, err, new(*engine.BudgetError))
		})
	}
}
