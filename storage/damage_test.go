package storage

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
)

func flipBit(t *testing.T, path string, at func(content []byte) int) {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	content[at(content)] ^= 4
	require.NoError(t, os.WriteFile(path, content, 0o666))
}

func graphFiles(t *testing.T, dir, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, kv.GraphName, pattern))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	return paths
}

// readAll returns the edges of a closed store, without checking it first.
func readAll(t *testing.T, dir string) (edges []oracle.Edge, err error) {
	s, err := Open(t.Context(), dir, testOptions)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if err := errors.Join(s.SetLimits(t.Context(), ample), s.Load(t.Context())); err != nil {
		return nil, err
	}
	err = s.Edges(t.Context(), 1<<20, func(src, dst graph.ID, weight float64) error {
		edges = append(edges, edge(src.String(), dst.String(), weight))
		return nil
	})
	return edges, err
}

func TestDamageToAFileIsReportedOrHarmless(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	good := create(t, ImportOptions{}, edge("0", "1", 1))
	s := load(t, good, ample)
	for range 2 { // too few for a compaction, so that each earlier version still has its tables
		commit(t, s, func(b *graph.Batch) {
			for range 100 {
				b.AddEdge(id(strconv.Itoa(random.IntN(99))), id("v"+strconv.Itoa(random.IntN(99))), 1)
			}
		})
		require.NoError(t, s.db.Flush())
	}
	want := edgesOf(t, s)
	require.NoError(t, s.Close())

	flip := func(path string) { flipBit(t, path, func(content []byte) int { return random.IntN(len(content)) }) }
	for name, c := range map[string]struct {
		pattern      string
		tries, among int // of the last files
		harm         func(path string)
	}{
		"bit of a table":      {"*.sst", 30, 6, flip},
		"bit of the manifest": {"MANIFEST-*", 30, 1, flip},
		"short table":         {"*.sst", 1, 1, func(path string) { require.NoError(t, os.Truncate(path, 100)) }},
		"missing table":       {"*.sst", 1, 1, func(path string) { require.NoError(t, os.Remove(path)) }},
	} {
		t.Run(name, func(t *testing.T) {
			random = rand.New(rand.NewPCG(5, 6))
			reported := 0
			for try := range c.tries {
				dir := t.TempDir()
				require.NoError(t, os.CopyFS(dir, os.DirFS(good)))
				paths := graphFiles(t, dir, c.pattern)
				c.harm(paths[len(paths)-1-try%c.among])
				if got, err := readAll(t, dir); err == nil {
					require.True(t, len(got) == len(want), "try %d: %d edges of %d", try, len(got), len(want))
					require.Equal(t, want, got)
				} else {
					require.ErrorIs(t, err, graph.ErrDamaged)
					reported++
				}
			}
			require.NotZero(t, reported)
		})
	}
}
