package synchronous_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/synchronous"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

type testCase = strategytest.Case[*program.Synchronous]

func newStrategy(env *strategy.Env, table *vertexprops.Table, p *program.Params, prog *program.Synchronous) strategy.Strategy {
	return synchronous.New(env, table, p, prog)
}

func TestEveryModelAgreesWithTheOracle(t *testing.T) {
	for name, c := range map[string]struct {
		keys map[string]string
		rows float64
	}{
		"full":      {map[string]string{"model": "full"}, 1},
		"rebuilt":   {map[string]string{"model": "selective", "spill": "false"}, 0.2},
		"spilled":   {map[string]string{"model": "selective", "spill": "true"}, 0.2},
		"no rows":   {map[string]string{"spill": "true"}, 0},
		"lean":      {map[string]string{}, 0},
		"minimal":   {map[string]string{"model": "minimal"}, 1},
		"stateless": {map[string]string{"model": "stateless"}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			c.keys["iterations"], c.keys["precision"] = "5", "24"
			work := testCase{
				Algorithm: strategytest.Builtin("pagerank"), Keys: c.keys, New: newStrategy, RowShare: c.rows, Lean: name == "lean",
				Want: strategytest.Oracle(t, "pagerank", map[string]string{"iterations": "5"}), Tolerance: 1e-3,
			}.Run(t)
			require.Equal(t, name != "stateless" && name != "lean", work.Pushed > 0)
			require.Positive(t, work.Pulled)
		})
	}
}

// The program has a plain, a weighted and a kept lane, and computes in whole quarters, which are never rounded.
func TestEveryKindOfLaneIsSummedExactly(t *testing.T) {
	lanes := program.Algorithm{New: func(*program.Params) program.Program {
		return &program.Synchronous{
			Columns: []string{"plain", "weighted", "kept"}, Plain: 1, Weighted: 1, Kept: 1, Iterations: 1,
			Init: func(v *program.Vertex, x []float64) {
				x[0], x[1], x[2] = float64(v.InDegree), float64(v.InDegree), float64(v.InDegree)
			},
			Message: func(_ *program.Vertex, x, message []float64) { copy(message, x) },
			Update:  func(_ *program.Vertex, sum, x []float64) { copy(x, sum) },
		}
	}}
	want := func(g *oracle.Graph) map[string][]float64 {
		sums, counts := map[string][]float64{}, oracle.Neighborhoods(g)
		for id, n := range counts {
			sums[id] = []float64{0, 0, float64(n.In)}
		}
		for _, e := range oracle.Arcs(g) {
			sums[e.Dst][0] += float64(counts[e.Src].In)
			sums[e.Dst][1] += float64(counts[e.Src].In) * e.Weight
		}
		return sums
	}
	work := testCase{Algorithm: lanes, New: newStrategy, RowShare: 1, Want: want}.Run(t)
	require.Positive(t, work.Pushed)
	testCase{Algorithm: lanes, New: newStrategy, Lean: true, Want: want}.Run(t)
}
