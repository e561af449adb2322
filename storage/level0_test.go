package storage

import (
	"errors"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
)

// A chain is a windowed stream of ever new integer ids, each linked to the one before.
type chain struct {
	*Store
	next uint64
}

func openChain(t *testing.T, dir string, on disk.FS, next uint64) *chain {
	s, err := Open(disk.With(t.Context(), on), dir, testOptions)
	require.NoError(t, err)
	require.NoError(t, errors.Join(s.SetLimits(t.Context(), Limits{Overlay: 64 << 20, Cache: 8 << 20, Dictionary: 1 << 20, Step: 64 << 20}), s.Load(t.Context())))
	require.NoError(t, s.SetWindow(t.Context(), 40*time.Second))
	return &chain{s, next}
}

// step commits and flushes a batch, and returns the sublevels of level 0 once no compaction runs.
func (c *chain) step(t *testing.T) int32 {
	var b graph.Batch
	for range 50 {
		c.next++
		b.SetTime(time.Unix(int64(c.next), 0))
		b.AddEdge(graph.IntID(c.next), graph.IntID(c.next-1), 1)
	}
	d, err := c.Prepare([]*graph.Batch{&b}, allow)
	require.NoError(t, err)
	_, err = c.Commit(t.Context(), d)
	require.NoError(t, errors.Join(err, c.db.Flush()))
	for c.db.Metrics().Compact.NumInProgress > 0 {
		time.Sleep(time.Millisecond)
	}
	return c.db.Metrics().Levels[0].Sublevels
}

// The times of a chain make tables that each overlap only the one before. Left to Pebble,
// as in the first release, they reach the limit of sublevels with no compaction due.
func TestAscendingIDsNeverStopWrites(t *testing.T) {
	dir := create(t, ImportOptions{})
	c := openChain(t, dir, disk.OS, 0)
	c.db.Keeper.Stop()
	for steps := 0; c.step(t) <= c.db.Deepest; steps++ {
		require.Less(t, steps, 200, "the stream does not reach the state in which writes waited for ever")
	}
	c.step(t)
	require.NoError(t, c.Close())

	c = openChain(t, dir, disk.OS, c.next)
	for range 2 * c.db.Deepest {
		c.step(t)
		require.Eventually(t, func() bool { return c.db.Metrics().Levels[0].Sublevels <= kv.MostShallowTables }, time.Minute, time.Millisecond)
	}
	require.Len(t, edgesOf(t, c.Store), 40)
	require.NoError(t, c.Close())
}

type failingStatfs struct{ disk.FS }

func (failingStatfs) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{}, errors.New("statfs failed")
}

func TestAFailedStatfsIsNotFinal(t *testing.T) {
	c := openChain(t, create(t, ImportOptions{}), failingStatfs{disk.OS}, 0)
	for range 10 {
		c.step(t)
	}
	require.NoError(t, c.Close())
}
