package engine_test

import (
	"context"
	"io"
	"iter"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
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
