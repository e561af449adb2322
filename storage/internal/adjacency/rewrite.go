package adjacency

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// A worker takes a run of so many partitions at a time. Pebble's log keeps few workers busy.
const (
	rewriteRun    = 16
	mostRewriters = 4
)

// A rewriter is one worker's buffers for rewriting partitions.
type rewriter struct {
	lists    *Lists
	cursor   *Cursor
	packer   codec.Packer
	keys     []layout.Edge
	merged   codec.EdgeBuffer
	replaced []replacement
	reuse    bool
	freed    int64 // of the overlay
	grown    int64 // the stored partitions
}

// A RewriteGoal is how much of the overlay to merge into its partitions. Both parts must be met.
type RewriteGoal struct {
	Bytes      int64
	Partitions int
}

// RewriteFrom merges the overlay into a direction's partitions, in order from the one that holds a key, until
// the goal is met. It returns the key to go on from, or LastKey at the end, and the partitions that it chose.
func (l *Lists) RewriteFrom(dir graph.Direction, from layout.Edge, goal RewriteGoal, pause func() bool) (next layout.Edge, partitions int, err error) {
	d := l.indexes[dir]
	var places []int
	place := d.find(from)
	for ; place < len(d.parts) && (goal.Bytes > 0 || len(places) < goal.Partitions); place++ {
		if p := d.parts[place]; len(p.edits()) > 0 {
			places, goal.Bytes = append(places, place), goal.Bytes-p.overlayBytes()
		} else if freed := p.freeEdits(); freed > 0 {
			l.overlayBytes, goal.Bytes = l.overlayBytes-freed, goal.Bytes-freed
		}
	}
	next = d.limit(place - 1)
	return next, len(places), l.rewrite(d, places, false, pause)
}

// rewrite rewrites the partitions at the given ascending places with their
// overlays. It does not sync: the log still holds every edit, and is cut only
// by a later write. With reuse, a partition keeps the memory of its edits.
// Workers ask pause, if it is not nil, before each of their writes, and stop if it says so.
func (l *Lists) rewrite(d *partitionIndex, places []int, reuse bool, pause func() bool) error {
	if len(places) == 0 {
		return nil
	}
	defer l.ForgetCursors()
	defer func(began time.Time) { l.rewriting += time.Since(began) }(time.Now())
	runs := (len(places) + rewriteRun - 1) / rewriteRun
	for len(l.rewriters) < min(len(l.cursors), l.threads, runs, mostRewriters) {
		l.rewriters = append(l.rewriters, &rewriter{lists: l, cursor: l.cursors[len(l.rewriters)]})
	}
	err := l.team.For(context.Background(), len(l.rewriters), runs, func(worker, i int) error {
		l.rewriters[worker].reuse = reuse
		return l.rewriters[worker].rewriteAll(d, places[i*rewriteRun:min((i+1)*rewriteRun, len(places))], pause)
	})
	var replacements []replacement
	for _, w := range l.rewriters {
		replacements, l.overlayBytes = append(replacements, w.replaced...), l.overlayBytes-w.freed
		d.storedBytes += w.grown
		w.replaced, w.freed, w.grown = nil, 0, 0
	}
	if err != nil || len(replacements) == 0 {
		return err
	}
	slices.SortFunc(replacements, func(a, b replacement) int { return a.place - b.place })
	d.replace(replacements)
	return nil
}

func (w *rewriter) rewriteAll(d *partitionIndex, places []int, pause func() bool) error {
	for len(places) > 0 {
		w.lists.db.Reach(disk.CompactOverlay)
		if pause != nil && pause() {
			break
		}
		batch := w.lists.db.NewBatchFor(kv.BatchBytes + kv.BatchBytes/4)
		for ; len(places) > 0 && batch.Len() < kv.BatchBytes; places = places[1:] {
			if err := w.rewrite(batch, d, places[0]); err != nil {
				return errors.Join(err, batch.Close())
			}
		}
		w.cursor.forget() // or it would pin every memtable that the rewrite fills
		if err := batch.Commit(pebble.NoSync); err != nil {
			return err
		}
	}
	return nil
}

