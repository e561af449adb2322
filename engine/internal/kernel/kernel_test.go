package kernel

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryLoopGivesTheSameTerms(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	const vertices, scale = 50, 0x1p40
	for round := range 400 {
		n, lanes := round%70, 1+round%37
		stride := lanes + round%3
		neighbors, messages := make([]uint32, n), make([]float32, vertices*stride)
		var weights []float64
		for i := range neighbors {
			if neighbors[i] = random.Uint32N(vertices); round%2 == 0 {
				weights = append(weights, 9*random.NormFloat64())
			}
		}
		for i := range messages {
			messages[i] = float32(random.NormFloat64())
		}
		weight := func(i int) float64 { return append(slices.Clone(weights), slices.Repeat([]float64{1}, n)...)[i] }

		wantPrefix, wantSum := make([]int64, n+1), slices.Repeat([]int64{7}, lanes+1)
		for i, u := range neighbors {
			wantPrefix[i] = Term(messages[u], scale, weight(i)) + wantPrefix[max(i-1, 0)]
			for lane := range lanes {
				wantSum[lane] += Term(messages[int(u)*stride+lane], scale, weight(i))
			}
		}
		for _, prefixSums := range []func([]int64, []uint32, []float64, []float32, float64){PrefixSums, prefixSumsGo} {
			got := make([]int64, n+1)
			prefixSums(got, neighbors, weights, messages, scale)
			require.Equal(t, wantPrefix, got)
		}
		for _, sumLanes := range []func([]int64, []uint32, []float64, []float32, int, float64){SumLanes, sumLanesGo} {
			got := slices.Repeat([]int64{7}, lanes+1)
			sumLanes(got[:lanes], neighbors, weights, messages, stride, scale)
			require.Equal(t, wantSum, got)
		}
	}
}
