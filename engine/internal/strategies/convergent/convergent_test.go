package convergent_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/convergent"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

type testCase = strategytest.Case[*program.Synchronous]

func newStrategy(env *strategy.Env, table *vertexprops.Table, p *program.Params, prog *program.Synchronous) strategy.Strategy {
	return convergent.New(env, table, p, prog)
}

func oracleFor(t *testing.T, algorithm string, keys map[string]string) func(*oracle.Graph) map[string][]float64 {
	return func(g *oracle.Graph) map[string][]float64 {
		want, err := oracle.Run(g, algorithm, keys)
		require.NoError(t, err)
		return want
	}
}

func TestTheFixedPointIsWithinTheTolerance(t *testing.T) {
	work := testCase{
		Algorithm: strategytest.Builtin("pagerank"), Keys: map[string]string{"iterations": "converge", "tolerance": "1e-5"}, New: newStrategy,
		Want: oracleFor(t, "pagerank", map[string]string{"iterations": "150"}), Tolerance: 1e-5,
	}.Run(t)
	require.Positive(t, work.Pushed)
	require.Positive(t, work.Pulled)
}
