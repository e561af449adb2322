package deltalog

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func TestTheLogReadsBackWhatFollowsItsTruncation(t *testing.T) {
	const slots = 30_000
	db, log := kvtest.Empty(t), new(Log)
	var edits []codec.Edit
	var vertices []graph.VertexChange
	for v := range uint32(slots) { // several pieces
		edits = append(edits, codec.Edit{Key: layout.EdgeOf(v, slots-1-v), Weight: []float64{1, -0.5}[v%2]})
		vertices = append(vertices, graph.VertexChange{Index: v, Exists: v%3 > 0, New: graph.Degree{v, 1 << 31}})
	}
	write := func(commit uint64, edits []codec.Edit, vertices []graph.VertexChange) {
		kvtest.Write(t, db, func(b *kv.Batch) { log.Advance(commit, log.Write(b, commit, edits, vertices)) })
	}
	write(1, []codec.Edit{{Key: 7, Weight: math.NaN()}}, nil)
	first := log.Position()
	write(2, edits, vertices)
	require.NoError(t, log.Truncate(db, first))

	var read Log
	var gotEdits []codec.Edit
	var gotVertices []graph.VertexChange
	require.NoError(t, read.Replay(db, slots, func(edits []codec.Edit, vertices []graph.VertexChange) error {
		gotEdits, gotVertices = append(gotEdits, edits...), append(gotVertices, vertices...)
		return nil
	}))
	assert.True(t, slices.Equal(edits, gotEdits) && slices.Equal(vertices, gotVertices))
	assert.Equal(t, log.Size(), read.Size())

	err := read.Replay(db, slots-1, func([]codec.Edit, []graph.VertexChange) error { return nil })
	assert.ErrorIs(t, err, graph.ErrDamaged, "an index beyond the graph")
}
