package storage

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/deltalog"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
	"github.com/sgpd/sgpd/storage/internal/reduce"
)

// A Reserve is asked before a batch takes memory: the graph that it would
// leave, and the bytes that the batch itself needs. An error refuses the batch.
type Reserve func(after graph.Summary, batchBytes int64) error

// Apply makes a batch durable and applies all of it, and returns what it did. It is Prepare and
// Commit with no bound on memory, after finishing any pending batch.
func (s *Store) Apply(ctx context.Context, b *graph.Batch) (counts graph.Counts, err error) {
	defer s.PostponePending()
	for applied := false; !applied || s.pending != nil; {
		next := s.Pending()
		if next == nil {
			next, applied = b, true
		}
		d, err := s.Prepare([]*graph.Batch{next}, nil)
		if err == nil {
			_, err = s.Commit(ctx, d)
		}
		if err != nil {
			return counts, err
		}
		counts = d.Counts[0]
	}
	return counts, nil
}

// Prepare reduces batches, in order, to their net effect. It changes nothing, so what it
// or the caller refuses leaves no trace. While the store has a Pending, only that may be prepared.
// A nil reserve grants everything.
//
// If reserve refuses the edges that the batches expire or that go with a deleted
// vertex, the delta covers fewer and fewer of them before the refusal stands.
func (s *Store) Prepare(batches []*graph.Batch, reserve Reserve) (*graph.Delta, error) {
	if s.pending != nil && (len(batches) != 1 || batches[0] != s.pending.Batch) {
		return nil, ErrUnfinished
	}
	return s.prepare(func(stored reduce.Stored) (*reduce.Change, error) {
		return s.reducer.Reduce(stored, batches, reserve.orAll())
	})
}

// PrepareTrial is Prepare for Try, which cannot take a batch in steps.
func (s *Store) PrepareTrial(b *graph.Batch, reserve Reserve) (*graph.Delta, error) {
	if s.pending != nil {
		return nil, ErrUnfinished
	}
	return s.prepare(func(stored reduce.Stored) (*reduce.Change, error) {
		return s.reducer.ReduceWhole(stored, b, reserve.orAll())
	})
}

func (r Reserve) orAll() reduce.Reserve {
	if r == nil {
		return func(graph.Summary, int64) error { return nil }
	}
	return reduce.Reserve(r)
}

func (s *Store) prepare(reduceBatches func(reduce.Stored) (*reduce.Change, error)) (*graph.Delta, error) {
	s.prepared = nil
	if s.failed != nil {
		return nil, s.failed
	} else if !s.loaded {
		return nil, ErrClosed
	}
	if err := s.graph.dictionary.Refill(s.db, s.graph.summary); err != nil {
		return nil, err
	}
	c, err := reduceBatches(reduce.Stored{
		DB: s.db, Summary: s.graph.summary, Vertices: s.graph.vertices, Lists: s.graph.lists, Dictionary: s.graph.dictionary,
		AttributeNames: s.attributeNames, Oldest: s.oldest, Pending: s.pending, StepBytes: s.limits.Step,
		KeepsFreeIndexes: s.snapshots.Load() > 0, // what a snapshot catches up by is one delta, within which an index has one id
	})
	if err != nil {
		return nil, err
	}
	s.prepared = c
	return &c.Delta, nil
}

// ReleaseBatch frees the buffers that Prepare keeps between batches.
func (s *Store) ReleaseBatch() {
	s.reducer, s.prepared = reduce.New(s.threads), nil
	s.graph.lists.ReleaseBuffers()
}

