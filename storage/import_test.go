package storage

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/internal/extsort"
)

// imported returns the store that fill makes.
func imported(t *testing.T, options ImportOptions, fill func(*Importer) error) *Store {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "store")
	options.Options = testOptions
	_, err := Import(t.Context(), dir, options, fill)
	require.NoError(t, err)
	s := load(t, dir, ample)
	t.Cleanup(func() { s.Close() })
	return s
}

func weightsOf(t *testing.T, s *Store) map[[2]string]float64 {
	weights := map[[2]string]float64{}
	for _, e := range edgesOf(t, s) {
		weights[[2]string{e.Src, e.Dst}] = e.Weight
	}
	return weights
}

// cramp gives an import so little memory that it spills a run every hundred edges.
func cramp(im *Importer) {
	im.sorter = extsort.New(im.scratch, 100*3*16)
	im.options.Memory = 256 << 10
}

func TestImportDeletes(t *testing.T) {
	for _, spelling := range []string{"%d", "%d000000007", "v%d"} {
		random := rand.New(rand.NewPCG(1, 2))
		want, vertices := map[[2]string]float64{}, map[string]bool{}
		s := imported(t, ImportOptions{Duplicates: KeepSum}, func(im *Importer) (err error) {
			cramp(im)
			var seen [][2]string
			for i := 0; i < 30_000 && err == nil; i++ {
				e := [2]string{fmt.Sprintf(spelling, 1+random.IntN(20_000)), fmt.Sprintf(spelling, 1+random.IntN(20_000))}
				if len(seen) > 0 && random.IntN(3) > 0 {
					e = seen[random.IntN(len(seen))]
				}
				if seen = append(seen, e); random.IntN(2) == 0 {
					delete(want, e)
					err = im.Delete(id(e[0]), id(e[1]))
				} else {
					want[e] += 2
					vertices[e[0]], vertices[e[1]] = true, true
					err = im.Edge(id(e[0]), id(e[1]), 2)
				}
			}
			return errors.Join(err, im.Delete(id("nobody"), id("4000000000")))
		})
		require.True(t, maps.Equal(want, weightsOf(t, s)), spelling)
		require.EqualValues(t, len(vertices), s.Summary().Vertices, "a deletion adds no vertex, and takes none")
	}
}

func TestTableDrainsInKeyOrder(t *testing.T) {
	random, table := rand.New(rand.NewPCG(7, 8)), idTable{limit: 1 << 22}
	numbers := map[string]uint32{}
	for i := range uint32(20_000) {
		key := []byte("a common prefix")[:15*random.IntN(2)]
		for range 1 + random.IntN(24) {
			key = append(key, "\x00\x00\x00\xff"[random.IntN(4)])
		}
		numbers[string(key)] = i
		require.True(t, table.put(key, i))
	}
	var keys []string
	require.NoError(t, table.drain(func(key []byte, number uint32) error {
		require.Equal(t, numbers[string(key)], number)
		keys = append(keys, string(key))
		return nil
	}))
	require.Equal(t, slices.Sorted(maps.Keys(numbers)), keys)
}

func TestAssume(t *testing.T) {
	for rule, want := range map[Duplicates]float64{KeepUsual: 2, KeepLast: 3} {
		s := imported(t, ImportOptions{Duplicates: rule}, func(im *Importer) error {
			err := errors.Join(im.Assume(true, true), im.Edge(id("1"), id("2"), 2), im.Edge(id("2"), id("1"), 3))
			require.Error(t, im.Assume(true, false))
			return err
		})
		require.True(t, s.Summary().Undirected)
		require.Equal(t, map[[2]string]float64{{"1", "2"}: want}, weightsOf(t, s))
	}
}

func TestDeclareFromOne(t *testing.T) {
	for src, vertices := range map[string]int64{"1": 3, "0": 4, "x": 4} {
		s := imported(t, ImportOptions{}, func(im *Importer) error { return errors.Join(im.DeclareFromOne(3), im.Edge(id(src), id("3"), 1)) })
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
	s := imported(t, ImportOptions{}, func(im *Importer) (err error) {
		cramp(im)
		for i := 0; i < 100*runs && err == nil; i++ {
			e := [2]string{fmt.Sprint("v", random.IntN(50)), fmt.Sprint("v", random.IntN(10_000))}
			want[e] = float64(2 + i)
			err = im.Edge(id(e[0]), id(e[1]), want[e])
		}
		return err
	})
	require.True(t, maps.Equal(want, weightsOf(t, s)))
}

func TestInterruptedImportLeavesNoStore(t *testing.T) {
	for _, stage := range []string{"numbering ids", "indexing edges", "sorting edges"} {
		dir := filepath.Join(t.TempDir(), "store")
		ctx, cancel := context.WithCancel(t.Context())
		options := ImportOptions{Options: testOptions, Progress: func(now string, _, _ int64) {
			if now == stage {
				cancel()
			}
		}}
		_, err := Import(ctx, dir, options, func(im *Importer) (err error) {
			for i := uint64(0); i < 70_000 && err == nil; i++ {
				err = im.Edge(id("hub"), IntID(i), 1)
			}
			return err
		})
		cancel()
		require.ErrorIs(t, err, context.Canceled, stage)
		require.NoDirExists(t, dir, stage)
	}
}
