package vector

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/simd"
	"github.com/sgpd/sgpd/internal/testutil/sparse"
)

func Example() {
	x := []float64{1, 2, 3}
	Affine(x, x, 2, 1)
	Ratio(x, x, []float64{2, 0, 7})
	fmt.Println(x)
	// Output: [1.5 0 1]
}

func TestEveryLevelGivesTheBitsOfTheExpression(t *testing.T) {
	defer func() { level = simd.Best() }()
	random := rand.New(rand.NewPCG(1, 1))
	oddities := []float64{0, math.Copysign(0, -1), 0x1p-1074, -0x1p1023, math.Inf(1), math.NaN()}
	draw := func() float64 {
		if random.IntN(4) == 0 {
			return oddities[random.IntN(len(oddities))]
		}
		return math.Ldexp(random.NormFloat64(), random.IntN(40)-20)
	}
	const most = 21
	// Each array ends at a page that faults.
	outs, xs, ys := sparse.Make[float64](t, most), sparse.Make[float64](t, most), sparse.Make[float64](t, most)
	for level = simd.Go; level <= min(simd.Best(), simd.AVX2); level++ {
		for round := range 20 * most {
			out, x, y, a, b := outs[round%most:], xs[round%most:], ys[round%most:], draw(), draw()
			for i := range x {
				x[i], y[i] = draw(), draw()
			}
			check := func(want func(i int) float64) {
				for i, got := range out {
					require.True(t, math.Float64bits(got) == math.Float64bits(want(i)) || math.IsNaN(got) && math.IsNaN(want(i)), "%v: %v, want %v", level, got, want(i))
				}
			}
			Fill(out, a)
			check(func(int) float64 { return a })
			Affine(out, x, a, b)
			check(func(i int) float64 { return b + float64(a*x[i]) })
			Ratio(out, x, y)
			check(func(i int) float64 { return map[bool]float64{true: x[i] / y[i]}[y[i] != 0] })
		}
	}
}

func TestAShortArgumentPanics(t *testing.T) {
	long := make([]float64, 8)
	require.Panics(t, func() { Affine(long, long[:7], 1, 0) })
	require.Panics(t, func() { Ratio(long, long, long[:7]) })
}
