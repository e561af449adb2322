package engine_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

func optionsDeclaring(weights engine.Weights) engine.Options {
	o := options()
	o.Algorithms = totalReaders()
	for i := range o.Algorithms {
		o.Algorithms[i].Weights = weights
	}
	return o
}

func TestAUsersAlgorithmFailsOnWeightsThatItDoesNotTake(t *testing.T) {
	e := open(t, t.TempDir(), optionsDeclaring(engine.NonNegativeWeights))
	for _, a := range totalReaders() {
		require.NoError(t, e.Analyze(t.Context(), a.Name))
	}
	negative := []line{{op: "a", src: "a", dst: "b", weight: -2}, {op: "a", src: "b", dst: "c", weight: -3}}
	for _, lines := range [][]line{negative, {add("c", "d")}} {
		for _, a := range apply(t, e, lines...).Analyses {
			assert.ErrorContains(t, a.Err, "edge a -> b has weight -2, but this analysis takes weights of at least 0; 2 edges have a negative weight")
		}
	}
	for _, a := range apply(t, e, deletion(negative[0]), deletion(negative[1])).Analyses {
		assert.NoError(t, a.Err)
	}
	verify(t, e)
}

func TestAnAlgorithmThatIgnoresWeightsReadsDegrees(t *testing.T) {
	e := open(t, t.TempDir(), optionsDeclaring(engine.IgnoresWeights))
	apply(t, e, line{op: "a", src: "a", dst: "b", weight: -2})
	require.NoError(t, e.Analyze(t.Context(), "local"))
	_, got := results(t, e, "local")
	assert.Equal(t, map[string][]float64{"a": {1}, "b": {1000}}, got)
	for _, contradicts := range []string{"plain", "selecting"} {
		assert.ErrorContains(t, e.Analyze(t.Context(), contradicts), "the algorithm declares IgnoresWeights, but")
	}
}
