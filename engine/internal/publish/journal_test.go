package publish

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEntriesBeyond32Bits(t *testing.T) {
	const version, hole, last = 1 << 40, 1 << 36, math.MaxUint32 - 1
	j := newJournal(t.TempDir(), 1, version, 2*hole)
	defer j.Close()
	write := func(version uint64, v uint32) {
		j.Begin(version)
		j.Record(v, nil, []float64{7})
		require.NoError(t, j.End())
	}
	write(version+1, 0)
	j.segments[0].size = hole
	c, err := j.After(version + 1)
	require.NoError(t, err)
	write(version+2, last)

	_, err = j.Advance(&c)
	require.NoError(t, err)
	var r Records
	require.NoError(t, j.Read(&c, &r))
	v, before, after := r.At(0)
	require.EqualValues(t, last, v)
	require.Nil(t, before)
	require.Equal(t, []float64{7}, after)
	require.EqualValues(t, version+2, c.Done)
}
