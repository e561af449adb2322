package storage

import (
	"context"
	"slices"
)

const editBytes = 16

// Batches with fewer edits than this are not worth a second goroutine.
const parallelEdits = 256

// A side is the work of applying edits to one direction's lists.
type side struct {
	edits     []edit // sorted
	newer     []edit // one partition's, with its tail
	merged    Block
	oversized []int // places to fold at once; some cannot be read until then
	grown     int64 // bytes added to the overlay
}

// applyEdits puts each side's edits into the overlay and the cached blocks.
func (s *Store) applyEdits(ctx context.Context) error {
	s.forgetCursors()
	directions, workers := s.summary.directions(), s.threads
	if len(s.sides[Out].edits) < parallelEdits {
		workers = 1
	}
	ample := s.overlayBytes+2*(1+batchesAhead)*editBytes*int64(len(s.sides[Out].edits)) < s.limits.Overlay*3/4
	err := s.team.For(context.Background(), workers, len(directions), func(_, dir int) error {
		s.applySide(s.lists[dir], &s.sides[dir], ample)
		return nil
	})
	for _, dir := range directions {
		s.overlayBytes += s.sides[dir].grown
		if err == nil {
			err = s.fold(ctx, s.lists[dir], s.sides[dir].oversized, ample)
		}
	}
	return err
}

// longestTail is how many edits wait in a partition's tail. Rewriting a cached
// block for each would be most of the cost of a small batch.
const longestTail = 12

// batchesAhead is how many more batches like this one a partition's edits get room
// for, while the overlay has ample. Growing by steps would be a third of a long replay.
const batchesAhead = 7

// mostEdits is where a partition's edits cost more to keep than to fold.
func (s *Store) mostEdits() int { return max(s.cells/2, 2*longestTail) }

func (s *Store) applySide(d *directory, side *side, ample bool) {
	side.oversized, side.grown = side.oversized[:0], 0
	for edits := side.edits; len(edits) > 0; {
		place := d.find(edits[0].key)
		p, limit, n := d.parts[place], d.limit(place), 1
		for n < len(edits) && edits[n].key < limit {
			n++
		}
		own, before := edits[:n], cap(p.edits)
		if edits = edits[n:]; int(p.tail)+n <= longestTail {
			p.lengthenTail(own)
			d.tails = true
		} else {
			side.newer = mergeEdits(append(side.newer[:0], p.takeTail()...), own)
			if need := len(p.edits) + len(side.newer); ample && need > cap(p.edits) {
				p.edits = append(make([]edit, 0, max(need, min(need+batchesAhead*n, s.mostEdits()+2*n))), p.edits...)
			}
			s.settleEdits(p, side.newer, &side.merged)
		}
		if side.grown += editBytes * int64(cap(p.edits)-before); p.cells() > 2*s.cells || len(p.edits) > s.mostEdits() {
			side.oversized = append(side.oversized, place)
		}
	}
}

func (p *partition) lengthenTail(edits []edit) {
	p.edits = roomFor(p.edits, len(edits))
	settled, tail := p.split()
	tail = mergeEdits(tail, edits)
	p.edits, p.tail = p.edits[:len(settled)+len(tail)], uint32(len(tail))
	for _, e := range edits {
		p.tailed |= 1 << (vertexOf(e.key) % 32)
	}
}

// takeTail removes the tail, which stays valid until the edits grow.
func (p *partition) takeTail() (tail []edit) {
	p.edits, tail = p.split()
	p.tail, p.tailed = 0, 0
	return tail
}

// settleEdits adds sorted edits to a partition with no tail, and to its cached block.
func (s *Store) settleEdits(p *partition, edits []edit, merged *Block) {
	p.edits = mergeEdits(p.edits, edits)
	switch entry := p.cached.Load(); {
	case entry == nil, entry.packed != nil:
	case entry.abridged, p.cells() > 2*s.cells:
		s.cache.drop(p)
	default:
		if merged.merge(&entry.Block, edits); !entry.overwrite(merged) {
			s.cache.drop(p)
			s.cache.admit(p, merged, false)
		}
	}
}

// settleTail leaves a partition with no tail. It needs no more memory.
func (s *Store) settleTail(p *partition, merged *Block) {
	if p.tail > 0 {
		var tail [longestTail]edit
		s.settleEdits(p, append(tail[:0], p.takeTail()...), merged)
	}
}

// settleTails readies a direction for reading whole blocks.
func (s *Store) settleTails(d *directory) {
	if !d.tails {
		return
	}
	s.view.Lock()
	defer s.view.Unlock()
	s.forgetCursors()
	const run = 512
	// The tasks cannot fail.
	_ = s.team.For(context.Background(), min(s.threads, len(s.sides)), (len(d.parts)+run-1)/run, func(worker, i int) error {
		for _, p := range d.parts[i*run : min((i+1)*run, len(d.parts))] {
			s.settleTail(p, &s.sides[worker].merged)
		}
		return nil
	})
	d.tails = false
}

// roomFor returns edits with the capacity for n more.
func roomFor(edits []edit, n int) []edit {
	if len(edits)+n <= cap(edits) {
		return edits
	}
	// Batches tend to be alike, so there is room for the next one too.
	return append(slices.Grow([]edit(nil), max(len(edits)+n+max(len(edits)/4, min(n, len(edits))), 4)), edits...)
}

// mergeEdits merges newer edits into older ones, in place and from the back.
func mergeEdits(older, newer []edit) []edit {
	i, total := len(older)-1, len(older)+len(newer)
	older = roomFor(older, len(newer))[:total]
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
