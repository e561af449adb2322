package radix

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSortIsStableAtEveryLengthAndSkew(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	draws := []func() uint64{
		random.Uint64,
		func() uint64 { return random.Uint64N(1<<20)<<32 | random.Uint64N(1<<20) },
		func() uint64 { return random.Uint64() >> random.IntN(64) },
		func() uint64 { return random.Uint64N(3)<<32 | random.Uint64N(1<<32) },
	}
	for _, n := range []int{0, 1, 50, 97, 5000, 150_000} {
		for i, draw := range draws {
			o := Order{Bits: []uint64{Whole, High}[(n+i)%2], Threads: 1 + i}
			original, want := make([]uint64, n), make([]int, n)
			for j := range original {
				original[j], want[j] = draw(), j
			}
			keys, bare, places := slices.Clone(original), slices.Clone(original), slices.Clone(want)
			slices.SortFunc(want, func(a, b int) int { return cmp.Or(cmp.Compare(original[a]&o.Bits, original[b]&o.Bits), a-b) })
			Sort(o, keys, make([]uint64, n), places, make([]int, n))
			Sort[int](o, bare, make([]uint64, n), nil, nil)
			require.True(t, slices.Equal(want, places), "%d keys of kind %d", n, i)
			for j, place := range want {
				require.True(t, keys[j] == original[place] && bare[j] == keys[j])
			}
		}
	}
}
