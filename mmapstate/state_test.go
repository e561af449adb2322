package mmapstate

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRetainKeepsEachVertexItsRow(t *testing.T) {
	const n = 30_000
	for name, fromDisk := range map[string]bool{"loaded": false, "from disk": true} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s, _ := open(t, dir)
			rows := s.Rows(3, 0)
			require.NoError(t, rows.Resize(n, n))
			for i := range uint32(n) {
				v := i * 7 % n
				rows.Add(v)[2] = int64(v)
			}
			if fromDisk {
				require.NoError(t, errors.Join(s.Checkpoint(t.Context(), "v1", nil), s.Close()))
				s, _ = open(t, dir)
				rows = s.Rows(3, n)
			}
			left := 0
			require.NoError(t, rows.Retain(n/3, func(v uint32) bool { return v%3 == 0 }, func(v uint32, row []int64) error {
				require.Equal(t, []int64{0, 0, int64(v)}, row)
				left++
				return nil
			}))
			require.Equal(t, fromDisk, rows.Cap() == n/3, "no more rows are loaded than will stay")
			require.NoError(t, rows.Resize(n, n/3))
			require.Equal(t, [2]int{n / 3, n - n/3}, [2]int{rows.Len(), left})
			for v, slot := range rows.Slots {
				if (slot != 0) != (v%3 == 0) || slot != 0 && rows.Row(slot)[2] != int64(v) {
					t.Fatalf("vertex %d has slot %d", v, slot)
				}
			}
		})
	}
}

func TestAnArrayKeepsItsElementsAsItGrows(t *testing.T) {
	s, _, err := Open(t.Context(), t.TempDir(), "")
	require.NoError(t, err)
	defer s.Close()
	a := ArrayOf[uint32](s, "parents")
	require.Empty(t, a.Values())
	values, err := a.Resize(2)
	require.NoError(t, err)
	values[1] = 9
	values, err = a.ResizeFunc(4, func(i int) uint32 { return uint32(i) })
	require.NoError(t, err)
	require.Equal(t, []uint32{0, 9, 2, 3}, values)
	require.EqualValues(t, 16, s.Bytes())
}

// open opens the state of identity v1, until the test ends.
func open(t *testing.T, dir string) (*State, []byte) {
	s, saved, err := Open(t.Context(), dir, "v1")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s, saved
}

func TestBytesThatComeBackAreZeros(t *testing.T) {
	s, _ := open(t, t.TempDir())
	f := s.File("values")
	require.NoError(t, f.Resize(9000))
	copy(f.Bytes(), bytes.Repeat([]byte{7}, 9000))
	require.NoError(t, errors.Join(f.Resize(100), f.Resize(9000)))
	require.Equal(t, slices.Concat(bytes.Repeat([]byte{7}, 100), make([]byte, 8900)), f.Bytes())
}
