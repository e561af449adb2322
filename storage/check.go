package storage

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Check reads the whole store from disk and reports the first way in which its
// lists, degrees, counts, dictionary, times and attributes disagree.
func (s *Store) Check(ctx context.Context) error {
	s.graph.lists.ForgetStored()
	seed := [2]uint64{rand.Uint64(), rand.Uint64() | 1}

	// Both directions hold the same edges if the sums of their hashes agree.
	var sums [2]uint64
	for _, dir := range s.graph.summary.Directions() {
		forward, backward, err := s.checkLists(ctx, dir, seed)
		if err != nil {
			return err
		}
		sums[graph.In] = backward
		if dir == graph.Out {
			sums[graph.Out] = forward
		}
	}
	if sums[graph.Out] != sums[graph.In] {
		return damage.Errorf("its two directions hold different edges")
	}
	var vertices, targets int64
	for v := range uint32(s.graph.summary.Slots) {
		targets += int64(min(s.graph.vertices.Of(v)[graph.In], 1))
		if s.graph.vertices.Has(v) {
			vertices++
		}
	}
	if g := s.graph.summary; vertices != g.Vertices || targets != g.Targets {
		return damage.Errorf("it counts %d vertices, %d with in-edges, and holds %d, %d with in-edges", g.Vertices, g.Targets, vertices, targets)
	}
	if err := dictionary.Check(ctx, s.db, s.graph.summary, s.graph.vertices.Exists.S); err != nil {
		return err
	}
	if err := expiry.Check(ctx, s.db, &s.graph.summary.Clock, s.pending != nil, s.holds); err != nil {
		return err
	}
	// These agree with nothing, but reading them tests their checksums.
	for _, family := range []byte{layout.ReceiptRing, layout.HubClasses, layout.PartitionIndex, layout.Degrees, layout.Receipts, layout.Log, layout.History, layout.Metadata, layout.Positions, layout.Marks, layout.Existence} {
		if err := kv.Scan(s.db, []byte{family}, func(_, _ []byte) error { return ctx.Err() }); err != nil {
			return err
		}
	}
	for name := range s.attributeNames {
		err := s.graph.Attribute(name, func(v uint32, _ []string) error {
			if !s.graph.vertices.Has(v) {
				return damage.Errorf("vertex index %d does not exist, yet has attribute %q", v, name)
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// holds reports whether the edge, or the vertex, that a time is for exists.
func (s *Store) holds(key layout.Edge) (bool, error) {
	if expiry.IsVertexKey(key) {
		return s.graph.vertices.Has(layout.VertexOf(key)), nil
	}
	return !math.IsNaN(s.graph.lists.Weight(key)), s.graph.lists.Err()
}
