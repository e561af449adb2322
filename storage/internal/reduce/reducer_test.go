package reduce

import (
	"errors"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/adjacency"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// star returns a store in which vertex 0 has an edge to each of so many others.
func star(t *testing.T, leaves uint32) Stored {
	var edges [][2]uint32
	for v := range leaves {
		edges = append(edges, [2]uint32{0, v + 1})
	}
	_, db, g := kvtest.Create(t, uint64(leaves)+1, 64, edges...)
	s := Stored{DB: db, Summary: g, Vertices: new(degrees.Table), Dictionary: new(dictionary.Dictionary), StepBytes: 1 << 30}
	s.Lists = adjacency.New(s.Vertices, 1, 64, new(sync.Mutex))
	require.NoError(t, errors.Join(s.Vertices.Load(db, g), s.Lists.Load(db, g)))
	s.Dictionary.Load(g, s.Vertices.Exists.S)
	t.Cleanup(s.Lists.Unload)
	return s
}

func TestOnlyTheNetEffectRemains(t *testing.T) {
	var b graph.Batch
	b.AddEdge(graph.IntID(1), graph.IntID(2), 1)
	b.DeleteEdge(graph.IntID(1), graph.IntID(2))
	b.DeleteEdge(graph.IntID(0), graph.IntID(1))
	b.AddEdge(graph.IntID(0), graph.IntID(1), 1)
	b.AddEdge(kvtest.ID("new"), graph.IntID(2), 3)
	c, err := New(1).Reduce(star(t, 2), []*graph.Batch{&b}, func(graph.Summary, int64) error { return nil })
	require.NoError(t, err)
	assert.Equal(t, [2][]codec.Edit{{{Key: layout.EdgeOf(3, 2), Weight: 3}}, {{Key: layout.EdgeOf(2, 3), Weight: 3}}}, c.Edits)
	assert.Equal(t, []dictionary.Entry{{ID: kvtest.ID("new"), Index: 3, Has: true}}, c.Entries)
	assert.Equal(t, []graph.Counts{{Added: 3, Deleted: 2}}, c.Counts)
}

func TestAHubThatIsRefusedIsDeletedInPart(t *testing.T) {
	const leaves, most = 5000, 200 << 10
	var b graph.Batch
	b.AddEdge(graph.IntID(1), graph.IntID(2), 1)
	b.DeleteVertex(graph.IntID(0))
	b.AddVertex(kvtest.ID("later"))
	tooLarge := errors.New("too large")
	reserve := func(_ graph.Summary, bytes int64) error {
		if bytes > most {
			return tooLarge
		}
		return nil
	}
	s, r := star(t, leaves), New(1)
	_, err := r.ReduceWhole(s, &b, reserve)
	require.ErrorIs(t, err, tooLarge)

	c, err := r.Reduce(s, []*graph.Batch{&b}, reserve)
	require.NoError(t, err)
	assert.Equal(t, 2, c.Pending.Batch.Len())
	assert.Positive(t, c.Pending.Earlier.Deleted)
	assert.Equal(t, leaves+1-c.Pending.Earlier.Deleted, c.After.Edges)
	assert.EqualValues(t, leaves*detachWriteBytes, c.LaterBytes, "the disk is checked for all steps")
}
