package exact

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAWideSumIsTheRoundedExactSum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var sum, part WideSum
	for trial := range 3000 {
		want, centre, spread := new(big.Float).SetPrec(2200), random.IntN(2060)-1080, 1+random.IntN(1+trial%200)
		var last float64
		for range random.IntN(12) {
			x := math.Ldexp(random.Float64()-0.5, min(centre+random.IntN(spread), 1010))
			if random.IntN(4) == 0 {
				x = -last
			}
			last = x
			want.Add(want, big.NewFloat(x))
			[]*WideSum{&sum, &part}[random.IntN(2)].Add(x)
		}
		sum.Take(&part)
		rounded, _ := want.Float64()
		require.Equal(t, rounded, sum.Finish())
	}
	sum.Add(math.Inf(1))
	require.True(t, math.IsNaN(sum.Finish()))
	require.Zero(t, sum.Finish())
}
