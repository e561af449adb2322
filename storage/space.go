package storage

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/sgpd/sgpd/internal/disk"
)

// Err returns the failure after which memory may disagree with the disk, if there has been one.
func (s *Store) Err() error { return s.failed }

// Writable refuses a write of about so many bytes that is bound to fail. It
// waits first, while compactions are far behind.
func (s *Store) Writable(ctx context.Context, bytes int64) error {
	if s.failed != nil {
		return s.failed
	}
	if err := s.db.admit(ctx, bytes); err != nil {
		return err
	}
	return disk.Explain(s.folder.makeScratch())
}

// A pause stops a sweep, between two of its writes, when the disk has no room.
// The folds that a commit cannot do without never pause.
type pause struct {
	allowed bool
	cause   atomic.Pointer[error]
}

// pauses is asked by a fold's workers before each of their writes.
func (s *Store) pauses(ctx context.Context) bool {
	s.folder.fs.Reach(disk.Fold)
	if !s.pause.allowed {
		return false
	}
	if err := s.db.await(ctx, foldBatchBytes); err != nil {
		cause := err
		s.pause.cause.Store(&cause)
	}
	return s.pause.cause.Load() != nil
}

// paused returns why the last fold left partitions out, if it did. The sweep
// must then start again, since it has passed them.
func (s *Store) paused() error {
	cause := s.pause.cause.Swap(nil)
	if cause == nil {
		return nil
	}
	s.sweep = sweep{}
	return *cause
}

// settleOrPause is settle, as far as the disk has room. What is left over the
// overlay's limit comes out of the cache. Any error but ErrDiskFull fails the store.
func (s *Store) settleOrPause(ctx context.Context, edits int) error {
	s.pause.allowed = true
	err := s.settle(ctx, edits)
	s.pause.allowed = false
	if err != nil && !errors.Is(err, ErrDiskFull) {
		s.failed = err
	}
	if borrowed := max(s.overlayBytes-s.limits.Overlay, 0) + s.db.shield.Kept(); borrowed != s.borrowed {
		s.borrowed = borrowed
		s.resizeCache()
	}
	return err
}

func (s *Store) resizeCache() { s.cache.resize(max(s.limits.Cache-s.borrowed, 0)) }

// unlessFull is for work that can wait until there is room.
func unlessFull(err error) error {
	if errors.Is(err, ErrDiskFull) {
		return nil
	}
	return err
}
