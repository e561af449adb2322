package storage

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Err returns the failure after which memory may disagree with the disk, if there has been one.
func (s *Store) Err() error { return s.failed }

// Writable refuses a write of about so many bytes that is bound to fail. It
// waits first, while Pebble's compactions are far behind.
func (s *Store) Writable(ctx context.Context, bytes int64) error {
	if s.failed != nil {
		return s.failed
	}
	if err := s.db.Admit(ctx, bytes); err != nil {
		return err
	}
	return disk.Explain(s.dir.MakeScratch())
}

// Limits are the bytes that a store may spend on what it can do without.
type Limits struct {
	Overlay, Cache, Dictionary int64
	// Step bounds the memory that one commit spends on edges that its mutations do not
	// name: those that a window expires, and those of a hub that is deleted in steps.
	Step int64
}

// SetLimits changes the store's limits and frees what exceeds them.
func (s *Store) SetLimits(ctx context.Context, limits Limits) error {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	s.limits = limits
	s.resizeCache()
	s.graph.lists.ChoosePolicy(s.graph.summary)
	s.graph.dictionary.SetLimit(limits.Dictionary)
	if !s.loaded || s.failed != nil {
		return s.failed
	}
	err := s.shrinkOverlay(ctx)
	s.failed = kv.UnlessFull(err)
	if s.failed == nil && !s.wrote {
		return s.openableDespite(err)
	}
	return s.failed
}

// Usage returns what the store now holds against its limits.
func (s *Store) Usage() Limits {
	return Limits{Overlay: s.graph.lists.OverlaySize(), Cache: s.graph.lists.CacheSize(), Dictionary: s.graph.dictionary.Bytes()}
}

// CompactionTime returns all the time spent compacting the overlay since the store was opened.
func (s *Store) CompactionTime() time.Duration { return s.graph.lists.RewriteTime() }

// SmoothBatchBytes returns the largest batch that will soon be followed by only a short compaction of the overlay.
func (s *Store) SmoothBatchBytes() int64 {
	if s.compactor == nil {
		return math.MaxInt64
	}
	return s.compactor.SmoothBatchBytes(s.limits.Overlay)
}

// compact compacts the overlay after a batch of so many edits, as far as the disk has space.
func (s *Store) compact(ctx context.Context, edits int) error {
	return s.afterCompaction(s.compactor.Step(ctx, s.limits.Overlay, edits))
}

// compactAll empties the overlay and the log, as far as the disk has space.
func (s *Store) compactAll(ctx context.Context) error {
	if err := s.afterCompaction(s.compactor.All(ctx)); kv.UnlessFull(err) != nil {
		return err
	}
	return s.compact(ctx, 0) // on a full disk, this fails only if the overlay is over its limit
}

// afterCompaction takes what is left over the overlay's limit out of the cache, and records
// the count of partitions. Any error but ErrDiskFull fails the store.
func (s *Store) afterCompaction(err error) error {
	if kv.UnlessFull(err) == nil && s.countPartitions() {
		batch := s.db.NewBatch()
		batch.Set([]byte{layout.Header}, layout.HeaderRecord(s.graph.summary))
		err = cmp.Or(batch.Commit(pebble.NoSync), err)
	}
	if kv.UnlessFull(err) != nil {
		s.failed = err
	}
	if borrowed := max(s.graph.lists.OverlaySize()-s.limits.Overlay, 0) + s.db.HeldBytes(); borrowed != s.overlayOverflow {
		s.overlayOverflow = borrowed
		s.resizeCache()
	}
	return err
}

func (s *Store) resizeCache() { s.graph.lists.ResizeCache(max(s.limits.Cache-s.overlayOverflow, 0)) }

// compactLongLog compacts the whole overlay if that costs little more than reading
// the log back once.
func (s *Store) compactLongLog(ctx context.Context) error {
	if s.log.Size() < max(s.graph.summary.Edges/4, 1<<20) {
		return nil
	}
	return s.compactAll(ctx)
}

// shrinkOverlay brings the overlay within a new limit. Compacting only the excess leaves
// the log whole, and every later opening would rewrite that again. So it compacts all if the
// excess is most of it, or came from the log.
func (s *Store) shrinkOverlay(ctx context.Context) error {
	if s.graph.lists.OverlaySize() > 2*s.limits.Overlay || s.graph.lists.OverlaySize() > s.limits.Overlay && !s.wrote {
		return s.compactAll(ctx)
	}
	return s.compact(ctx, 0)
}

// openableDespite passes over a full disk, if what could not be compacted fits in the cache's memory.
func (s *Store) openableDespite(err error) error {
	if err == nil || kv.UnlessFull(err) != nil {
		return err
	} else if s.overlayOverflow > s.limits.Cache {
		return fmt.Errorf("%w; a larger budget would open the store without writing", err)
	}
	return nil
}

// countPartitions brings the summary's count and size of the partitions up to date, and reports whether they changed.
func (s *Store) countPartitions() (changed bool) {
	g, partitions, bytes := &s.graph.summary, s.graph.lists.Partitions(), s.graph.lists.StoredBytes()
	changed = partitions != g.Partitions || bytes != g.PartitionBytes
	g.Partitions, g.PartitionBytes = partitions, bytes
	return changed
}
