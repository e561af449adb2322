package source

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRotatedFilesAreListedInOrder(t *testing.T) {
	dir := t.TempDir()
	older := []string{"e.log.10.gz", "e.log.9", "e.log.0"}
	newer := []string{"e.log-2026-01-31.xz", "e.log-2026-02-01", "e.log-2026-02-01-1769904000.zst"}
	others := []string{"e.log", "e.log.9.gz", "e.log.bak", "e.log.1.swp", "e.log-1", "e.logs.1", "e-2.log", "e.1", "ee.log.1"}
	for _, names := range [][]string{older, newer, others} {
		for _, name := range names {
			require.NoError(t, os.WriteFile(filepath.Join(dir, name), nil, 0o666))
		}
	}
	for _, name := range append([]string{"e.log.9.gz"}, older...) {
		age(t, filepath.Join(dir, name))
	}
	link := filepath.Join(t.TempDir(), "current")
	require.NoError(t, os.Symlink(filepath.Join(dir, "e.log"), link))
	files, err := (&logFile{path: link}).list(t.Context())
	require.NoError(t, err)
	var got []string
	for _, g := range files {
		got = append(got, filepath.Base(g.path))
	}
	require.Equal(t, append(append(older, newer...), "current"), got)
}

func TestCheckpointsStayFewAndReachBack(t *testing.T) {
	const step, last = 100, 10_000_000
	r := new(rotation)
	for offset := int64(step); offset < last; offset += step {
		r = r.withCheckpoint(prefix{Length: offset}, offset+step)
		require.LessOrEqual(t, len(r.Checkpoints), 12)
	}
	require.EqualValues(t, step, r.Checkpoints[0].Length)
	require.EqualValues(t, last-step, r.Checkpoints[len(r.Checkpoints)-1].Length)
	require.Greater(t, len(r.Checkpoints), 4)
}
