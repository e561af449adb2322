package recomputed_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/recomputed"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/strategytest"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

type testCase = strategytest.Case[*program.Recomputed]

func newStrategy(env *strategy.Env, table *vertexprops.Table, _ *program.Params, prog *program.Recomputed) strategy.Strategy {
	return recomputed.New(env, table, prog)
}

// The program searches backwards from the vertices with at most one out-edge. It gives each vertex
// its level, the weight of its in-edges and the size of the level after its own.
func search(t *program.Traversal) error {
	level, weight, next := t.Array(0), t.Array(1), t.Array(2)
	t.Select(func(v *program.Visit) bool {
		weight[v.Index] = v.Sum(program.InEdges, func(_ uint32, w float64) float64 { return w })
		return v.Vertex().OutDegree <= 1
	})
	for depth := 1.0; t.Len() > 0; depth++ {
		t.Each(func(v *program.Visit) { level[v.Index] = depth })
		t.Save()
		t.Advance(program.InEdges, func(v uint32) bool { return level[v] == 0 })
	}
	for size := 0.0; t.Restore(); {
		size = t.Sum(func(v *program.Visit) float64 {
			next[v.Index] = size
			return 1
		})
	}
	return nil
}

func TestStepsAgreeWithTheOracle(t *testing.T) {
	algorithm := program.Algorithm{New: func(*program.Params) program.Program {
		return &program.Recomputed{Columns: []string{"level", "weight", "next"}, Stack: 1, Run: search}
	}}
	work := testCase{Algorithm: algorithm, New: newStrategy, Want: func(g *oracle.Graph) map[string][]float64 {
		want, sizes := map[string][]float64{}, map[float64]float64{}
		for id, n := range oracle.Neighborhoods(g) {
			want[id] = []float64{0, 0, 0}
			if n.Out <= 1 {
				want[id][0] = 1
				sizes[1]++
			}
		}
		arcs := oracle.Arcs(g)
		for depth := 1.0; sizes[depth] > 0; depth++ {
			for _, e := range arcs {
				if want[e.Dst][0] == depth && want[e.Src][0] == 0 {
					want[e.Src][0] = depth + 1
					sizes[depth+1]++
				}
			}
		}
		for _, e := range arcs {
			want[e.Dst][1] += e.Weight
		}
		for _, lanes := range want {
			if lanes[0] > 0 {
				lanes[2] = sizes[lanes[0]+1]
			}
		}
		return want
	}}.Run(t)
	require.Positive(t, work.Pushed)
	require.Positive(t, work.Pulled)
}
