package engine

import (
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// Errors that callers can test for with errors.Is.
var (
	// ErrNoStore says that a folder holds no store, and ErrExists that it already holds one.
	ErrNoStore = storage.ErrNoStore
	ErrExists  = storage.ErrExists
	// ErrLocked says that another engine, in this process or another, has the store open.
	ErrLocked = storage.ErrLocked
	// ErrDamaged says that what the store holds is not what was written.
	ErrDamaged = graph.ErrDamaged
	// ErrDiskFull refuses a write before it changes anything.
	ErrDiskFull = storage.ErrDiskFull
	// ErrClosed answers a call after Close.
	ErrClosed = storage.ErrClosed

	ErrNoAnalysis = errors.New("no such analysis")
	ErrNoVertex   = graph.ErrNoVertex
	// ErrNoPath says that no path reaches a vertex, and ErrPathsUnsupported that the analysis keeps none.
	ErrNoPath           = errors.New("no path")
	ErrPathsUnsupported = errors.New("this analysis has no paths")
	// ErrKeyReused refuses a batch whose key was committed with another digest.
	ErrKeyReused = errors.New("the key was already used for other content")
	// ErrGone says that a Watcher cannot go on without missing changes, or that a page of neighbours is out of date.
	ErrGone = publish.ErrGone
)

// A BudgetError refuses work that does not fit the budget. Nothing was changed.
type BudgetError struct {
	// Minimum is the smallest budget that would do, a whole number of MiB.
	Budget, Minimum int64
}

func (e *BudgetError) Error() string {
	return fmt.Sprintf("a budget of %s is too small: this needs at least %dMiB", humanize.IBytes(uint64(e.Budget)), e.Minimum>>20)
}

// A SpecError reports an analysis that is not well formed, or that names an
// unknown algorithm, an unknown key or a bad value.
type SpecError struct {
	Spec string
	Err  error
}

func (e *SpecError) Error() string {
	spec := []rune(e.Spec)
	if len(spec) > 80 {
		spec = append(spec[:80], '…')
	}
	return fmt.Sprintf("analysis %q: %v", string(spec), e.Err)
}

func (e *SpecError) Unwrap() error { return e.Err }

// A goneError is an ErrGone with another cause than a change feed's.
type goneError struct{ error }

func (goneError) Is(target error) bool { return target == ErrGone }
