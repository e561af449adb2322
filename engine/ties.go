package engine

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/sgpd/sgpd/internal/storage"
)

const (
	// tieBytes bounds the ids that are in memory while vertices of equal score are put in order.
	tieBytes = 128 << 10
	// namedBytes is the size of a named, without the text of its id.
	namedBytes = 32
)

// A named is a vertex with its id.
type named struct {
	id     ID
	vertex uint32
}

// An idSorter visits vertices in id order, holding about tieBytes of their ids.
// When their ids take more, it does a sample sort: the ids that fit divide the
// vertices into ranges, and each range is sorted in the same way.
type idSorter struct {
	names *storage.Names
	held  []named
}

// visit reorders the vertices, and overwrites their ranges.
func (s *idSorter) visit(ctx context.Context, vertices []ranked, visit func(ID, uint32) error) error {
	if err := s.load(vertices); err != nil {
		return err
	}
	if len(s.held) == len(vertices) {
		for _, n := range s.held {
			if err := visit(n.id, n.vertex); err != nil {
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
	clear(s.held)
	s.held = s.held[:0]
	for size := 0; len(s.held) < len(vertices) && size < tieBytes; {
		vertex := vertices[len(s.held)].vertex
		id, err := s.names.ID(vertex)
		if err != nil {
			return err
		}
		s.held = append(s.held, named{id, vertex})
		size += namedBytes
		if _, integer := id.Uint64(); !integer {
			size += len(id.String())
		}
	}
	slices.SortFunc(s.held, func(a, b named) int { return a.id.Compare(b.id) })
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
		id, err := s.names.ID(vertices[i].vertex)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		at, _ := slices.BinarySearchFunc(s.held, id, func(n named, id ID) int { return n.id.Compare(id) })
		vertices[i].idRange = uint32(at)
	}
	slices.SortFunc(vertices, func(a, b ranked) int { return cmp.Compare(a.idRange, b.idRange) })
	return nil
}
