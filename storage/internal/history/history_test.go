package history

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
)

const slots = 1 << 20

func randomDelta(random *rand.Rand, edges, vertices int, stamp uint64) *graph.Delta {
	d := &graph.Delta{After: graph.Summary{Stamp: stamp, Commits: stamp, Slots: slots}, Attributes: make([]graph.AttributeChange, stamp%2)}
	weight := func() float64 { return [...]float64{math.NaN(), 1, 0, random.NormFloat64()}[random.IntN(4)] }
	for i := range edges {
		d.Edges = append(d.Edges, graph.EdgeChange{Src: uint32(i / 3 * 7), Dst: random.Uint32N(slots), Old: weight(), New: weight()})
	}
	for i := range vertices {
		d.Vertices = append(d.Vertices, graph.VertexChange{
			Index: uint32(5 * i), Old: graph.Degree{random.Uint32(), 1}, New: graph.Degree{2, random.Uint32()}, Existed: i%2 == 0, Exists: i%3 == 0,
		})
	}
	return d
}

func TestTheHistoryIsReadAlongAnUnbrokenChain(t *testing.T) {
	db, random := kvtest.Empty(t), rand.New(rand.NewPCG(1, 1))
	// The version with stamp 3 has no record.
	deltas := map[uint64]*graph.Delta{2: randomDelta(random, 5, 5, 2), 4: randomDelta(random, 2*pieceChanges+1, 30, 4), 5: randomDelta(random, 0, pieceChanges+1, 5)}
	batch := db.NewBatch()
	for stamp, d := range deltas {
		Write(batch, stamp-1, d)
	}
	require.NoError(t, batch.Commit(pebble.NoSync))

	var got, want graph.Delta
	join := func(to *graph.Delta) func(*graph.Delta) {
		return func(d *graph.Delta) {
			to.Edges, to.Vertices = append(to.Edges, d.Edges...), append(to.Vertices, d.Vertices...)
		}
	}
	join(&want)(deltas[4])
	join(&want)(deltas[5])
	span, complete, err := Read(db, 3, deltas[5].After, join(&got))
	require.NoError(t, err)
	require.True(t, complete)
	require.Equal(t, fmt.Sprint(want), fmt.Sprint(got)) // which takes NaN to equal itself
	require.EqualValues(t, 1, span.Attributes)
	require.GreaterOrEqual(t, span.Changes, Changes(deltas[4])+Changes(deltas[5]))

	for _, stamp := range []uint64{1, 2, 9} {
		_, complete, err = Read(db, stamp, deltas[5].After, nil)
		require.NoError(t, err)
		require.False(t, complete, stamp)
	}
	_, _, err = Read(db, 3, graph.Summary{Stamp: 5, Slots: 10}, func(*graph.Delta) {})
	require.ErrorIs(t, err, graph.ErrDamaged)
}
