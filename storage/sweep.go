package storage

import (
	"cmp"
	"context"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
)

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

// settle folds until the overlay is within its limit. After a batch of so many
// edits it folds some more, while the log is too long or the overlay half full.
func (s *Store) settle(ctx context.Context, edits int) error {
	forLog, forOverlay := s.logPace(edits), s.pace(edits)
	for folded := 0; ; {
		excess, extra := s.overlayBytes-s.limits.Overlay, 0
		if s.logBytes > s.logLimit() {
			extra = forLog - folded
		}
		if s.overlayBytes > s.limits.Overlay/2 {
			extra = max(extra, forOverlay-folded)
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
			if p := d.parts[place]; len(p.edits) > 0 {
				places, excess, extra = append(places, place), excess-editBytes*int64(cap(p.edits)), extra-1
			} else if freed := p.freeEdits(); freed > 0 {
				s.overlayBytes, excess = s.overlayBytes-freed, excess-freed
			}
		}
		finished := place == len(d.parts)
		folded += len(places)
		s.sweep.next = d.limit(place - 1)
		if err := cmp.Or(s.fold(ctx, d, places, false), s.paused()); err != nil {
			return err
		}
		if finished {
			if err := s.endDirection(ctx); err != nil {
				return err
			}
		}
	}
}

// shortFold is the partitions that take a few tenths of a second to fold.
const shortFold = 10 << 10

// logPace returns the partitions to fold for a batch while the log is too long.
// It keeps the pause short, unless the log is outgrowing the sweep.
func (s *Store) logPace(edits int) int {
	switch {
	case edits == 0:
		return 0
	case s.logBytes > s.logLimit()*3/2:
		return 4 + edits/16
	}
	return min(4+edits/16, shortFold)
}

// pace returns the partitions to fold for a batch if a sweep is to take as long as
// twice the overlay's limit takes to arrive, which holds it just under that limit.
// Partitions fill in step, so a sweep that began at the limit would begin with a long pause.
func (s *Store) pace(edits int) int {
	return int(min(float64(edits)*s.foldsPerEdit(), float64(s.summary.Partitions)))
}

func (s *Store) foldsPerEdit() float64 {
	const roomBytes = editBytes * 3 / 2 // for an edit, with the slack of its list
	return float64(s.summary.Partitions) * roomBytes * float64(len(s.summary.directions())) / float64(2*s.limits.Overlay+1)
}

// SmoothBatchBytes returns the largest batch that will soon be followed by only a short fold.
func (s *Store) SmoothBatchBytes() int64 {
	if s.overlayBytes <= s.limits.Overlay/4 || s.summary.Partitions <= shortFold {
		return math.MaxInt64
	}
	return BatchBytes(int(max(shortFold/s.foldsPerEdit(), shortFold/2)))
}

// logLimit bounds the time that opening the store takes to read the log.
func (s *Store) logLimit() int64 { return min(2*s.limits.Overlay, 256<<20) }

// foldLongLog folds the whole overlay if that costs little more than reading
// the log back once.
func (s *Store) foldLongLog(ctx context.Context) error {
	if s.logBytes < max(s.summary.Edges/4, 1<<20) {
		return nil
	}
	return s.foldAll(ctx)
}

// foldAll empties the overlay and the log.
func (s *Store) foldAll(ctx context.Context) error {
	limit := s.limits.Overlay
	s.limits.Overlay, s.sweep = 0, sweep{}
	err := s.settleOrPause(ctx, math.MaxInt32)
	s.limits.Overlay = limit
	if unlessFull(err) != nil {
		return err
	}
	return s.settleOrPause(ctx, 0) // on a full disk, this borrows only what is over the limit
}

// shrinkOverlay brings the overlay within a new limit. Folding only the excess leaves
// the log whole, and every later opening would fold that again. So it folds all if the
// excess is most of it, or came from the log.
func (s *Store) shrinkOverlay(ctx context.Context) error {
	if s.overlayBytes > 2*s.limits.Overlay || s.overlayBytes > s.limits.Overlay && !s.wrote {
		return s.foldAll(ctx)
	}
	return s.settleOrPause(ctx, 0)
}

func (s *Store) endDirection(ctx context.Context) error {
	if s.sweep.dir == Out && !s.summary.Undirected {
		s.sweep.dir, s.sweep.next = In, 0
		return nil
	}
	if s.vertices.existenceOnly {
		s.sweep = sweep{}
		return nil // the log has degrees that cannot be saved, so it stays
	}
	if err := s.vertices.save(ctx, s.db, s.summary); err != nil {
		return err
	}
	s.folder.fs.Reach(disk.CutLog)
	batch := s.db.newBatch()
	batch.deleteRange([]byte{keyLog}, s.sweep.cut)
	s.logBytes -= s.sweep.cutBytes
	s.sweep = sweep{}
	return batch.commit(pebble.NoSync)
}
