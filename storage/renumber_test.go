package storage

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
)

func emptied(t *testing.T, on disk.FS) *Store {
	s, err := Open(disk.With(t.Context(), on), create(t, ImportOptions{}), testOptions)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	require.NoError(t, errors.Join(s.SetLimits(t.Context(), ample), s.Load(t.Context())))
	commit(t, s, func(b *graph.Batch) {
		for v := range uint64(60_000) {
			b.AddEdge(graph.IntID(59_999), graph.IntID(v), 1)
		}
	})
	commit(t, s, func(b *graph.Batch) {
		for v := range uint64(59_800) {
			b.DeleteVertex(graph.IntID(v))
		}
	})
	return s
}

func TestAPageFromBeforeARenumberingIsRefused(t *testing.T) {
	s := emptied(t, disk.OS)
	page := func(from uint64) (graph.Page, error) {
		return s.Neighbors(t.Context(), graph.IntID(59_999), graph.Out, from, 100)
	}
	first, err := page(0)
	require.NoError(t, err)
	r, worthwhile, err := s.PlanRenumbering(Routine)
	require.NoError(t, err)
	require.True(t, worthwhile)
	require.NoError(t, s.Renumber(t.Context(), r))

	_, err = page(first.Next)
	require.ErrorIs(t, err, ErrStalePage)
	first, err = page(0)
	require.NoError(t, err)
	second, err := page(first.Next)
	require.NoError(t, err)
	assert.Equal(t, graph.IntID(59_900), second.Neighbors[0].ID)
}

// A smallFS reports so many free bytes, once that is not 0.
type smallFS struct {
	disk.FS
	free *atomic.Uint64
}

func (s smallFS) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	if free := s.free.Load(); free > 0 {
		return vfs.DiskUsage{AvailBytes: free, TotalBytes: 1 << 40}, nil
	}
	return s.FS.GetDiskUsage(path)
}

func TestNoRenumberingIsPlannedWithoutDiskSpace(t *testing.T) {
	free := new(atomic.Uint64)
	s := emptied(t, smallFS{disk.OS, free})
	require.NoError(t, s.db.Flush())
	free.Store(disk.Spare + 64<<10)
	_, worthwhile, err := s.PlanRenumbering(Routine)
	require.NoError(t, err)
	assert.False(t, worthwhile)
	free.Store(0)
	_, worthwhile, err = s.PlanRenumbering(Routine)
	require.NoError(t, err)
	assert.True(t, worthwhile)
}

func TestAReadOfAnUnfinishedBatchEndsWithItsContext(t *testing.T) {
	s := load(t, create(t, ImportOptions{}, edge("a", "b", 1), edge("b", "c", 1)), Limits{Step: 1})
	defer s.Close()
	require.NoError(t, s.SetWindow(t.Context(), time.Minute))
	for _, second := range []int64{0, 100} {
		commit(t, s, func(b *graph.Batch) {
			b.SetTime(time.Unix(second, 0))
			b.AddEdge(id("x"), id(fmt.Sprint("y", second)), 1)
			b.AddEdge(id("a"), id("b"), 1)
		})
	}
	require.NotNil(t, s.Pending())
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	_, err := s.Vertex(ctx, id("x"))
	require.ErrorIs(t, err, context.DeadlineExceeded)

	s.PostponePending()
	_, err = s.Vertex(t.Context(), id("x"))
	require.ErrorIs(t, err, ErrUnfinished)
	_, err = s.Apply(t.Context(), &graph.Batch{})
	require.NoError(t, err)
	info, err := s.Vertex(t.Context(), id("x"))
	require.NoError(t, err)
	assert.EqualValues(t, 1, info.OutDegree)
}
