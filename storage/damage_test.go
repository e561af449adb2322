package storage

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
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
	paths, err := filepath.Glob(filepath.Join(dir, graphName, pattern))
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
	err = s.Edges(t.Context(), 1<<20, func(src, dst ID, weight float64) error {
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
		commit(t, s, func(b *Batch) {
			for range 100 {
				b.AddEdge(id(strconv.Itoa(random.IntN(99))), id("v"+strconv.Itoa(random.IntN(99))), 1)
			}
		})
		require.NoError(t, s.db.flush())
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
					require.ErrorIs(t, err, ErrDamaged)
					reported++
				}
			}
			require.NotZero(t, reported)
		})
	}
}

func TestAHintDoesNotLeadToAFlippedBit(t *testing.T) {
	var edges []oracle.Edge
	for i := range 500 {
		edges = append(edges, edge(strconv.Itoa(i), strconv.Itoa(i*i%500), 1))
	}
	dir := create(t, ImportOptions{}, edges...)
	s, err := Open(t.Context(), dir, Options{PebbleBytes: 1}) // so that Pebble keeps no block
	require.NoError(t, err)
	defer s.Close()
	require.NoError(t, s.Load(t.Context()))
	require.Equal(t, edges, edgesOf(t, s))
	hinted := func() []byte {
		c := s.NewCursor()
		defer c.forget()
		packed, _ := c.fetch(s.lists[Out], 0)
		if c.iter != nil {
			return nil
		}
		return packed
	}
	packed := hinted()
	require.NotNil(t, packed)
	for _, path := range graphFiles(t, dir, "*.sst") {
		if content, _ := os.ReadFile(path); bytes.Contains(content, packed) {
			flipBit(t, path, func(content []byte) int { return bytes.Index(content, packed) + len(packed) - 9 })
		}
	}
	require.Nil(t, hinted())
	_, err = s.Neighbors(IntID(499), Out, 0, 10)
	require.ErrorIs(t, err, ErrDamaged)
	require.ErrorIs(t, s.Check(t.Context()), ErrDamaged)
}
