package storage

import (
	"math"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

func TestCheckFindsDisagreement(t *testing.T) {
	list := func(dir graph.Direction, key layout.Edge, weight float64) func(*Store) error {
		return func(s *Store) error {
			packed := codec.PackPartition([]layout.Edge{key}, []float64{weight})
			return s.db.Set(layout.RangeKey(nil, layout.Partitions, dir, 0), packed, nil)
		}
	}
	set := func(key, value []byte) func(*Store) error {
		return func(s *Store) error { return s.db.Set(key, value, nil) }
	}
	remove := func(key []byte) func(*Store) error {
		return func(s *Store) error { return s.db.Delete(key, nil) }
	}
	count := func(field func(*graph.Summary) *int64) func(*Store) error {
		return func(s *Store) error { *field(&s.graph.summary)++; return nil }
	}
	indexOfA, second := mutation.AppendIDKey([]byte{layout.IndexOfID}, id("a")), time.Second.Microseconds()
	for _, c := range []struct {
		want string
		harm func(*Store) error
	}{
		{"two directions hold different edges", list(graph.In, layout.EdgeOf(1, 0), 2)},
		{"two directions hold different edges", list(graph.In, layout.EdgeOf(1, 1), 3)},
		{"does not unpack", set(layout.RangeKey(nil, layout.Partitions, graph.Out, 0), []byte("not a partition"))},
		{"is missing", remove(layout.RangeKey(nil, layout.Partitions, graph.In, 0))},
		{"lacks an end", list(graph.Out, layout.EdgeOf(0, 9), 3)},
		{"no finite weight", list(graph.Out, layout.EdgeOf(0, 1), math.Inf(1))},
		{"index 0 has degree 7", func(s *Store) error { s.graph.Degrees().Capped[0][graph.Out] = 7; return nil }},
		{"index 1 has degree 7", func(s *Store) error { s.graph.Degrees().Capped[1][graph.In] = 7; return nil }},
		{"counts 2 edges", count(func(g *graph.Summary) *int64 { return &g.Edges })},
		{"2 of them weighted", count(func(g *graph.Summary) *int64 { return &g.Weighted })},
		{"1 negative", count(func(g *graph.Summary) *int64 { return &g.Negative })},
		{"counts 3 vertices", count(func(g *graph.Summary) *int64 { return &g.Vertices })},
		{"2 with in-edges", count(func(g *graph.Summary) *int64 { return &g.Targets })},
		{"dictionary has 1 entries", remove(layout.IndexKey(nil, layout.IDOfIndex, 0))},
		{"dictionary has 1 entries", remove(indexOfA)},
		{"names no vertex", set(indexOfA, []byte{0, 0, 0, 9})},
		{"two ways of its dictionary disagree", set(indexOfA, []byte{0, 0, 0, 1})},
		{"counts 2 edges with a time", count(func(g *graph.Summary) *int64 { return &g.Timed })},
		{"names no edge", set(expiry.TimeKey(nil, layout.EdgeOf(1, 0)), expiry.AppendTime(nil, 100*second))},
		{"outside the window", set(expiry.TimeKey(nil, layout.EdgeOf(0, 1)), expiry.AppendTime(nil, second))},
		{"two ways of its times disagree", set(expiry.TimeKey(nil, layout.EdgeOf(0, 1)), expiry.AppendTime(nil, 99*second))},
		{"does not exist, yet has attribute", func(s *Store) error {
			commit(t, s, func(b *graph.Batch) { b.AddVertex(id("c")) })
			commit(t, s, func(b *graph.Batch) { b.DeleteVertex(id("c")) })
			batch := s.db.NewBatch()
			s.attributeNames.Write(batch, []graph.AttributeChange{{Index: 2, Name: "colour", Values: []string{"red"}}})
			return batch.Commit(pebble.NoSync)
		}},
	} {
		t.Run(c.want, func(t *testing.T) {
			t.Parallel()
			s := load(t, create(t, ImportOptions{}, edge("a", "b", 3)), ample)
			defer s.Close()
			require.NoError(t, s.SetWindow(t.Context(), time.Minute))
			commit(t, s, func(b *graph.Batch) {
				b.SetTime(time.Unix(100, 0))
				b.AddEdge(id("a"), id("b"), 3)
				b.SetAttribute(id("a"), "colour", "blue")
			})
			require.NoError(t, c.harm(s))
			err := s.Check(t.Context())
			require.ErrorIs(t, err, graph.ErrDamaged)
			require.ErrorContains(t, err, c.want)
		})
	}
}
