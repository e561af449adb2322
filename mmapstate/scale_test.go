package mmapstate

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/offheap"
)

// hollow maps a file of the given size that takes no disk.
func hollow(t *testing.T, f *File, size int64) {
	require.NoError(t, f.state.checkSpace(0))
	require.NoError(t, f.state.with(f.path, os.O_RDWR|os.O_CREATE, func(file *os.File) error {
		require.NoError(t, file.Truncate(size))
		return f.remap(file, size)
	}))
}

func TestRowsBeyond32Bits(t *testing.T) {
	const width, count, vertices, last = 20, 1<<31 + 5, 1 << 32, 1<<32 - 1
	s, _, err := Open(t.Context(), t.TempDir(), "")
	require.NoError(t, err)
	defer s.Close()
	hollow(t, s.File("slots"), 4*vertices)
	hollow(t, s.File("rows"), 8*width*count)

	rows := s.Rows(width, count)
	require.NoError(t, rows.Resize(vertices, count+1))
	require.Equal(t, count+1, rows.Cap())
	require.EqualValues(t, 4*vertices+8*width*(count+1), s.Bytes())
	rows.Add(last)[width-1] = 77
	require.EqualValues(t, 77, rows.Transfer(last, 1<<31)[width-1])
	require.EqualValues(t, count+1, rows.Slots[1<<31])

	got := []int64{0}
	require.NoError(t, s.with(s.File("rows").path, os.O_RDWR, func(file *os.File) error {
		_, err := file.ReadAt(offheap.Cast[byte](got), 8*width*(count+1)-8)
		return err
	}))
	require.EqualValues(t, 77, got[0])
}
