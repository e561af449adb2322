package storage

import (
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/internal/disk"
)

// Errors that callers can test for with errors.Is.
var (
	ErrNoStore  = errors.New("no store")
	ErrExists   = errors.New("a store already exists")
	ErrLocked   = errors.New("store is in use by another process")
	ErrDamaged  = errors.New("store is damaged")
	ErrClosed   = errors.New("the store is closed")
	ErrNoVertex = errors.New("no such vertex")
	// ErrUnfinished answers a read while only part of the last batch is in the graph.
	ErrUnfinished = errors.New("the last batch is not finished")
	// ErrDiskFull refuses a write before it changes anything.
	ErrDiskFull = disk.ErrFull
)

// A BatchError refuses a batch for what it holds. Nothing was changed.
type BatchError struct {
	// Batch is the one at fault.
	Batch *Batch
	Err   error
}

func (e *BatchError) Error() string { return e.Err.Error() }
func (e *BatchError) Unwrap() error { return e.Err }

// A MemoryError says that recovery needs more than Options.RecoveryBytes. Nothing was changed.
type MemoryError struct{ Bytes int64 }

func (e *MemoryError) Error() string {
	return fmt.Sprintf("recovering the store needs %d MiB of memory", e.Bytes>>20+1)
}

func badBatch(format string, args ...any) error { return &BatchError{Err: fmt.Errorf(format, args...)} }

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}
