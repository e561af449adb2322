package extsort

import (
	"io"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRunsBeyond32BitOffsets(t *testing.T) {
	const hole = 1<<38 - 9
	runs := Runs{Dir: t.TempDir()}
	defer runs.Close()
	require.NoError(t, runs.flush())
	_, err := runs.file.Seek(hole, io.SeekStart)
	require.NoError(t, err)
	runs.size = hole
	require.NoError(t, runs.EndRun())

	for _, keys := range [][]uint64{{1 << 31, 1 << 63, math.MaxUint64}, {1 << 32, math.MaxUint64 - 1}} {
		require.NoError(t, writeRun(&runs, func(emit Emit) error { return emit(keys, nil) }))
	}
	var got []uint64
	require.NoError(t, merge(runs.Readers()[1:], func(keys []uint64, _ []float64) error {
		got = append(got, keys...)
		return nil
	}))
	require.Equal(t, []uint64{1 << 31, 1 << 32, 1 << 63, math.MaxUint64 - 1, math.MaxUint64}, got)
}
