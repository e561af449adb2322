package frontier

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/sparse"
)

func TestRangesReachTheLastIndex(t *testing.T) {
	const top, end = 1<<32 - 1<<16, 1<<32 - 1
	var f Set
	f.Reset(sparse.Make[uint64](t, 1<<32/64), 0, 1<<31+64, top, end)
	marks := [][]uint32{{0, 1<<31 - 1, 1 << 31, 1<<31 + 63}, {1<<31 + 64, top - 1}, nil}
	for v := uint32(top); v < end; v++ { // enough for a bitmap
		marks[2] = append(marks[2], v)
	}
	var want []uint32
	for i, vertices := range marks {
		f.Ranges()[i].Mark(vertices...)
		f.Ranges()[i].Seal()
		want = append(want, vertices...)
	}
	got := make([]uint32, len(want)+1)
	require.Equal(t, len(want), f.Len())
	require.Equal(t, want, got[:f.Reader().Read(got)])
}
