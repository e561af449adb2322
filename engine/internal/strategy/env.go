package strategy

import (
	"context"
	"math/bits"
	"os"
	"reflect"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage"
)

// An Env is what all the analyses of a store share. They run one at a time, so
// one set of working arrays serves them all.
type Env struct {
	Graph *storage.Graph
	// Cursors has one for each worker.
	Cursors []*storage.Cursor
	Threads int
	Tuning  Tuning
	// Progress is told how far a long run has come.
	Progress func(done, total int)

	team            parallel.Team
	zeroed, scratch offheap.Array[uint64]
	soiled          int // the words of zeroed that may not be zero
	// holders has, for each type of worker W, the *[]*W of the analysis that holds those workers.
	holders map[reflect.Type]any
}

// Tuning lets tests reach, on small graphs, the paths that large ones take.
// No setting changes a bit-identical result.
type Tuning struct {
	// ForceParallel runs in parallel however little work there is, in small pieces.
	ForceParallel bool
	// Choose, if not nil, replaces the cost model: it picks one of n options.
	Choose func(n int) int
	// Untimed keeps the cost model to its first guesses, so that its choices repeat.
	Untimed bool
	// TinyBuffers makes bounded lists and memos tiny.
	TinyBuffers bool
}

// Capacity rounds a count up by at most a sixteenth. Arrays and plans use it,
// so that they change seldom as a graph grows.
func Capacity(n int64) int64 {
	step := int64(1) << max(bits.Len64(uint64(n))-5, 6)
	return (n/step + 1) * step
}

// PageSlack returns the most that so many mapped files take beyond their sizes,
// since each is resident in whole pages.
func PageSlack(files int) int64 { return int64(files * os.Getpagesize()) }

// Slots returns the length of arrays by vertex.
func (e *Env) Slots() int { return int(Capacity(e.Graph.Summary().Slots)) }

// Workers returns how many workers are worth starting for so many units of
// work, where grain units repay the start of one.
func (e *Env) Workers(units, grain int) int {
	if e.Tuning.ForceParallel {
		return e.Threads
	}
	return min(max(units/grain, 1), e.Threads)
}

// For runs tasks as parallel.For does, reports the errors of the workers'
// cursors, and then lets the cache make room.
func (e *Env) For(ctx context.Context, workers, tasks int, task func(worker, i int) error) error {
	defer e.Graph.Evict()
	return e.team.For(ctx, workers, tasks, func(worker, i int) error {
		err := task(worker, i)
		if readErr := e.Cursors[worker].Err(); readErr != nil {
			return readErr
		}
		return err
	})
}

// Zeroed lends an array of zeros. Unless the borrower makes them zero again and
// calls Restored, the next one pays for clearing them.
func (e *Env) Zeroed(bytes int64) (Arena, error) {
	clear(e.zeroed.S[:e.soiled])
	e.soiled = 0
	return e.Soiled(bytes)
}

// Soiled lends the memory of Zeroed with undefined content.
func (e *Env) Soiled(bytes int64) (Arena, error) {
	words := int(bytes+7) / 8
	if err := e.zeroed.Grow(words); err != nil {
		return nil, err
	}
	e.soiled = max(e.soiled, words)
	return e.zeroed.S[:words], nil
}

// Restored says that what Zeroed lent is all zero again.
func (e *Env) Restored() { e.soiled = 0 }

// Scratch lends a second array, with undefined content.
func (e *Env) Scratch(bytes int64) (Arena, error) {
	words := int(bytes+7) / 8
	if err := e.scratch.Grow(words); err != nil {
		return nil, err
	}
	return e.scratch.S[:words], nil
}

// Shrink frees the working arrays if they are larger than the given bytes.
func (e *Env) Shrink(zeroed, scratch int64) {
	if 8*int64(len(e.zeroed.S)) > zeroed+7 {
		e.zeroed.Free()
		e.soiled = 0
	}
	if 8*int64(len(e.scratch.S)) > scratch+7 {
		e.scratch.Free()
	}
}

// An Arena is borrowed memory that Carve cuts into arrays.
type Arena []uint64

// Carve takes n numbers from the front of the arena, rounded up to whole words.
func Carve[T uint32 | uint64 | int64 | float32 | float64](a *Arena, n int) []T {
	perWord := len(offheap.Cast[T](Arena{0}))
	words := (n + perWord - 1) / perWord
	out := offheap.Cast[T]((*a)[:words])
	*a = (*a)[words:]
	return out[:n:n]
}
