package frontier

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRangesBuiltInParallelReadInOrder(t *testing.T) {
	const n = 300_001
	words, random := make([]uint64, n/64+1), rand.New(rand.NewPCG(1, 1))
	var f Frontier
	for _, marks := range []int{0, 1, 40, 5000, 200_000} {
		want := make([]uint32, marks)
		for i := range want {
			want[i] = n - 1 - random.Uint32N(uint32(min(i*i+1, n)))
		}
		f.Reset(words, []uint32{0, 64, 64, 70_016, n})
		var wg sync.WaitGroup
		for i := range f.Ranges {
			wg.Go(func() {
				r := &f.Ranges[i]
				for _, v := range want {
					if v >= r.Lo && v < r.Hi {
						r.Mark(v, v)
					}
				}
				r.Seal()
			})
		}
		wg.Wait()
		slices.Sort(want)
		want = slices.Compact(want)

		require.Equal(t, len(want), f.Len())
		var got []uint32
		reader, buf := f.Reader(), make([]uint32, 37)
		for k := reader.Read(buf); k > 0; k = reader.Read(buf) {
			got = append(got, buf[:k]...)
		}
		require.True(t, slices.Equal(want, got))
		require.Zero(t, slices.Max(words))
	}
}
