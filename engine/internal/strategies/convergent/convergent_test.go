package convergent_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/convergent"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
)

type testCase = strategytest.Case[*program.Synchronous]

func newStrategy(env *strategy.Env, table *vertexprops.Table, p *program.Params, prog *program.Synchronous) strategy.Strategy {
	return convergent.New(env, table, p, prog)
}

func TestTheFixedPointIsWithinTheTolerance(t *testing.T) {
	work := testCase{
		Algorithm: strategytest.Builtin("pagerank"), Keys: map[string]string{"iterations": "converge", "tolerance": "1e-5"}, New: newStrategy,
		Want: strategytest.Oracle(t, "pagerank", map[string]string{"iterations": "150"}), Tolerance: 1e-5,
	}.Run(t)
	require.Positive(t, work.Pushed)
	require.Positive(t, work.Pulled)
}
