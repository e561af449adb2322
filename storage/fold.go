package storage

import (
	"math"

	"github.com/cockroachdb/pebble/v2"
)

// foldBatchBytes is where a fold ends one Pebble batch and starts the next.
const foldBatchBytes = 96 << 10

// fold rewrites the partitions at the given ascending places with their
// overlays. It does not sync: the log still holds every edit, and is cut only
// by a later write.
func (s *Store) fold(d *directory, places []int) error {
	if len(places) == 0 {
		return nil
	}
	defer s.forgetCursors()
	var replacements []replacement
	for len(places) > 0 {
		batch := &writeBatch{Batch: s.db.NewBatch()}
		for ; len(places) > 0 && batch.Len() < foldBatchBytes; places = places[1:] {
			r, err := s.rewrite(batch, d, places[0])
			if err != nil {
				return err
			}
			if len(r.parts) != 1 {
				replacements = append(replacements, r)
				s.summary.Partitions += int64(len(r.parts) - 1)
			}
		}
		batch.set([]byte{keyHeader}, s.summary.record())
		if err := batch.commit(pebble.NoSync); err != nil {
			return err
		}
		s.cursor.forget() // or it would pin every memtable that the fold fills
	}
	d.replace(replacements)
	return nil
}

// rewrite folds one partition into batch. If it stays one partition it is
// updated in place.
func (s *Store) rewrite(batch *writeBatch, d *directory, place int) (replacement, error) {
	p, start, r := d.parts[place], d.starts[place], replacement{place: place}
	s.settleTail(p, &s.sides[Out].merged)
	base, entry := &s.cursor.base, p.cached.Load()
	if entry != nil && !entry.abridged {
		base = &entry.Block
	} else if err := s.cursor.read(base, d.dir, start); err != nil {
		return r, err
	}

	var key [10]byte
	s.packer.start, s.packer.cells = start, s.cellsAfterFold(p)
	s.packer.emit = func(start edgeKey, packed []byte) error {
		batch.set(rangeKey(key[:0], keyPartition, d.dir, start), packed)
		batch.set(rangeKey(key[:0], keyDirectory, d.dir, start), packed[:extentBytes])
		e, _ := parseExtent(packed)
		r.starts, r.parts = append(r.starts, start), append(r.parts, &partition{stored: e})
		return nil
	}
	if err := repack(&s.packer, base, p.edits); err != nil {
		return r, err
	}
	if len(r.parts) == 0 {
		batch.delete(rangeKey(key[:0], keyPartition, d.dir, start))
		batch.delete(rangeKey(key[:0], keyDirectory, d.dir, start))
	}

	// The cached block stays if it had every edit and still spans the same vertices.
	current := len(r.parts) == 1 && p.cells() <= 2*s.cells
	if len(r.parts) == 1 {
		p.stored = r.parts[0].stored
	}
	if entry != nil && (!current || entry.First != p.stored.first || len(entry.Offsets) != int(p.stored.vertices)+1) {
		s.cache.drop(p)
	}
	s.overlayBytes -= editBytes * int64(cap(p.edits))
	p.edits = nil
	return r, nil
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
func repack(p *packer, base *Block, edits []edit) (err error) {
	add := func(e edit) {
		if err == nil && !e.deletes() {
			err = p.add(e.key, e.weight)
		}
	}
	for i := range len(base.Offsets) - 1 {
		for at := int(base.Offsets[i]); at < int(base.Offsets[i+1]); at++ {
			e := edit{keyOf(base.First+uint32(i), base.Neighbors[at]), WeightAt(base.Weights, at)}
			for ; len(edits) > 0 && edits[0].key < e.key; edits = edits[1:] {
				add(edits[0])
			}
			if len(edits) > 0 && edits[0].key == e.key {
				e, edits = edits[0], edits[1:]
			}
			add(e)
		}
	}
	for _, e := range edits {
		add(e)
	}
	if err != nil {
		return err
	}
	return p.finish()
}

// A sweep folds the overlay in key order, a little after each batch. When it
// has been all the way round, every edit older than its start is in a
// partition, and that much of the log can go.
type sweep struct {
	running  bool
	dir      Direction
	next     edgeKey
	cut      []byte // the log before this key goes when the sweep ends
	cutBytes int64
}

// settle folds until the overlay is within its limit. While the log is too
// long it also folds up to the given number of partitions more.
func (s *Store) settle(extra int) error {
	for {
		excess := s.overlayBytes - s.limits.Overlay
		if s.logBytes <= s.logLimit() {
			extra = 0
		}
		if excess <= 0 && extra <= 0 {
			return nil
		}
		if !s.sweep.running {
			s.sweep = sweep{running: true, cut: s.logEnd, cutBytes: s.logBytes}
		}
		d := s.lists[s.sweep.dir]
		var places []int
		place := d.find(s.sweep.next)
		for ; place < len(d.parts) && (excess > 0 || extra > 0); place++ {
			if edits := d.parts[place].edits; edits != nil {
				places, excess, extra = append(places, place), excess-editBytes*int64(cap(edits)), extra-1
			}
		}
		finished := place == len(d.parts)
		s.sweep.next = d.limit(place - 1)
		if err := s.fold(d, places); err != nil {
			return err
		}
		if finished {
			if err := s.endDirection(); err != nil {
				return err
			}
		}
	}
}

// logLimit bounds the time that opening the store takes to read the log.
func (s *Store) logLimit() int64 { return min(2*s.limits.Overlay, 256<<20) }

// foldLongLog folds the whole overlay if that costs little more than reading
// the log back once.
func (s *Store) foldLongLog() error {
	if s.logBytes < max(s.summary.Edges/4, 1<<20) {
		return nil
	}
	s.limits.Overlay, s.sweep = 0, sweep{}
	return s.settle(math.MaxInt)
}

func (s *Store) endDirection() error {
	if s.sweep.dir == Out && !s.summary.Undirected {
		s.sweep.dir, s.sweep.next = In, 0
		return nil
	}
	if err := s.vertices.save(s.db, s.summary); err != nil {
		return err
	}
	batch := &writeBatch{Batch: s.db.NewBatch()}
	batch.err = batch.DeleteRange([]byte{keyLog}, s.sweep.cut, nil)
	s.logBytes -= s.sweep.cutBytes
	s.sweep = sweep{}
	return batch.commit(pebble.NoSync)
}
