package storage

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestCheckFindsDisagreement(t *testing.T) {
	list := func(dir Direction, key edgeKey, weight float64) func(*Store) error {
		return func(s *Store) error {
			packed := packPartition(nil, []edgeKey{key}, []float64{weight}, make([]uint32, MaxBlockEdges))
			return s.db.Set(rangeKey(nil, keyPartition, dir, 0), packed, nil)
		}
	}
	set := func(key, value []byte) func(*Store) error {
		return func(s *Store) error { return s.db.Set(key, value, nil) }
	}
	remove := func(key []byte) func(*Store) error {
		return func(s *Store) error { return s.db.Delete(key, nil) }
	}
	count := func(field func(*Summary) *int64) func(*Store) error {
		return func(s *Store) error { *field(&s.summary)++; return nil }
	}
	indexOfA, second := id("a").appendKey([]byte{keyIndexOfID}), time.Second.Microseconds()
	for _, c := range []struct {
		want string
		harm func(*Store) error
	}{
		{"two directions hold different edges", list(In, keyOf(1, 0), 2)},
		{"two directions hold different edges", list(In, keyOf(1, 1), 3)},
		{"does not unpack", set(rangeKey(nil, keyPartition, Out, 0), []byte("not a partition"))},
		{"is missing", remove(rangeKey(nil, keyPartition, In, 0))},
		{"lacks an end", list(Out, keyOf(0, 9), 3)},
		{"no finite weight", list(Out, keyOf(0, 1), math.Inf(1))},
		{"index 0 has degree 7", func(s *Store) error { s.Degrees()[0][Out] = 7; return nil }},
		{"index 1 has degree 7", func(s *Store) error { s.Degrees()[1][In] = 7; return nil }},
		{"counts 2 edges", count(func(g *Summary) *int64 { return &g.Edges })},
		{"2 of them weighted", count(func(g *Summary) *int64 { return &g.Weighted })},
		{"1 negative", count(func(g *Summary) *int64 { return &g.Negative })},
		{"counts 3 vertices", count(func(g *Summary) *int64 { return &g.Vertices })},
		{"2 with in-edges", count(func(g *Summary) *int64 { return &g.Targets })},
		{"dictionary has 1 entries", remove(indexKey(nil, keyIDOfIndex, 0))},
		{"dictionary has 1 entries", remove(indexOfA)},
		{"names no vertex", set(indexOfA, []byte{0, 0, 0, 9})},
		{"two ways of its dictionary disagree", set(indexOfA, []byte{0, 0, 0, 1})},
		{"counts 2 edges with a time", count(func(g *Summary) *int64 { return &g.Timed })},
		{"names no edge", set(timeKey(nil, keyOf(1, 0)), appendTime(nil, 100*second))},
		{"outside the window", set(timeKey(nil, keyOf(0, 1)), appendTime(nil, second))},
		{"two ways of its times disagree", set(timeKey(nil, keyOf(0, 1)), appendTime(nil, 99*second))},
		{"does not exist, yet has attribute", func(s *Store) error {
			commit(t, s, func(b *Batch) { b.AddVertex(id("c")) })
			commit(t, s, func(b *Batch) { b.DeleteVertex(id("c")) })
			batch := s.db.newBatch()
			s.writeAttributes(batch, []AttributeChange{{2, "colour", []string{"red"}}})
			return errors.Join(batch.Commit(nil), batch.Close())
		}},
	} {
		t.Run(c.want, func(t *testing.T) {
			t.Parallel()
			s := load(t, create(t, ImportOptions{}, edge("a", "b", 3)), ample)
			defer s.Close()
			require.NoError(t, s.SetWindow(t.Context(), time.Minute))
			commit(t, s, func(b *Batch) {
				b.SetTime(time.Unix(100, 0))
				b.AddEdge(id("a"), id("b"), 3)
				b.SetAttribute(id("a"), "colour", "blue")
			})
			require.NoError(t, c.harm(s))
			err := s.Check(t.Context())
			require.ErrorIs(t, err, ErrDamaged)
			require.ErrorContains(t, err, c.want)
		})
	}
}
