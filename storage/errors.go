package storage

import (
	"errors"
	"fmt"
)

// Errors that callers can test for with errors.Is.
var (
	ErrNoStore = errors.New("no store")
	ErrExists  = errors.New("a store already exists")
	ErrLocked  = errors.New("store is in use by another process")
	ErrDamaged = errors.New("store is damaged")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}
