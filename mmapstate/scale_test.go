package mmapstate

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/testutil/sparse"
)

// hollow gives a file memory of the given size that is never committed.
func hollow(t *testing.T, f *File, size int64) {
	f.data = sparse.Make[byte](t, int(size))
	t.Cleanup(func() { f.data = nil })
}

func TestRowsBeyond32Bits(t *testing.T) {
	const width, count, vertices, last = 20, 1<<31 + 5, 1 << 32, 1<<32 - 1
	s, _ := open(t, t.TempDir())
	hollow(t, s.File("slots"), 4*vertices)
	hollow(t, s.File("rows"), 8*width*(count+1))

	rows := s.Rows(width, count)
	require.NoError(t, rows.Resize(vertices, count+1))
	require.Equal(t, count+1, rows.Cap())
	require.EqualValues(t, 4*vertices+8*width*(count+1), s.Bytes())
	rows.Add(last)[width-1] = 77
	require.EqualValues(t, 77, rows.Transfer(last, 1<<31)[width-1])
	require.EqualValues(t, count+1, rows.Slots[1<<31])

	require.EqualValues(t, 77, offheap.Cast[int64](s.File("rows").Bytes()[8*width*(count+1)-8:])[0])
}
