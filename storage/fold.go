package storage

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

// foldBatchBytes is where a fold ends one Pebble batch and starts the next.
const foldBatchBytes = 96 << 10

// A worker takes a run of so many partitions at a time. Pebble's log keeps few workers busy.
const (
	foldRun       = 16
	mostRewriters = 4
)

// A rewriter is one worker's buffers for rewriting partitions.
type rewriter struct {
	*Store
	cursor   *Cursor
	packer   packer
	keys     []edgeKey
	merged   stretch
	replaced []replacement
	reuse    bool
	freed    int64 // of the overlay
}

// fold rewrites the partitions at the given ascending places with their
// overlays. It does not sync: the log still holds every edit, and is cut only
// by a later write. With reuse, a partition keeps the memory of its edits.
// The context ends only its waits for compactions, never the fold.
func (s *Store) fold(ctx context.Context, d *directory, places []int, reuse bool) error {
	if len(places) == 0 {
		return nil
	}
	defer s.forgetCursors()
	defer func(began time.Time) { s.folding += time.Since(began) }(time.Now())
	runs := (len(places) + foldRun - 1) / foldRun
	for len(s.rewriters) < min(len(s.cursors), s.threads, runs, mostRewriters) {
		s.rewriters = append(s.rewriters, &rewriter{Store: s, cursor: s.cursors[len(s.rewriters)]})
	}
	err := s.team.For(context.Background(), len(s.rewriters), runs, func(worker, i int) error {
		s.rewriters[worker].reuse = reuse
		return s.rewriters[worker].rewriteAll(ctx, d, places[i*foldRun:min((i+1)*foldRun, len(places))])
	})
	var replacements []replacement
	for _, w := range s.rewriters {
		replacements, s.overlayBytes = append(replacements, w.replaced...), s.overlayBytes-w.freed
		w.replaced, w.freed = nil, 0
	}
	if err != nil || len(replacements) == 0 {
		return err
	}
	slices.SortFunc(replacements, func(a, b replacement) int { return a.place - b.place })
	d.replace(replacements)
	s.countPartitions()
	batch := s.db.newBatch()
	batch.set([]byte{keyHeader}, s.summary.record())
	return batch.commit(pebble.NoSync)
}

// countPartitions mends the summary's count, which a crash may leave a fold behind.
func (s *Store) countPartitions() {
	s.summary.Partitions = 0
	for _, dir := range s.summary.directions() {
		s.summary.Partitions += int64(len(s.lists[dir].parts))
	}
}

func (w *rewriter) rewriteAll(ctx context.Context, d *directory, places []int) error {
	for len(places) > 0 && !w.pauses(ctx) {
		batch := w.db.newBatchFor(foldBatchBytes + foldBatchBytes/4)
		for ; len(places) > 0 && batch.Len() < foldBatchBytes; places = places[1:] {
			if err := w.rewrite(batch, d, places[0]); err != nil {
				return errors.Join(err, batch.Close())
			}
		}
		w.cursor.forget() // or it would pin every memtable that the fold fills
		if err := batch.commit(pebble.NoSync); err != nil {
			return err
		}
	}
	return nil
}

// rewrite folds one partition into batch. If it stays one partition it is
// updated in place.
func (w *rewriter) rewrite(batch *writeBatch, d *directory, place int) error {
	p, start, r := d.parts[place], d.starts[place], replacement{place: place}
	w.settleTail(p, &w.cursor.patched)
	base, entry, edits := &w.cursor.base, p.cached.Load(), p.edits
	if entry.whole() && p.cells() <= 2*w.cells {
		base, edits = &entry.Block, nil
	} else if err := w.cursor.read(base, d, place, false); err != nil {
		return err
	}
	if len(edits) > 0 && p.cells() <= 2*w.cells {
		w.cursor.patched.merge(base, edits)
		base, edits = &w.cursor.patched, nil
	}

	var key [10]byte
	w.packer.start, w.packer.cells = start, w.cellsAfterFold(p)
	w.packer.emit = func(start edgeKey, packed []byte) error {
		batch.set(rangeKey(key[:0], keyPartition, d.dir, start), packed)
		batch.set(rangeKey(key[:0], keyDirectory, d.dir, start), packed[:extentBytes])
		e, _ := parseExtent(packed)
		r.starts, r.parts = append(r.starts, start), append(r.parts, &partition{stored: e})
		return nil
	}
	if err := w.repack(base, edits); err != nil {
		return err
	}
	if len(r.parts) == 0 {
		batch.delete(rangeKey(key[:0], keyPartition, d.dir, start))
		batch.delete(rangeKey(key[:0], keyDirectory, d.dir, start))
	}

	// The cached block stays if it had every edit and still spans the same vertices.
	current := len(r.parts) == 1 && p.cells() <= 2*w.cells
	if len(r.parts) == 1 {
		p.stored = r.parts[0].stored
		p.hint.Forget()
	} else {
		w.replaced = append(w.replaced, r)
	}
	if entry != nil && (!current || entry.First != p.stored.first || len(entry.Offsets) != int(p.stored.vertices)+1) {
		w.cache.drop(p)
	}
	if p.edits = p.edits[:0]; !w.reuse || len(r.parts) != 1 {
		w.freed += p.freeEdits()
	}
	return nil
}

// freeEdits gives up the memory of a partition's edits, and returns its bytes.
func (p *partition) freeEdits() int64 {
	bytes := editBytes * int64(cap(p.edits))
	p.edits = nil
	return bytes
}

// cellsAfterFold lets a partition grow by half before it splits, and then
// splits it evenly.
func (s *Store) cellsAfterFold(p *partition) int {
	cells := p.cells()
	for _, e := range p.edits {
		if e.deletes() {
			cells -= 2
		}
	}
	pieces := (cells + s.cells/2) / s.cells
	if pieces <= 1 {
		return s.cells * 3 / 2
	}
	return min(cells/pieces+s.cells/8, s.cells*3/2)
}

// repack feeds the packer a block's edges with sorted edits applied.
func (w *rewriter) repack(base *Block, edits []edit) error {
	if len(edits) == 0 {
		if fits, err := w.packer.whole(base); fits {
			return err
		}
	}
	w.keys = resized(w.keys, len(base.Neighbors))
	for i, end := range base.Offsets[1:] {
		vertex := keyOf(base.First+uint32(i), 0)
		for at := base.Offsets[i]; at < end; at++ {
			w.keys[at] = vertex | uint64(base.Neighbors[at])
		}
	}
	keys, weights := w.keys, base.Weights
	for _, e := range edits {
		n := 0
		for n < len(keys) && keys[n] < e.key {
			n++
		}
		w.merged.addAll(keys[:n], weights[:min(n, len(weights))])
		if n < len(keys) && keys[n] == e.key {
			n++
		}
		if keys, weights = keys[n:], weights[min(n, len(weights)):]; !e.deletes() {
			w.merged.add(e.key, e.weight)
		}
		if len(w.merged.keys) >= partitionCells {
			if err := w.packMerged(); err != nil {
				return err
			}
		}
	}
	if err := errors.Join(w.packMerged(), w.packer.add(keys, weights)); err != nil {
		return err
	}
	return w.packer.finish()
}

func (w *rewriter) packMerged() error {
	keys, weights := w.merged.keys, w.merged.weights
	w.merged = stretch{keys[:0], weights[:0]}
	return w.packer.add(keys, weights)
}
