package algorithms

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestExpAndLog1pAgreeWithTheStandardLibrary(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		size := math.Ldexp(1+r.Float64(), r.IntN(70)-62)
		require.InEpsilon(t, math.Exp(-size), exp(-size), 1e-15, "exp(%v)", -size)
		for _, x := range []float64{size, 1000 * size, -size / (1 + size)} {
			require.InEpsilon(t, math.Log1p(x), log1p(x), 1e-15, "log1p(%v)", x)
		}
	}
	require.Equal(t, []float64{1, 0, 0, 0}, []float64{exp(0), exp(-800), exp(math.Inf(-1)), log1p(0)})
}

func TestEveryAlgorithmDeclaresAVersion(t *testing.T) {
	for _, a := range All() {
		require.NotEmpty(t, a.Version, a.Name)
	}
}
