package engine_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/parallel"
)

func glob(t *testing.T, parts ...string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(parts...))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	return paths
}

func copyOf(t *testing.T, store string) string {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(store)))
	return dir
}

func rewrite(path string, change func(content []byte) []byte) error {
	content, err := os.ReadFile(path)
	return errors.Join(err, os.WriteFile(path, change(content), 0o666))
}

// closedStore returns a store with an analysis of every kind, after some more lines.
func closedStore(t *testing.T, dir string, lines []line) string {
	t.Helper()
	e := open(t, dir, options(faultSpecs...))
	apply(t, e, lines...)
	require.NoError(t, e.Close())
	return dir
}

func TestHarmedStateIsRebuilt(t *testing.T) {
	t.Parallel()
	lines := skewed(1, 60, 400)
	earlier := closedStore(t, t.TempDir(), lines[:300])
	good := closedStore(t, copyOf(t, earlier), lines[300:])
	// This one has the same version, vertices and analyses.
	foreign := closedStore(t, copyOf(t, earlier), lines[350:])
	want := allResults(t, open(t, copyOf(t, good), options()))
	// requireHealed opens a store in which at least so many analyses are seen at once to have lost their state.
	requireHealed := func(t *testing.T, dir string, harmed int) {
		lazy := options()
		lazy.Lazy = true
		requireResults(t, want, open(t, copyOf(t, dir), lazy))

		e := open(t, dir, options())
		require.GreaterOrEqual(t, len(staleAnalyses(e)), harmed)
		verify(t, e)
		requireResults(t, want, e)
		require.NoError(t, e.Close())
		e = open(t, dir, options())
		require.Empty(t, staleAnalyses(e))
		require.NoError(t, e.Close())
	}
	for name, from := range map[string]string{"stale": earlier, "foreign": foreign} {
		t.Run(name, func(t *testing.T) {
			dir := copyOf(t, good)
			require.NoError(t, os.RemoveAll(filepath.Join(dir, "state")))
			require.NoError(t, os.CopyFS(filepath.Join(dir, "state"), os.DirFS(filepath.Join(from, "state"))))
			requireHealed(t, dir, len(faultSpecs))
		})
	}
	for name, harm := range map[string]func(path string, random *rand.Rand) error{
		"flipped bit": func(path string, random *rand.Rand) error {
			return rewrite(path, func(b []byte) []byte { b[random.IntN(len(b))] ^= 1 << random.IntN(8); return b })
		},
		"torn": func(path string, _ *rand.Rand) error {
			return rewrite(path, func(b []byte) []byte {
				clear(b[max(slices.IndexFunc(b, func(c byte) bool { return c != 0 }), 0):])
				return b
			})
		},
		"truncated": func(path string, _ *rand.Rand) error {
			return rewrite(path, func(b []byte) []byte { return b[:len(b)/2] })
		},
		"a folder in its place": func(path string, _ *rand.Rand) error { return errors.Join(os.Remove(path), os.Mkdir(path, 0o777)) },
	} {
		t.Run(name, func(t *testing.T) {
			// Each round harms one file of each analysis that has so many.
			for round, random := 0, rand.New(rand.NewPCG(1, 41)); ; round++ {
				dir, harmed := copyOf(t, good), 0
				for _, folder := range glob(t, dir, "state", "*") {
					files := slices.DeleteFunc(glob(t, folder, "*"), func(path string) bool {
						content, _ := os.ReadFile(path)
						return !slices.ContainsFunc(content, func(c byte) bool { return c != 0 })
					})
					if round < len(files) {
						require.NoError(t, harm(files[round], random))
						harmed++
					}
				}
				if harmed == 0 {
					require.Greater(t, round, 3)
					return
				}
				requireHealed(t, dir, 0)
			}
		})
	}
}

func TestStateCutShortWhileMappedEndsNoProcess(t *testing.T) {
	t.Parallel()
	dir, lazy := closedStore(t, t.TempDir(), skewed(1, 600, 900)), options()
	lazy.Lazy = true
	e := open(t, dir, lazy)
	for _, path := range glob(t, dir, "state", "*", "results") {
		require.NoError(t, os.Truncate(path, 0))
	}
	require.ErrorIs(t, e.Read(t.Context(), "rank", func(r *engine.Results) error {
		_, err := r.Get(id("1"))
		return err
	}), parallel.ErrFault)
	apply(t, e, add("2", "new"))
	apply(t, e, add("3", "new"))
	verify(t, e)
}

func TestADamagedPartitionIsNeverServed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	_, err := engine.Import(t.Context(), dir, options(), func(im *engine.Importer) (err error) {
		for _, l := range skewed(1, 30, 100) {
			err = errors.Join(err, im.Edge(id(l.src), id(l.dst), 0.123))
		}
		return err
	})
	require.NoError(t, err)
	harmed := 0
	for _, table := range glob(t, dir, "graph", "*.sst") {
		require.NoError(t, rewrite(table, func(b []byte) []byte {
			if at := bytes.Index(b, binary.LittleEndian.AppendUint64(nil, math.Float64bits(0.123))); at >= 0 {
				b[at] ^= 1 // the partition would still unpack
				harmed++
			}
			return b
		}))
	}
	require.Equal(t, 2, harmed)

	e := open(t, dir, options())
	_, err = e.Neighbors(id("0"), engine.PageQuery{})
	require.ErrorIs(t, err, engine.ErrDamaged)
	require.ErrorIs(t, e.Edges(t.Context(), func(_, _ engine.ID, _ float64) error { return errors.New("served") }), engine.ErrDamaged)
	for _, spec := range faultSpecs {
		require.ErrorIs(t, e.Analyze(t.Context(), spec), engine.ErrDamaged, spec)
	}
	_, err = e.Apply(t.Context(), timed(0, add("0", "1")))
	require.ErrorIs(t, err, engine.ErrDamaged)
	_, err = e.Backup(t.Context(), t.TempDir())
	require.ErrorIs(t, err, engine.ErrDamaged)
	checks, err := e.Verify(t.Context())
	require.NoError(t, err)
	require.ErrorIs(t, checks[0].Err, engine.ErrDamaged)
}
