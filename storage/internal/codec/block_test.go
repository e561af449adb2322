package codec

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/internal/layout"
)

func FuzzUnpack(f *testing.F) {
	for _, weights := range [][]float64{{1, 1, 1}, {1, 2, 3}, {0.5, -1, 1}} {
		f.Add(PackPartition([]layout.Edge{layout.EdgeOf(3, 9), layout.EdgeOf(3, 1<<30), layout.EdgeOf(7, 0)}, weights))
	}
	var repeated []layout.Edge
	for i := range uint32(300) {
		repeated = append(repeated, layout.EdgeOf(i/20, i%20*i%20*1000+i%20))
	}
	slices.Sort(repeated)
	f.Add(PackPartition(repeated, nil))
	f.Fuzz(func(t *testing.T, packed []byte) {
		var b Block
		if b.Unpack(packed) {
			require.True(t, slices.IsSorted(b.Offsets))
			require.Len(t, b.Neighbors, int(b.Offsets[len(b.Offsets)-1]))
		}
	})
}
