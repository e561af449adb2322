package exact

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRoundAgreesWithBigFloat(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		precision := 4 + random.IntN(21)
		x := math.Ldexp(float64(random.Int64N(1<<(precision+3))-1<<(precision+2)), random.IntN(120)-70) // many are ties
		want, _ := new(big.Float).SetPrec(uint(precision)).SetFloat64(x).Float64()
		require.Equal(t, want, float64(Round(x, precision)), "%v to %d bits", x, precision)
	}
	for _, x := range []float64{math.NaN(), math.Inf(-1), 1e39} {
		require.True(t, math.IsNaN(float64(Round(x, 10))))
	}
}

func TestVectorIsRoundedByItsLargestLane(t *testing.T) {
	out := make([]float32, 3)
	require.EqualValues(t, 13, RoundVector(out, []float64{0.4, -12.7, 2.6}, 4))
	require.Equal(t, []float32{0, -13, 3}, out)
}

func TestSumLosesNothing(t *testing.T) {
	var s Sum
	for _, x := range []float32{1e30, 0.75, 0, -1e30, 1e-20, -0.5, -1e-20} {
		s.Add(x)
	}
	require.Equal(t, 0.25, s.Value())
	s.Add(float32(math.Inf(1)))
	require.True(t, math.IsNaN(s.Value()))
}
