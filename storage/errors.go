package storage

import (
	"errors"

	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage/internal/kv"
)

// Errors that callers can test for with errors.Is. Package graph has the others.
var (
	// ErrNoStore says that a folder holds no store, and ErrExists that it already holds one.
	ErrNoStore = kv.ErrNoStore
	ErrExists  = kv.ErrExists
	// ErrLocked says that the store is open elsewhere, in this process or another.
	ErrLocked = kv.ErrLocked
	// ErrClosed answers a read of a store that is closed or not yet loaded.
	ErrClosed = errors.New("the store is closed")
	// ErrUnfinished answers a read while only part of the last batch is in the graph.
	ErrUnfinished = errors.New("the last batch is not finished")
	// ErrStalePage refuses to go on from a page of neighbours that was read before a renumbering.
	ErrStalePage = errors.New("the store has been renumbered since the last page: start again from the first")
	// ErrDiskFull refuses a write before it changes anything.
	ErrDiskFull = disk.ErrFull
)
