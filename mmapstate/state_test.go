package mmapstate

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/mmapstate/internal/manifest"
)

func TestOnlyCleanWholeStateIsRestored(t *testing.T) {
	file := func(dir string) string { return filepath.Join(dir, "values") }
	for name, c := range map[string]struct {
		identity string
		harm     func(dir string, s *State) error
	}{
		"clean":         {"v1", nil},
		"other version": {"v2", nil},
		"dirty":         {"v1", func(_ string, s *State) error { return s.MarkDirty() }},
		"missing":       {"v1", func(dir string, _ *State) error { return os.Remove(file(dir)) }},
		"truncated":     {"v1", func(dir string, _ *State) error { return os.Truncate(file(dir), 5000) }},
		"flipped bit":   {"v1", func(_ string, s *State) error { s.File("values").Bytes()[7000] ^= 1; return nil }},
		"torn manifest": {"v1", func(dir string, _ *State) error { return os.Truncate(filepath.Join(dir, manifest.Name), 30) }},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s, saved, err := Open(t.Context(), dir, "v1")
			require.NoError(t, err)
			require.Nil(t, saved)
			require.NoError(t, s.File("values").Resize(100))
			s.File("values").Bytes()[99] = 42
			require.NoError(t, s.File("values").Resize(9000))
			require.NoError(t, s.MarkClean("v1", []byte("notes")))
			if c.harm != nil {
				require.NoError(t, c.harm(dir, s))
			}
			require.NoError(t, s.Close())

			s, saved, err = Open(t.Context(), dir, c.identity)
			require.NoError(t, err)
			defer s.Close()
			if name == "clean" {
				require.Equal(t, "notes", string(saved))
				require.EqualValues(t, 42, s.File("values").Bytes()[99])
				return
			}
			require.Nil(t, saved)
			require.NoError(t, s.File("values").Resize(100))
			require.Equal(t, make([]byte, 100), s.File("values").Bytes())
		})
	}
}

func TestRetainKeepsEachVertexItsRow(t *testing.T) {
	s, _, err := Open(t.Context(), t.TempDir(), "")
	require.NoError(t, err)
	defer s.Close()
	const n = 30_000
	rows := s.Rows(3, 0)
	require.NoError(t, rows.Resize(n, n))
	for i := range uint32(n) {
		v := i * 7 % n
		rows.Add(v)[2] = int64(v)
	}
	require.NoError(t, rows.Retain(func(v uint32) bool { return v%3 == 0 }, true))
	require.NoError(t, rows.Resize(n, n/3))
	require.Equal(t, n/3, rows.Len())
	for v, slot := range rows.Slots {
		if (slot != 0) != (v%3 == 0) || slot != 0 && rows.Row(slot)[2] != int64(v) {
			t.Fatalf("vertex %d has slot %d", v, slot)
		}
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
