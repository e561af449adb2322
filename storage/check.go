package storage

import (
	"context"
	"encoding/binary"
	"hash/maphash"
	"math"

	"github.com/sgpd/sgpd/internal/bitset"
)

// Check reads the whole store from disk and reports the first way in which its
// lists, degrees, counts, dictionary, times and attributes disagree.
func (s *Store) Check(ctx context.Context) error {
	s.forgetCursors()
	s.cache.empty()

	// Both directions hold the same edges if the sums of their hashes agree.
	var sums [2]uint64
	for _, dir := range s.summary.directions() {
		for _, p := range s.lists[dir].parts {
			p.hint.Forget() // so that it reads what the next Open will
		}
		forward, backward, err := s.checkLists(ctx, dir)
		if err != nil {
			return err
		}
		if sums[In] = backward; dir == Out {
			sums[Out] = forward
		}
	}
	if sums[Out] != sums[In] {
		return damaged("its two directions hold different edges")
	}
	var vertices, targets int64
	for v := range uint32(s.summary.Slots) {
		targets += int64(min(s.vertices.degree(v)[In], 1))
		if s.vertices.has(v) {
			vertices++
		}
	}
	if g := s.summary; vertices != g.Vertices || targets != g.Targets {
		return damaged("it counts %d vertices, %d with in-edges, and holds %d, %d with in-edges", g.Vertices, g.Targets, vertices, targets)
	}
	if err := s.checkDictionary(ctx); err != nil {
		return err
	}
	if err := s.checkTimes(ctx); err != nil {
		return err
	}
	// These agree with nothing, but reading them tests their checksums.
	for _, family := range []byte{keyReceiptRing, keyDirectory, keyDegrees, keyReceipt, keyLog, keyMetadata, keyPosition, keyMark, keyExistence} {
		if err := scan(s.db, []byte{family}, func(_, _ []byte) error { return ctx.Err() }); err != nil {
			return err
		}
	}
	for name := range s.attributeNames {
		err := s.Attribute(name, func(v uint32, _ []string) error {
			if !s.vertices.has(v) {
				return damaged("vertex index %d does not exist, yet has attribute %q", v, name)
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
func (s *Store) checkLists(ctx context.Context, dir Direction) (forward, backward uint64, err error) {
	var (
		g        = s.summary
		counted  Summary
		previous edgeKey
		current  uint32 // every list before this vertex has been checked
		length   uint32
	)
	advanceTo := func(v uint32) error {
		for ; current < v; current, length = current+1, 0 {
			if want := s.vertices.degree(current)[dir]; length != want {
				return damaged("vertex index %d has degree %d and a list of %d", current, want, length)
			}
		}
		return nil
	}
	err = s.walk(ctx, dir, func(u, v uint32, weight float64) error {
		key := keyOf(u, v)
		if (current > 0 || length > 0) && key <= previous || !s.vertices.has(u) || !s.vertices.has(v) || math.IsNaN(weight-weight) {
			return damaged("the edge between vertex indexes %d and %d is out of order, lacks an end or has no finite weight", u, v)
		}
		if !g.Undirected || u <= v {
			counted.countEdge(weight, 1)
		}
		forward += maphash.Comparable(idSeed, [2]uint64{key, math.Float64bits(weight)})
		backward += maphash.Comparable(idSeed, [2]uint64{reversed(key), math.Float64bits(weight)})
		err := advanceTo(u)
		previous, length = key, length+1
		return err
	})
	if err == nil {
		err = advanceTo(uint32(g.Slots))
	}
	if err == nil && (counted.Edges != g.Edges || counted.Weighted != g.Weighted || counted.Negative != g.Negative) {
		err = damaged("it counts %d edges, %d of them weighted and %d negative, and holds %d, %d and %d",
			g.Edges, g.Weighted, g.Negative, counted.Edges, counted.Weighted, counted.Negative)
	}
	return forward, backward, err
}

// checkDictionary sees that each way names exactly the existing vertices that
// are not their own index, and that the two ways hold the same pairs.
func (s *Store) checkDictionary(ctx context.Context) error {
	g := s.summary
	var want int64
	for v := g.Identity; v < g.Slots; v++ {
		if bitset.Set(s.Existence()).Has(uint32(v)) {
			want++
		}
	}
	var sums [2]uint64
	for i, family := range []byte{keyIndexOfID, keyIDOfIndex} {
		var entries int64
		err := scan(s.db, []byte{family}, func(id, index []byte) error {
			if family == keyIDOfIndex {
				id, index = index, id
			}
			if len(index) != 4 || int64(binary.BigEndian.Uint32(index)) < g.Identity || !s.vertices.has(binary.BigEndian.Uint32(index)) {
				return damaged("dictionary entry %x names no vertex", id)
			}
			entries++
			sums[i] += maphash.Comparable(idSeed, [2]uint64{maphash.Bytes(idSeed, id), uint64(binary.BigEndian.Uint32(index))})
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		if entries != want {
			return damaged("its dictionary has %d entries for %d vertices", entries, want)
		}
	}
	if sums[0] != sums[1] {
		return damaged("the two ways of its dictionary disagree")
	}
	return nil
}
