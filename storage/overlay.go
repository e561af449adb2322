package storage

import (
	"context"
	"slices"
	"sort"

	"github.com/sgpd/sgpd/internal/parallel"
)

const editBytes = 16

// Batches with fewer edits than this are not worth a second goroutine.
const parallelEdits = 2048

// A side is the work of applying edits to one direction's lists.
type side struct {
	edits     []edit // sorted
	merged    Block
	oversized []int // places that must be folded before they are read
	grown     int64 // bytes added to the overlay
}

// applyEdits puts each side's edits into the overlay and the cached blocks.
func (s *Store) applyEdits() error {
	s.forgetCursors()
	directions, workers := s.summary.directions(), s.threads
	if len(s.sides[Out].edits) < parallelEdits {
		workers = 1
	}
	err := parallel.For(context.Background(), workers, len(directions), func(_, dir int) error {
		s.applySide(s.lists[dir], &s.sides[dir])
		return nil
	})
	for _, dir := range directions {
		s.overlayBytes += s.sides[dir].grown
		if err == nil {
			err = s.fold(s.lists[dir], s.sides[dir].oversized)
		}
	}
	return err
}

func (s *Store) applySide(d *directory, side *side) {
	side.oversized, side.grown = side.oversized[:0], 0
	for edits := side.edits; len(edits) > 0; {
		place := d.find(edits[0].key)
		p, limit := d.parts[place], d.limit(place)
		own := edits[:sort.Search(len(edits), func(i int) bool { return edits[i].key >= limit })]
		edits = edits[len(own):]

		before := cap(p.edits)
		p.edits = mergeEdits(p.edits, own)
		side.grown += editBytes * int64(cap(p.edits)-before)

		entry := p.cached.Load()
		switch {
		case p.cells() > 2*s.cells:
			side.oversized = append(side.oversized, place)
		case entry == nil:
		case entry.abridged:
			s.cache.drop(p)
		default:
			if side.merged.merge(&entry.Block, own); !entry.overwrite(&side.merged) {
				s.cache.drop(p)
				s.cache.admit(p, &side.merged, false)
			}
		}
	}
}

// mergeEdits merges newer edits into older ones, in place and from the back.
func mergeEdits(older, newer []edit) []edit {
	i, total := len(older)-1, len(older)+len(newer)
	if total > cap(older) {
		older = append(slices.Grow([]edit(nil), total+len(older)/4), older...)
	}
	older = older[:total]
	at := total
	for j := len(newer) - 1; j >= 0; j-- {
		for ; i >= 0 && older[i].key > newer[j].key; i-- {
			at--
			older[at] = older[i]
		}
		if i >= 0 && older[i].key == newer[j].key {
			i--
		}
		at--
		older[at] = newer[j]
	}
	return slices.Delete(older, i+1, at)
}