// Commit makes the delta of the last Prepare durable with one sync, and applies it. It
// returns the time spent waiting for the disk. ErrDiskFull and a BatchError change
// nothing. If a write fails the delta may or may not be on disk, and Err is set.
func (s *Store) Commit(ctx context.Context, delta *graph.Delta) (time.Duration, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	d, batch, err := s.stage(ctx, delta)
	if err != nil {
		return 0, err
	}
	for _, b := range d.Batches {
		if source, position := mutation.BatchPosition(b); source != "" {
			batch.Set(layout.NameKey(layout.Positions, source), position)
		}
	}
	s.trimmer.Trim(batch, len(d.Marks), &s.graph.summary.Clock, &d.After.Clock)
	s.writeReceipts(batch, d)
	s.writePending(batch, d)
	logBytes := s.log.Write(batch, d.After.Commits, d.Edits[graph.Out], d.Vertices)
	kept := s.writeHistory(batch, &d.Delta)
	switch {
	case s.pending != nil:
		s.db.Reach(disk.CommitPending)
	case d.Partial:
		s.db.Reach(disk.CommitPartial)
	default:
		s.db.Reach(disk.Commit)
	}
	waited, err := s.write(batch, d, pebble.Sync)
	if err != nil {
		return waited, err
	}
	s.history = kept
	s.setPending(d.Pending)
	return waited, s.applyToMemory(ctx, d, logBytes)
}

var errNotPrepared = errors.New("the delta is not that of the last Prepare, or has been committed")

// stage returns the whole of a prepared change, and a Pebble batch with its ids, attributes, times and marks.
func (s *Store) stage(ctx context.Context, delta *graph.Delta) (*reduce.Change, *kv.Batch, error) {
	d := s.prepared
	if d == nil || delta != &d.Delta {
		return nil, nil, cmp.Or(s.failed, errNotPrepared)
	}
	if err := s.Writable(ctx, d.Bytes/2+d.LaterBytes); err != nil {
		return nil, nil, err
	}
	if s.graph.lists.OverlaySize() > s.limits.Overlay { // the disk had no space after the last batch
		if err := s.compact(ctx, 0); err != nil {
			return nil, nil, err
		}
	}
	if err := s.graph.vertices.Grow(d.After.Slots); err != nil {
		return nil, nil, err
	}
	batch := s.db.NewBatchFor(deltalog.UsualBytes(delta))
	for _, n := range d.Entries {
		s.graph.dictionary.Write(batch, n)
	}
	s.attributeNames.Write(batch, d.Attributes)
	expiry.WriteTimes(batch, d.Times)
	expiry.WriteMarks(batch, d.Marks)
	s.prepared = nil
	return d, batch, nil
}

// write commits a batch with the change's summary.
func (s *Store) write(batch *kv.Batch, d *reduce.Change, options *pebble.WriteOptions) (time.Duration, error) {
	d.After.Partitions, d.After.PartitionBytes = s.graph.summary.Partitions, s.graph.summary.PartitionBytes // the overlay may have been compacted since Prepare
	batch.Set([]byte{layout.Header}, layout.HeaderRecord(d.After))
	if errors.Is(batch.Err, kv.ErrLongBatch) {
		return 0, errors.Join(batch.Err, batch.Close())
	}
	began := time.Now()
	s.wrote, s.failed = true, batch.Commit(options)
	return time.Since(began), s.failed
}

// applyToMemory brings memory up to date with a change that Pebble has.
func (s *Store) applyToMemory(ctx context.Context, d *reduce.Change, logBytes int64) error {
	s.db.Reach(disk.Apply)
	s.graph.dictionary.Apply(d.Entries, d.NextFree, s.graph.summary, d.After)
	s.attributeNames.Apply(d.Attributes)
	s.gaps.Observe(s.graph.summary, d.After)
	s.graph.summary, s.oldest, d.Batches = d.After, d.Oldest, nil
	s.log.Advance(d.After.Commits, logBytes)
	s.graph.vertices.Apply(d.Vertices)
	s.failed = s.graph.lists.Apply(d.Edits, s.limits.Overlay)
	if s.failed == nil {
		s.failed = kv.UnlessFull(s.compact(ctx, max(len(d.Edges), 1)))
	}
	s.graph.lists.Evict()
	return s.failed
}
