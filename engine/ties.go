package engine

import (
	"bytes"
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/internal/mutation"
)

const (
	// tieBytes bounds the ids that are in memory while vertices of equal score are put in order.
	tieBytes = 128 << 10
	// heldIDBytes is the size of a heldID.
	heldIDBytes = 12
)

// A heldID is a vertex, and where the key of its id is in an idSorter's keys.
type heldID struct{ vertex, start, end uint32 }

// An idSorter visits vertices in id order, holding about tieBytes of their ids.
// When their ids take more, it does a sample sort: the ids that fit divide the
// vertices into ranges, and each range is sorted in the same way.
type idSorter struct {
	names publish.Names
	held  []heldID
	keys  []byte
	probe []byte // the key that is being placed in a range
}

func (s *idSorter) key(h heldID) []byte { return s.keys[h.start:h.end] }

// visit reorders the vertices, and overwrites their ranges.
func (s *idSorter) visit(ctx context.Context, vertices []ranked, visit func(ID, uint32) error) error {
	if err := s.load(vertices); err != nil {
		return err
	}
	if len(s.held) == len(vertices) {
		for _, h := range s.held {
			id, err := mutation.IDOfKey(s.key(h))
			if err == nil {
				err = visit(id, h.vertex)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	if err := s.divide(ctx, vertices); err != nil {
		return err
	}
	for len(vertices) > 0 {
		end := 1
		for end < len(vertices) && vertices[end].idRange == vertices[0].idRange {
			end++
		}
		if err := s.visit(ctx, vertices[:end], visit); err != nil {
			return err
		}
		vertices = vertices[end:]
	}
	return nil
}

// load holds, in order, the ids of as many of the first vertices as fit.
func (s *idSorter) load(vertices []ranked) error {
	s.held, s.keys = s.held[:0], s.keys[:0]
	for len(s.held) < len(vertices) && len(s.keys)+len(s.held)*heldIDBytes < tieBytes {
		vertex := vertices[len(s.held)].vertex
		keys, err := s.names.AppendKey(s.keys, vertex)
		if err != nil {
			return err
		}
		s.held = append(s.held, heldID{vertex, uint32(len(s.keys)), uint32(len(keys))})
		s.keys = keys
	}
	slices.SortFunc(s.held, func(a, b heldID) int { return bytes.Compare(s.key(a), s.key(b)) })
	return nil
}

// divide sorts the vertices by range, where a range ends at each id of a random sample.
func (s *idSorter) divide(ctx context.Context, vertices []ranked) error {
	// The order of indexes is often that of ids, so the first vertices would be the worst sample.
	random := rand.New(rand.NewPCG(uint64(len(vertices)), 0))
	random.Shuffle(len(vertices), func(i, j int) { vertices[i], vertices[j] = vertices[j], vertices[i] })
	// Two bounds or more leave every range smaller than the whole.
	if err := s.load(vertices[:max(len(vertices)/16, 2)]); err != nil {
		return err
	}
	for i := range vertices {
		var err error
		s.probe, err = s.names.AppendKey(s.probe[:0], vertices[i].vertex)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		at, _ := slices.BinarySearchFunc(s.held, s.probe, func(h heldID, key []byte) int { return bytes.Compare(s.key(h), key) })
		vertices[i].idRange = uint32(at)
	}
	slices.SortFunc(vertices, func(a, b ranked) int { return cmp.Compare(a.idRange, b.idRange) })
	return nil
}
