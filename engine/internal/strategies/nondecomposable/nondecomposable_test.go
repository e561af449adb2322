package nondecomposable_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/nondecomposable"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

type testCase = strategytest.Case[*program.Gathering]

func newStrategy(env *strategy.Env, table *vertexprops.Table, p *program.Params, prog *program.Gathering) strategy.Strategy {
	return nondecomposable.New(env, table, p, prog)
}

func TestCommunitiesAgreeWithTheOracleWithAnyShareOfTheLevels(t *testing.T) {
	for _, share := range []float64{0, 0.5, 1} {
		t.Run(fmt.Sprint(share), func(t *testing.T) {
			work := testCase{
				Algorithm: strategytest.Builtin("cdlp"), Keys: map[string]string{"iterations": "4"}, New: newStrategy, RowShare: share,
				Want: func(g *oracle.Graph) map[string][]float64 { return strategytest.Numbers(t, oracle.Communities(g, 4)) },
			}.Run(t)
			require.Equal(t, share > 0, work.Pushed > 0)
		})
	}
}
