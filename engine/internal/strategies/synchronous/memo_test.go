package synchronous

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheMemoNeverGivesAnotherMessage(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	memo, rest := newSharedMemo(slices.Repeat([]uint64{1<<32 | 7}, 5000), 2, 10)
	require.Len(t, rest, 5000-2*1024)
	hits := 0
	for range 100_000 {
		v, iteration := random.Uint32N(600)+random.Uint32N(3)<<random.IntN(31), 1+random.IntN(2)*(maxIterations-1)
		want, got := []float32{math.Float32frombits(v >> 2), float32(iteration) + float32(v%4)/4}, make([]float32, 2)
		if memo.get(v, iteration, got) {
			require.Equal(t, want, got)
			hits++
		}
		memo.put(v, iteration, want)
	}
	require.Greater(t, hits, 10_000)
}
