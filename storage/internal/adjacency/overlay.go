package adjacency

import (
	"context"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
)

// EditBytes is what one edit takes in memory.
const EditBytes = 16

// Batches with fewer edits than this are not worth a second goroutine.
const parallelEdits = 256

// A side is the work of applying edits to one direction's lists.
type side struct {
	newer     []codec.Edit // one partition's, with its tail
	merged    codec.Block
	oversized []int // places to rewrite at once; some cannot be read until then
	grown     int64 // bytes added to the overlay
}

// Apply puts the sorted edits of each direction into the overlay, which has the given limit, and
// into the cached blocks. It rewrites the partitions that they make too large to read.
func (l *Lists) Apply(edits [2][]codec.Edit, limit int64) error {
	l.ForgetCursors()
	l.cache.renewed = false
	directions, workers := l.directions, l.threads
	if len(edits[graph.Out]) < parallelEdits {
		workers = 1
	}
	ample := l.overlayBytes+2*(1+batchesAhead)*EditBytes*int64(len(edits[graph.Out])) < limit*3/4
	err := l.team.For(context.Background(), workers, len(directions), func(_, dir int) error {
		l.applySide(l.indexes[dir], &l.sides[dir], edits[dir], ample)
		return nil
	})
	for _, dir := range directions {
		l.overlayBytes += l.sides[dir].grown
		if err == nil {
			err = l.rewrite(l.indexes[dir], l.sides[dir].oversized, ample, nil)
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

// mostEdits is where a partition's edits cost more to keep than to rewrite.
func (l *Lists) mostEdits() int { return max(l.cells/2, 2*longestTail) }

func (l *Lists) applySide(d *partitionIndex, side *side, edits []codec.Edit, ample bool) {
	side.oversized, side.grown = side.oversized[:0], 0
	for len(edits) > 0 {
		place := d.find(edits[0].Key)
		p, limit, n := d.parts[place], d.limit(place), 1
		for n < len(edits) && edits[n].Key < limit {
			n++
		}
		own, before := edits[:n], p.overlayBytes()
		edits = edits[n:]
		if p.overlay == nil {
			p.overlay = new(partitionEdits)
		}
		o := p.overlay
		if o.tail+n <= longestTail {
			p.lengthenTail(own)
			d.tails = true
		} else {
			side.newer = codec.MergeEdits(append(side.newer[:0], p.takeTail()...), own)
			if need := len(o.edits) + len(side.newer); ample && need > cap(o.edits) {
				o.edits = append(make([]codec.Edit, 0, max(need, min(need+batchesAhead*n, l.mostEdits()+2*n))), o.edits...)
			}
			l.mergeIntoPartition(p, side.newer, &side.merged)
		}
		side.grown += p.overlayBytes() - before
		if p.cells() > 2*l.cells || len(o.edits) > l.mostEdits() {
			side.oversized = append(side.oversized, place)
		}
	}
}

// mergeIntoPartition adds sorted edits to a partition with no tail, and to its cached block.
func (l *Lists) mergeIntoPartition(p *partition, edits []codec.Edit, merged *codec.Block) {
	p.overlay.edits = codec.MergeEdits(p.overlay.edits, edits)
	switch entry := p.cached.Load(); {
	case entry == nil, entry.packed != nil:
	case entry.abridged, p.cells() > 2*l.cells:
		l.cache.drop(p)
	default:
		prefetch.All(entry.Offsets) // or each step of the merge's searches would wait for memory
		prefetch.All(entry.Neighbors)
		merged.Merge(&entry.Block, edits)
		if !entry.overwrite(merged) {
			l.cache.drop(p)
			l.cache.admit(p, merged, false)
		}
	}
}

// mergeTail leaves a partition with no tail. It needs no more memory.
func (l *Lists) mergeTail(p *partition, merged *codec.Block) {
	if p.tailed != 0 {
		var tail [longestTail]codec.Edit
		l.mergeIntoPartition(p, append(tail[:0], p.takeTail()...), merged)
	}
}

// mergeTails readies a direction for reading whole blocks.
func (l *Lists) mergeTails(d *partitionIndex) {
	if !d.tails {
		return
	}
	l.readers.Lock()
	defer l.readers.Unlock()
	l.ForgetCursors()
	const run = 512
	// The tasks cannot fail.
	_ = l.team.For(context.Background(), min(l.threads, len(l.sides)), (len(d.parts)+run-1)/run, func(worker, i int) error {
		for _, p := range d.parts[i*run : min((i+1)*run, len(d.parts))] {
			l.mergeTail(p, &l.sides[worker].merged)
		}
		return nil
	})
	d.tails = false
}
