package engine_test

import (
	"context"
	"io"
	"iter"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
)

// openWithPendingBatch returns a star whose writer has left in the middle of deleting the hub.
// Once that batch is whole, the only edge goes from 2 to 3.
func openWithPendingBatch(t *testing.T, adjust func(engine.Options) engine.Options) (*engine.Engine, string) {
	e, dir := openStar(t, 0, adjust)
	require.NoError(t, e.CommitFirstStep(timed(1, logLines("dv 0; a 2 3")...)))
	require.Greater(t, e.StoredEdges(), int64(1))
	require.Less(t, e.StoredEdges(), int64(hubEdges))
	return e, dir
}

func unchanged(o engine.Options) engine.Options { return o }

func TestAReadDoesNotWaitForAWriterThatHasLeft(t *testing.T) {
	e, _ := openWithPendingBatch(t, unchanged)
	info, err := e.Vertex(engine.IntID(2))
	require.NoError(t, err)
	assert.Equal(t, [2]int64{1, 0}, [2]int64{info.OutDegree, info.InDegree})
}

func TestTheStatusNeverShowsPartOfABatch(t *testing.T) {
	e, _ := openWithPendingBatch(t, unchanged)
	assert.Equal(t, engine.Graph{Version: 1, Vertices: hubEdges/2 + 1, Edges: hubEdges}, e.Status().Graph)
	_, err := e.Refresh(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 1, e.Status().Edges)
}

func TestReadVertexFinishesAPendingBatch(t *testing.T) {
	e, _ := openWithPendingBatch(t, unchanged)
	var neighbors []engine.Neighbor
	read := func(page engine.Page, _ iter.Seq2[string, io.Reader]) error {
		neighbors = page.Neighbors
		return nil
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, e.ReadVertex(ended, engine.IntID(2), engine.PageQuery{}, read), context.Canceled)

	require.NoError(t, e.ReadVertex(t.Context(), engine.IntID(2), engine.PageQuery{}, read))
	require.Len(t, neighbors, 1)
	assert.Equal(t, engine.IntID(3), neighbors[0].ID)
}

// A fillableFS is a file system that can be made to report almost no free space.
type fillableFS struct {
	disk.FS
	full atomic.Bool
}

func (f *fillableFS) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	if f.full.Load() {
		return vfs.DiskUsage{AvailBytes: 1 << 20, TotalBytes: 1 << 40}, nil
	}
	return f.FS.GetDiskUsage(path)
}

func TestAStoreWithAPendingBatchOpensOnAFullDisk(t *testing.T) {
	e, dir := openWithPendingBatch(t, unchanged)
	require.NoError(t, e.Close())
	fs := &fillableFS{FS: disk.OS}
	fs.full.Store(true)
	_, err := engine.Open(t.Context(), dir, engine.OnFS(options("degree"), fs))
	require.ErrorIs(t, err, engine.ErrDiskFull, "a new analysis needs the whole batch")

	e = open(t, dir, engine.OnFS(options("wcc"), fs))
	assert.True(t, e.Status().Analyses[0].Stale)
	_, err = e.Vertex(engine.IntID(2))
	require.ErrorIs(t, err, engine.ErrDiskFull)

	fs.full.Store(false)
	info, err := e.Vertex(engine.IntID(2))
	require.NoError(t, err)
	assert.EqualValues(t, 1, info.OutDegree)
	assert.EqualValues(t, 1, e.Status().Edges)
	verify(t, e)
}
