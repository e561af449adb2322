package bulkload_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/bulkload"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
)

var testOptions = storage.Options{PebbleBytes: 4 << 20, Threads: 2}

// imported returns the store that fill makes.
func imported(t *testing.T, options storage.ImportOptions, fill func(*storage.Importer) error) *storage.Store {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "store")
	options.Options = testOptions
	_, err := storage.Import(t.Context(), dir, options, fill)
	require.NoError(t, err)
	s, err := storage.Open(t.Context(), dir, testOptions)
	require.NoError(t, err)
	t.Cleanup(func() { s.Close() })
	require.NoError(t, s.Load(t.Context()))
	return s
}

func weightsOf(t *testing.T, s *storage.Store) map[[2]string]float64 {
	weights := map[[2]string]float64{}
	require.NoError(t, s.Check(t.Context()))
	require.NoError(t, s.Edges(t.Context(), 1<<20, func(src, dst graph.ID, weight float64) error {
		weights[[2]string{src.String(), dst.String()}] = weight
		return nil
	}))
	return weights
}

func TestImportDeletes(t *testing.T) {
	for _, spelling := range []string{"%d", "%d000000007", "v%d"} {
		random := rand.New(rand.NewPCG(1, 2))
		want, vertices := map[[2]string]float64{}, map[string]bool{}
		s := imported(t, storage.ImportOptions{Duplicates: graph.KeepSum}, func(im *storage.Importer) (err error) {
			bulkload.SpillOften(im)
			var seen [][2]string
			for i := 0; i < 30_000 && err == nil; i++ {
				e := [2]string{fmt.Sprintf(spelling, 1+random.IntN(20_000)), fmt.Sprintf(spelling, 1+random.IntN(20_000))}
				if len(seen) > 0 && random.IntN(3) > 0 {
					e = seen[random.IntN(len(seen))]
				}
				seen = append(seen, e)
				if random.IntN(2) == 0 {
					delete(want, e)
					err = im.Delete(kvtest.ID(e[0]), kvtest.ID(e[1]))
				} else {
					want[e] += 2
					vertices[e[0]], vertices[e[1]] = true, true
					err = im.Edge(kvtest.ID(e[0]), kvtest.ID(e[1]), 2)
				}
			}
			return errors.Join(err, im.Delete(kvtest.ID("nobody"), kvtest.ID("4000000000")))
		})
		require.True(t, maps.Equal(want, weightsOf(t, s)), spelling)
		require.EqualValues(t, len(vertices), s.Summary().Vertices, "a deletion adds no vertex, and takes none")
	}
}

func TestAssume(t *testing.T) {
	for rule, want := range map[graph.Duplicates]float64{graph.KeepUsual: 2, graph.KeepLast: 3} {
		s := imported(t, storage.ImportOptions{Duplicates: rule}, func(im *storage.Importer) error {
			err := errors.Join(im.Assume(true, true), im.Edge(kvtest.ID("1"), kvtest.ID("2"), 2), im.Edge(kvtest.ID("2"), kvtest.ID("1"), 3))
			require.Error(t, im.Assume(true, false))
			return err
		})
		require.True(t, s.Summary().Undirected)
		require.Equal(t, map[[2]string]float64{{"1", "2"}: want}, weightsOf(t, s))
	}
}

func TestDeclareFromOne(t *testing.T) {
	for src, vertices := range map[string]int64{"1": 3, "0": 4, "x": 4} {
		s := imported(t, storage.ImportOptions{}, func(im *storage.Importer) error {
			return errors.Join(im.DeclareFromOne(3), im.Edge(kvtest.ID(src), kvtest.ID("3"), 1))
		})
		require.Equal(t, vertices, s.Summary().Vertices)
		require.Equal(t, map[[2]string]float64{{src, "3"}: 1}, weightsOf(t, s))
	}
}

func TestThousandsOfRunsNeedFewDescriptors(t *testing.T) {
	var usual unix.Rlimit
	require.NoError(t, unix.Getrlimit(unix.RLIMIT_NOFILE, &usual))
	require.NoError(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 256, Max: usual.Max}))
	defer func() { require.NoError(t, unix.Setrlimit(unix.RLIMIT_NOFILE, &usual)) }()

	const runs = 2100
	random, want := rand.New(rand.NewPCG(3, 4)), map[[2]string]float64{}
	s := imported(t, storage.ImportOptions{}, func(im *storage.Importer) (err error) {
		bulkload.SpillOften(im)
		for i := 0; i < 100*runs && err == nil; i++ {
			e := [2]string{fmt.Sprint("v", random.IntN(50)), fmt.Sprint("v", random.IntN(10_000))}
			want[e] = float64(2 + i)
			err = im.Edge(kvtest.ID(e[0]), kvtest.ID(e[1]), want[e])
		}
		return err
	})
	require.True(t, maps.Equal(want, weightsOf(t, s)))
}

func TestInterruptedImportLeavesNoStore(t *testing.T) {
	for _, stage := range []string{"numbering ids", "indexing edges", "sorting edges"} {
		dir := filepath.Join(t.TempDir(), "store")
		ctx, cancel := context.WithCancel(t.Context())
		options := storage.ImportOptions{Options: testOptions}
		options.Progress = func(now string, _, _ int64) {
			if now == stage {
				cancel()
			}
		}
		_, err := storage.Import(ctx, dir, options, func(im *storage.Importer) (err error) {
			for i := uint64(0); i < 70_000 && err == nil; i++ {
				err = im.Edge(kvtest.ID("hub"), graph.IntID(i), 1)
			}
			return err
		})
		cancel()
		require.ErrorIs(t, err, context.Canceled, stage)
		require.NoDirExists(t, dir, stage)
	}
}