// rewrite merges the overlay into one partition, which it adds to batch. If it stays one partition it is
// updated in place.
func (w *rewriter) rewrite(batch *kv.Batch, d *partitionIndex, place int) error {
	p, start, r := d.parts[place], d.starts[place], replacement{place: place}
	w.lists.mergeTail(p, &w.cursor.patched)
	base, entry, edits := &w.cursor.base, p.cached.Load(), p.edits()
	if entry.whole() && p.cells() <= 2*w.lists.cells {
		base, edits = &entry.Block, nil
	} else if err := w.cursor.read(base, d, place, false); err != nil {
		return err
	}
	if len(edits) > 0 && p.cells() <= 2*w.lists.cells {
		w.cursor.patched.Merge(base, edits)
		base, edits = &w.cursor.patched, nil
	}

	var key [10]byte
	w.packer.Start, w.packer.Cells = start, w.lists.cellsAfterRewrite(p)
	w.packer.Emit = func(start layout.Edge, packed []byte) error {
		batch.Set(layout.RangeKey(key[:0], layout.Partitions, d.dir, start), packed)
		entry := codec.IndexEntry(packed)
		batch.Set(layout.RangeKey(key[:0], layout.PartitionIndex, d.dir, start), entry)
		e, _ := codec.ParseIndexEntry(entry)
		w.grown += e.StoredBytes()
		r.starts, r.parts = append(r.starts, start), append(r.parts, &partition{stored: e})
		return nil
	}
	if err := w.repack(base, edits); err != nil {
		return err
	}
	w.grown -= p.stored.StoredBytes()
	if len(r.parts) == 0 {
		batch.Delete(layout.RangeKey(key[:0], layout.Partitions, d.dir, start))
		batch.Delete(layout.RangeKey(key[:0], layout.PartitionIndex, d.dir, start))
	}

	// The cached block stays if it had every edit and still spans the same vertices.
	current := len(r.parts) == 1 && p.cells() <= 2*w.lists.cells
	if len(r.parts) == 1 {
		p.stored = r.parts[0].stored
		p.location.Forget()
	} else {
		w.replaced = append(w.replaced, r)
	}
	if entry != nil && (!current || entry.First != p.stored.First || len(entry.Offsets) != int(p.stored.Vertices)+1) {
		w.lists.cache.drop(p)
	}
	if !w.reuse || len(r.parts) != 1 {
		w.freed += p.freeEdits()
	} else {
		p.overlay.edits = p.overlay.edits[:0]
	}
	return nil
}

// cellsAfterRewrite lets a partition grow by half before it splits, and then
// splits it evenly.
func (l *Lists) cellsAfterRewrite(p *partition) int {
	cells := p.cells()
	for _, e := range p.edits() {
		if e.Deletes() {
			cells -= 2
		}
	}
	pieces := (cells + l.cells/2) / l.cells
	if pieces <= 1 {
		return l.cells * 3 / 2
	}
	return min(cells/pieces+l.cells/8, l.cells*3/2)
}

// repack feeds the packer a block's edges with sorted edits applied.
func (w *rewriter) repack(base *codec.Block, edits []codec.Edit) error {
	if len(edits) == 0 {
		if fits, err := w.packer.Whole(base); fits {
			return err
		}
	}
	w.keys = codec.Resized(w.keys, len(base.Neighbors))
	for i, end := range base.Offsets[1:] {
		vertex := layout.EdgeOf(base.First+uint32(i), 0)
		for at := base.Offsets[i]; at < end; at++ {
			w.keys[at] = vertex | uint64(base.Neighbors[at])
		}
	}
	keys, weights := w.keys, base.Weights
	for _, e := range edits {
		n := 0
		for n < len(keys) && keys[n] < e.Key {
			n++
		}
		w.merged.AddAll(keys[:n], weights[:min(n, len(weights))])
		if n < len(keys) && keys[n] == e.Key {
			n++
		}
		keys, weights = keys[n:], weights[min(n, len(weights)):]
		if !e.Deletes() {
			w.merged.Add(e.Key, e.Weight)
		}
		if len(w.merged.Keys) >= codec.PartitionCells {
			if err := w.packMerged(); err != nil {
				return err
			}
		}
	}
	if err := errors.Join(w.packMerged(), w.packer.Add(keys, weights)); err != nil {
		return err
	}
	return w.packer.Finish()
}

func (w *rewriter) packMerged() error {
	keys, weights := w.merged.Keys, w.merged.Weights
	w.merged = codec.EdgeBuffer{Keys: keys[:0], Weights: weights[:0]}
	return w.packer.Add(keys, weights)
}
