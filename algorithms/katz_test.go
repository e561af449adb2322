package algorithms_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// clique visits the pairs of twelve vertices. Its largest eigenvalue is 11.
func clique(visit func(src, dst string)) {
	for u := range 12 {
		for v := range u {
			visit(strconv.Itoa(u), strconv.Itoa(v))
		}
	}
}

func requireCurrent(t *testing.T, f *fixture, algorithm string, keys map[string]string) {
	t.Helper()
	_, worst := oracle.Deviation(f.read(algorithm).values, f.want(oracle.Case{Algorithm: algorithm, Keys: keys}))
	require.Less(t, worst, 0.01, algorithm)
}

func TestKatzThatDivergesIsRefused(t *testing.T) {
	f := newFixture(t, undirected)
	clique(func(u, v string) { f.edge(u, v, 1) })
	f.run("pagerank")
	for _, spec := range []string{"katz:alpha=0.5", "katz:alpha=0.5,beta=1e-9", "katz:alpha=1e300", "katz:alpha=0.5,model=minimal"} {
		require.ErrorContains(t, f.analyze(spec), "lower alpha", spec)
		require.Len(t, f.engine.Status().Analyses, 1, spec)
	}

	f.run("katz:alpha=0.05")
	require.ErrorContains(t, f.analyze("katz:alpha=0.5"), "lower alpha")
	f.edge("0", "new", 1)
	require.Empty(t, f.commit())
	requireCurrent(t, f, "pagerank", nil)
	requireCurrent(t, f, "katz", map[string]string{"alpha": "0.05"})
}

func TestKatzThatABatchMakesDivergeRecovers(t *testing.T) {
	for _, model := range []string{"full", "selective,track=20%", "stateless", "minimal"} {
		t.Run(model, func(t *testing.T) {
			f := newFixture(t, undirected)
			for v := range 12 {
				f.edge(strconv.Itoa(v), "leaf"+strconv.Itoa(v), 1)
			}
			before := f.run("katz:alpha=0.5,model=" + model)
			f.run("pagerank")

			clique(func(u, v string) { f.edge(u, v, 1) })
			for range 2 {
				failures := f.commit()
				require.Len(t, failures, 1)
				require.ErrorContains(t, failures["katz"], "lower alpha")
				require.ErrorContains(t, f.engine.Read(t.Context(), "katz", func(*engine.Results) error { return nil }), "lower alpha")
				requireCurrent(t, f, "pagerank", nil)
				f.edge("0", "1", 2)
			}

			clique(f.deleteEdge)
			require.Empty(t, f.commit())
			require.Equal(t, before, f.read("katz"))
			requireCurrent(t, f, "pagerank", nil)
			checks, err := f.engine.Verify(t.Context())
			require.NoError(t, err)
			for _, check := range checks {
				require.NoError(t, check.Err, check.Name)
			}
		})
	}
}
