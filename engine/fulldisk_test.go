package engine_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/smalldisk"
)

const smallDisk = 96 << 20

// A ladder adds edges from ever new vertices, so that the state files grow too.
type ladder struct {
	*rand.Rand
	edges int64 // that were acknowledged
}

func (l *ladder) climb(t *testing.T, e *engine.Engine) error {
	var b engine.Batch
	for i := range int64(4000) {
		b.AddEdge(id("v"+strconv.FormatInt(l.edges+i, 10)), engine.IntID(l.Uint64N(500)), 1+l.Float64())
	}
	report, err := e.Apply(t.Context(), &b)
	for _, a := range report.Analyses {
		require.NoError(t, a.Err)
	}
	l.edges += report.Added
	return err
}

// requireWhole reads the store in every way, and finds just what was acknowledged.
func (l *ladder) requireWhole(t *testing.T, e *engine.Engine) {
	t.Helper()
	require.Equal(t, l.edges, e.Status().Edges)
	page, err := e.Neighbors(id("v"+strconv.FormatInt(l.edges-1, 10)), engine.PageQuery{})
	require.NoError(t, err)
	require.Len(t, page.Neighbors, 1)
	ids, _ := results(t, e, "pagerank")
	require.Len(t, ids, int(e.Status().Vertices))
	verify(t, e)
}

func TestAFullDiskRefusesWritesAndServesReads(t *testing.T) {
	t.Parallel()
	smalldisk.Run(t, smallDisk, func(root string) {
		dir, o, l := filepath.Join(root, "store"), options("pagerank:iterations=3", "wcc"), &ladder{Rand: rand.New(rand.NewPCG(1, 37))}
		o.Budget = 256 << 20
		smalldisk.Leave(t, root, 32<<20)
		e := open(t, dir, o)
		err := l.climb(t, e)
		require.NoError(t, err)
		for err == nil {
			err = l.climb(t, e)
		}
		require.ErrorIs(t, err, engine.ErrDiskFull)
		require.ErrorContains(t, err, "MiB free and a write needs")
		require.Greater(t, disk.Free(disk.OS, root), int64(disk.Spare/4), "Pebble still has room")
		t.Logf("after %d edges: %v", l.edges, err)
		l.requireWhole(t, e)

		smalldisk.Leave(t, root, 0)
		require.ErrorIs(t, l.climb(t, e), engine.ErrDiskFull)
		require.ErrorIs(t, e.Analyze(t.Context(), "triangles"), engine.ErrDiskFull)
		_, err = e.Backup(t.Context(), filepath.Join(root, "backup"))
		require.ErrorIs(t, err, engine.ErrDiskFull)
		l.requireWhole(t, e)
		backup := t.TempDir()
		_, err = e.Backup(t.Context(), backup)
		require.NoError(t, err)
		l.requireWhole(t, open(t, backup, o))

		smalldisk.Leave(t, root, smallDisk)
		require.NoError(t, l.climb(t, e))

		// Without its state, and with a log to recover, it opens on a disk that has not a byte.
		smalldisk.Leave(t, root, 0)
		require.NoError(t, e.Close())
		require.NoError(t, os.RemoveAll(filepath.Join(dir, "state")))
		smalldisk.Leave(t, root, 0)
		e = open(t, dir, o)
		l.requireWhole(t, e)
		require.ErrorIs(t, l.climb(t, e), engine.ErrDiskFull)

		smalldisk.Leave(t, root, smallDisk)
		require.NoError(t, l.climb(t, e))
		require.NoError(t, e.Close())
		l.requireWhole(t, open(t, dir, o))
	})
}

func TestAnImportThatFillsTheDiskLeavesNothing(t *testing.T) {
	t.Parallel()
	smalldisk.Run(t, smallDisk, func(root string) {
		dir := filepath.Join(root, "store")
		load := func(meanwhile func()) error {
			_, err := engine.Import(t.Context(), dir, options(), func(im *engine.Importer) error {
				meanwhile()
				return im.Edge(id("a"), id("b"), 1)
			})
			return err
		}
		for range 2 { // it fills during the import, and is then full from the start
			require.ErrorIs(t, load(func() { smalldisk.Leave(t, root, 0) }), engine.ErrDiskFull)
			require.NoDirExists(t, dir)
		}
		require.NoError(t, os.Remove(filepath.Join(root, "filler")))
		require.NoError(t, load(func() {}))
		require.EqualValues(t, 1, open(t, dir, options()).Status().Edges)
	})
}
