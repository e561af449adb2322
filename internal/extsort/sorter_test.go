package extsort

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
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

func TestOrderedKeysMakeOneRun(t *testing.T) {
	s := New(t.TempDir(), 4<<10)
	defer s.Close()
	var want []uint64
	for i := range uint64(5000) {
		want = append(want, i/3)
		require.NoError(t, s.Add(i/3, 1))
	}
	require.NoError(t, s.flush())
	require.Equal(t, 1, s.runs.Len())
	for range 2 {
		var got []uint64
		require.NoError(t, s.Drain(t.Context(), func(keys []uint64, _ []float64) error {
			got = append(got, keys...)
			return nil
		}))
		require.Equal(t, want, got)
	}
}

func TestRecordsSortStablyInAnyMemory(t *testing.T) {
	for _, memory := range []int64{0, 8 << 10, 600 << 10, 64 << 20} {
		random := rand.New(rand.NewPCG(uint64(memory), 1))
		r := NewRecords(t.TempDir(), memory)
		var want, got [][2]string
		for i := range min(int(memory)+200, 20000) {
			key := []byte(strings.Repeat("http://", random.IntN(3)))
			for range random.IntN(10) {
				key = append(key, "\x00a\xff"[random.IntN(3)])
			}
			if i%5000 == 100 {
				key = make([]byte, MaxRecord-10)
			}
			want = append(want, [2]string{string(key), strconv.Itoa(i)})
			require.NoError(t, r.Add(key, []byte(want[i][1])))
		}
		require.ErrorContains(t, r.Add(make([]byte, MaxRecord), []byte("x")), "too long")
		require.NoError(t, r.Drain(t.Context(), func(key, value []byte) error {
			got = append(got, [2]string{string(key), string(value)})
			return nil
		}))
		r.Close()
		slices.SortStableFunc(want, func(a, b [2]string) int { return cmp.Compare(a[0], b[0]) })
		require.True(t, slices.Equal(want, got), "in %d bytes", memory)
	}
}
