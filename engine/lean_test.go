package engine_test

import (
	"reflect"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

// As its budget grows, an analysis is first lean, then spills with no rows, and then has them all.
func TestEveryBudgetFromTheLeastGivesTheSameBits(t *testing.T) {
	t.Parallel()
	const vertices = 400_000
	var lines []line
	for v := range vertices {
		lines = append(lines, add(strconv.Itoa(v), strconv.Itoa((v*v+v/2)%vertices)))
	}
	original := t.TempDir()
	e := open(t, original, options())
	apply(t, e, lines...)
	require.NoError(t, e.Close())

	o := options("pagerank:iterations=4")
	forecast, err := engine.Plan(original, o)
	require.NoError(t, err)
	var want map[string]map[string][]float64
	for _, c := range []struct {
		more   int64
		model  string
		spills bool
	}{{1 << 30, "full", false}, {0, "stateless", false}, {5 << 20, "selective", true}} {
		o.Budget = forecast.Minimum + c.more
		e := open(t, copyOf(t, original), engine.NeverPull(o))
		apply(t, e, add("7", "11"), line{op: "dv", src: "12"})
		verify(t, e)
		status := e.Status().Analyses[0]
		require.Equal(t, c.model, status.Model)
		require.Equal(t, c.model == "full", status.Tracked > 0)
		require.Equal(t, c.spills, c.model != "full" && status.FileBytes > 4*8*vertices)
		if want == nil {
			want = allResults(t, e)
		}
		require.True(t, reflect.DeepEqual(want, allResults(t, e)), c.model)
		require.NoError(t, e.Close())
	}
}
