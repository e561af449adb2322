package storage

import (
	"context"
	"hash/maphash"
	"math"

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
	seed := maphash.MakeSeed()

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
	for _, family := range []byte{layout.ReceiptRing, layout.PartitionIndex, layout.Degrees, layout.Receipts, layout.Log, layout.History, layout.Metadata, layout.Positions, layout.Marks, layout.Existence} {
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

// checkLists returns the sums of the hashes of a direction's entries, as they
// stand and reversed.
func (s *Store) checkLists(ctx context.Context, dir graph.Direction, seed maphash.Seed) (forward, backward uint64, err error) {
	var (
		g        = s.graph.summary
		counted  graph.Summary
		previous layout.Edge
		current  uint32 // every list before this vertex has been checked
		length   uint32
	)
	advanceTo := func(v uint32) error {
		for ; current < v; current, length = current+1, 0 {
			if want := s.graph.vertices.Of(current)[dir]; length != want {
				return damage.Errorf("vertex index %d has degree %d and a list of %d", current, want, length)
			}
		}
		return nil
	}
	err = s.graph.lists.Walk(ctx, dir, func(u, v uint32, weight float64) error {
		key := layout.EdgeOf(u, v)
		if (current > 0 || length > 0) && key <= previous || !s.graph.vertices.Has(u) || !s.graph.vertices.Has(v) || math.IsNaN(weight-weight) {
			return damage.Errorf("the edge between vertex indexes %d and %d is out of order, lacks an end or has no finite weight", u, v)
		}
		if !g.Undirected || u <= v {
			counted.CountEdge(weight, 1)
		}
		forward += maphash.Comparable(seed, [2]uint64{key, math.Float64bits(weight)})
		backward += maphash.Comparable(seed, [2]uint64{layout.Reversed(key), math.Float64bits(weight)})
		err := advanceTo(u)
		previous, length = key, length+1
		return err
	})
	if err == nil {
		err = advanceTo(uint32(g.Slots))
	}
	if err == nil && (counted.Edges != g.Edges || counted.Weighted != g.Weighted || counted.Negative != g.Negative) {
		err = damage.Errorf("it counts %d edges, %d of them weighted and %d negative, and holds %d, %d and %d",
			g.Edges, g.Weighted, g.Negative, counted.Edges, counted.Weighted, counted.Negative)
	}
	return forward, backward, err
}

// holds reports whether the edge, or the vertex, that a time is for exists.
func (s *Store) holds(key layout.Edge) (bool, error) {
	if expiry.IsVertexKey(key) {
		return s.graph.vertices.Has(layout.VertexOf(key)), nil
	}
	return !math.IsNaN(s.graph.lists.Weight(key)), s.graph.lists.Err()
}
