package storage

import (
	"context"
	"errors"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/disk"
)

// Commit makes a prepared delta durable with one sync and applies it. It
// returns the time spent waiting for the disk. ErrDiskFull and a BatchError change
// nothing. If a write fails the delta may or may not be on disk, and Err is set.
func (s *Store) Commit(ctx context.Context, d *Delta) (time.Duration, error) {
	s.view.Lock()
	defer s.view.Unlock()
	batch, err := s.stage(ctx, d)
	if err != nil {
		return 0, err
	}
	for _, b := range d.batches {
		if b.source != "" {
			batch.set(nameKey(keyPosition, b.source), b.position)
		}
	}
	s.trimMarks(batch, d)
	s.writeReceipts(batch, d)
	s.writeRemainder(batch, d)
	logBytes := s.appendLog(batch, d.After.Commits, s.sides[Out].edits, d.Vertices)
	switch {
	case s.remainder != nil:
		s.folder.fs.Reach(disk.Remainder)
	case d.Cut:
		s.folder.fs.Reach(disk.Cut)
	default:
		s.folder.fs.Reach(disk.Commit)
	}
	waited, err := s.write(batch, d, pebble.Sync)
	if err != nil {
		return waited, err
	}
	s.setRemainder(d.remainder)
	return waited, s.follow(ctx, d, logBytes)
}

// stage returns a Pebble batch with the delta's ids, attributes, times and marks.
func (s *Store) stage(ctx context.Context, d *Delta) (*writeBatch, error) {
	if err := s.Writable(ctx, s.reducer.bytes/2); err != nil {
		return nil, err
	}
	if s.overlayBytes > s.limits.Overlay { // the disk had no room after the last batch
		if err := s.settleOrPause(ctx, 0); err != nil {
			return nil, err
		}
	}
	if err := s.vertices.grow(d.After.Slots); err != nil {
		return nil, err
	}
	batch := s.db.newBatchFor(usualLogBytes(d))
	for _, n := range d.names {
		s.dictionary.write(batch, n)
	}
	s.writeAttributes(batch, d.Attributes)
	writeTimes(batch, d.times)
	writeMarks(batch, d.marks)
	return batch, nil
}

// write commits a batch with the delta's summary.
func (s *Store) write(batch *writeBatch, d *Delta, options *pebble.WriteOptions) (time.Duration, error) {
	d.After.Partitions = s.summary.Partitions // there may have been a fold since Prepare
	batch.set([]byte{keyHeader}, d.After.record())
	if errors.Is(batch.err, errLongBatch) {
		return 0, errors.Join(batch.err, batch.Close())
	}
	began := time.Now()
	s.wrote, s.failed = true, batch.commit(options)
	return time.Since(began), s.failed
}

// follow brings memory up to date with a delta that Pebble has.
func (s *Store) follow(ctx context.Context, d *Delta, logBytes int64) error {
	s.folder.fs.Reach(disk.Apply)
	s.dictionary.follow(d, s.summary)
	for _, c := range d.Attributes {
		if c.Values != nil {
			s.attributeNames[c.Name] = true
		}
	}
	departed := d.After.Departed - s.summary.Departed
	s.unused.churn = max(min(departed, departed+d.After.Vertices-s.summary.Vertices), 0)
	s.summary, s.oldest, d.batches = d.After, d.oldest, nil
	s.logBytes, s.logEnd = s.logBytes+logBytes, logKey(d.After.Commits+1, 0)
	s.vertices.apply(d.Vertices)
	if s.failed = s.applyEdits(ctx); s.failed == nil {
		s.failed = unlessFull(s.settleOrPause(ctx, max(len(d.Edges), 1)))
	}
	s.cache.trim()
	return s.failed
}
