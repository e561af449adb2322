package offheap

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestGrowKeepsContentAndZeroesTheRest(t *testing.T) {
	var a Array[uint32]
	defer a.Free()
	filled := 0
	for _, n := range []int{0, 3, 20_000, 20_001, 600_000, 3_000_000} {
		require.NoError(t, a.Grow(n))
		require.Len(t, a.S, n)
		for i, x := range a.S {
			if i < filled && x != uint32(i+1) || i >= filled && x != 0 {
				t.Fatalf("element %d of %d is %d", i, n, x)
			}
			a.S[i] = uint32(i + 1)
		}
		filled = n
	}
}
