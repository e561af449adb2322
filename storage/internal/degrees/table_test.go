package degrees_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func TestSavedChunksLoadAndEmptyOnesGo(t *testing.T) {
	const last = 3*degrees.ChunkVertices - 1
	_, db, g := kvtest.Create(t, last+1, 64, [2]uint32{0, last})
	var table, loaded degrees.Table
	require.NoError(t, table.Load(db, g))
	assert.Equal(t, graph.Degree{graph.In: 1}, table.Of(last))

	changes := []graph.VertexChange{{Index: 5, Exists: true, New: graph.Degree{7, 1 << 31}}}
	for v := range uint32(degrees.ChunkVertices) {
		changes = append(changes, graph.VertexChange{Index: degrees.ChunkVertices + v})
	}
	table.Apply(changes)
	require.NoError(t, errors.Join(table.Save(t.Context(), db), loaded.Load(db, g)))
	assert.Equal(t, graph.Degree{7, 1 << 31}, loaded.Of(5))
	assert.Equal(t, [3]bool{false, true, false}, [3]bool{loaded.Has(degrees.ChunkVertices), loaded.Has(last), loaded.Has(graph.NoIndex)})
	chunk, err := kv.Get(db, layout.IndexKey(nil, layout.Existence, 1))
	require.NoError(t, err)
	assert.Nil(t, chunk)
}

func TestHubsKeepTheirExactDegrees(t *testing.T) {
	_, db, g := kvtest.Create(t, 8, 64, [2]uint32{0, 7})
	var table degrees.Table
	require.NoError(t, table.Load(db, g))
	const hub = graph.HubDegree
	for _, want := range []graph.Degree{{hub - 1, 1}, {hub, 1}, {hub + 1, hub + 2}, {3, hub}, {hub + 5, 0}, {2, 2}} {
		var loaded, copied degrees.Table
		table.Apply([]graph.VertexChange{{Index: 5, Exists: true, New: want}})
		require.NoError(t, errors.Join(table.Save(t.Context(), db), loaded.Load(db, g), copied.CopyFrom(&table, g.Slots)))
		for _, all := range []graph.Degrees{table.Degrees(), loaded.Degrees(), copied.Degrees()} {
			assert.Equal(t, want, all.Of(5))
			assert.Equal(t, want, graph.Degree{all.Along(5, graph.Out), all.Along(5, graph.In)})
			assert.Equal(t, max(want[graph.Out], want[graph.In]) >= hub, len(all.Hubs) == 1)
		}
	}
}
