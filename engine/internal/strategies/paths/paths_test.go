package paths_test

import (
	"cmp"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/paths"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

type testCase = strategytest.Case[*program.Selecting]

func newStrategy(env *strategy.Env, table *vertexprops.Table, _ *program.Params, prog *program.Selecting) strategy.Strategy {
	return paths.New(env, table, prog)
}

func TestDistancesAgreeWithBellmanAndFord(t *testing.T) {
	for name, extend := range map[string]func(value, weight float64) float64{
		"bfs":  func(value, _ float64) float64 { return value + 1 },
		"sssp": func(value, weight float64) float64 { return value + weight },
	} {
		t.Run(name, func(t *testing.T) {
			distances := func(g *oracle.Graph) map[string][]float64 {
				want := map[string][]float64{}
				for _, id := range g.Vertices() {
					want[id] = []float64{math.Inf(1)}
				}
				for id, distance := range oracle.BestPaths(g, oracle.PathRule{Extend: extend, Better: cmp.Less[float64]}, map[string]float64{"3": 0}) {
					want[id][0] = distance
				}
				return want
			}
			work := testCase{Algorithm: strategytest.Builtin(name), Keys: map[string]string{"source": "3"}, New: newStrategy, Want: distances}.Run(t)
			require.Greater(t, work.Pushed, work.Pulled)
		})
	}
}
