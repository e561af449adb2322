package components_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/components"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

type testCase = strategytest.Case[*program.Selecting]

func newStrategy(env *strategy.Env, table *vertexprops.Table, _ *program.Params, prog *program.Selecting) strategy.Strategy {
	return components.New(env, table, prog)
}

func TestLabelsAreTheLeastConnectedIDs(t *testing.T) {
	work := testCase{
		Algorithm: strategytest.Builtin("wcc"), New: newStrategy,
		Want: func(g *oracle.Graph) map[string][]float64 { return strategytest.Numbers(t, oracle.LeastConnected(g)) },
	}.Run(t)
	require.Greater(t, work.Pushed, work.Pulled)
}
