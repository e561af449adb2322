package local_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/local"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

type testCase = strategytest.Case[*program.Local]

func newStrategy(env *strategy.Env, table *vertexprops.Table, _ *program.Params, prog *program.Local) strategy.Strategy {
	return local.New(env, table, prog)
}

func TestEveryCountAgreesWithTheOracle(t *testing.T) {
	counts := program.Algorithm{New: func(*program.Params) program.Program {
		return &program.Local{
			Columns: []string{"neighbors", "triangles", "arcs"}, Neighbors: true, Triangles: true, Arcs: true,
			Value: func(_ *program.Vertex, n program.Neighborhood, x []float64) {
				x[0], x[1], x[2] = float64(n.Neighbors), float64(n.Triangles), float64(n.Arcs)
			},
		}
	}}
	work := testCase{Algorithm: counts, New: newStrategy, Want: func(g *oracle.Graph) map[string][]float64 {
		want := map[string][]float64{}
		for id, n := range oracle.Neighborhoods(g) {
			want[id] = []float64{float64(n.Neighbors), float64(n.Triangles), float64(n.Arcs)}
		}
		return want
	}}.Run(t)
	require.Greater(t, work.Pushed, work.Pulled)
}
