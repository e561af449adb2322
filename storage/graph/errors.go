package graph

import "errors"

// Errors that callers can test for with errors.Is.
var (
	// ErrDamaged says that what a store holds is not what was written.
	ErrDamaged = errors.New("store is damaged")
	// ErrNoVertex says that no vertex has an id.
	ErrNoVertex = errors.New("no such vertex")
)

// A BatchError refuses a batch for what it holds. Nothing was changed.
type BatchError struct {
	// Batch is the one at fault.
	Batch *Batch
	Err   error
}

func (e *BatchError) Error() string { return e.Err.Error() }

func (e *BatchError) Unwrap() error { return e.Err }
