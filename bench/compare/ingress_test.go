package main

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestConvergedRanksAreTheFixedPoint(t *testing.T) {
	// Vertex 2 feeds a cycle: x0 = 0.15 + 0.85(x1 + 0.15), and x1 = 0.15 + 0.85 x0.
	g := graphOf(3, []edge{newEdge(0, 1), newEdge(1, 0), newEdge(2, 0)})
	x0 := 0.405 / (1 - damping*damping)
	require.InDeltaSlice(t, []float64{x0, 0.15 + damping*x0, 0.15}, convergedFormula.compute(nil, g), 1e-10)
}

func TestIngressRanksAreScaledByItsVertices(t *testing.T) {
	got, err := readIngressRanks(strings.NewReader("2 0.25\n0 5e-1\n"), 3)
	require.NoError(t, err)
	require.InDeltaSlice(t, []float64{1, math.NaN(), 0.5}, got, 0)
}

func TestThresholdSearch(t *testing.T) {
	const goal = 1e-5
	for name, c := range map[string]struct {
		errorAt   func(threshold float64) float64
		low, high float64
		runs      int
	}{
		"too exact at first": {func(x float64) float64 { return 2 * x }, goal, closeEnough * goal, 2},
		"too rough at first": {func(x float64) float64 { return 300 * x }, goal, closeEnough * goal, 3},
		"a floor above":      {func(x float64) float64 { return 5*goal + x }, 5.29 * goal, 5.31 * goal, maxAttempts + 2},
		"always below":       {func(x float64) float64 { return min(x, goal/2) }, goal / 2, goal / 2, maxAttempts},
	} {
		t.Run(name, func(t *testing.T) {
			m, runs := errorMatch{goal: goal}, 0
			run := func(threshold float64) (sample, error) {
				runs++
				return sample{Error: deviation{L1: c.errorAt(threshold)}}, nil
			}
			first, err := m.search(run)
			require.NoError(t, err)
			require.GreaterOrEqual(t, first.Error.L1, c.low)
			require.LessOrEqual(t, first.Error.L1, c.high)
			require.Equal(t, c.runs, runs)

			second, err := m.search(run)
			require.NoError(t, err)
			require.Equal(t, first, second)
			if first.Error.L1 >= goal {
				require.Equal(t, c.runs+1, runs, "a later round reuses the threshold")
			}
		})
	}
}

func TestALargerErrorMissesTheTarget(t *testing.T) {
	for want, errors := range map[string][]float64{
		"| 10 ms, L1 error 2.00e-05 | Ingress | 40 ms, L1 error 2.50e-05 | 4× faster | 3× faster | met |": {3e-5, 2.5e-5},
		"| 40 ms, L1 error 1.00e-05 | 4× faster, but **its error is larger** | 3× faster | **missed** |":  {3e-5, 1e-5},
	} {
		g := graphResults{Title: "cnr-2000", Rows: map[string]map[string]series{convergeRow: {
			ourSystem:     {{Value: 10, Error: deviation{L1: 2e-5}}},
			ingressSystem: each(errors, func(l1 float64) sample { return sample{Value: 40, Error: deviation{L1: l1}} }),
		}}}
		text := strings.Join(g.standings(new(plot)), "\n")
		require.Contains(t, text, want)
		require.Contains(t, text, "only its incremental computation is timed")
	}
}
