package graph

import (
	"errors"

	"github.com/sgpd/sgpd/internal/damage"
)

// Errors that callers can test for with errors.Is.
var (
	// ErrDamaged says that what a store holds is not what was written.
	ErrDamaged = damage.Err
	// ErrNoVertex says that no vertex has an id.
	ErrNoVertex = errors.New("no such vertex")
)
