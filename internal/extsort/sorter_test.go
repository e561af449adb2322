package extsort

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSortsStablyInAnyMemory(t *testing.T) {
	type record struct {
		key    uint64
		weight float64
	}
	for _, memory := range []int64{0, 4 << 10, 600 << 10, 64 << 20} {
		for _, n := range []int{0, 1, 95, 20000} {
			random := rand.New(rand.NewPCG(uint64(memory), uint64(n)))
			s := New(t.TempDir(), memory)
			var want, got []record
			for i := range n {
				r := record{random.Uint64N(50)<<32 | random.Uint64N(40), 1}
				if i%97 == 0 {
					r.key = math.MaxUint64
				}
				if i > n/2 && i%3 > 0 {
					r.weight = float64(i)
				}
				want = append(want, r)
				require.NoError(t, s.Add(r.key, r.weight))
			}
			require.NoError(t, s.Drain(t.Context(), func(keys []uint64, weights []float64) error {
				for i, key := range keys {
					got = append(got, record{key, 1})
					if weights != nil {
						got[len(got)-1].weight = weights[i]
					}
				}
				return nil
			}))
			s.Close()
			slices.SortStableFunc(want, func(a, b record) int { return cmp.Compare(a.key, b.key) })
			require.True(t, slices.Equal(want, got), "%d keys in %d bytes", n, memory)
		}
	}
}
