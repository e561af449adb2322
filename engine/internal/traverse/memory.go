package traverse

import (
	"context"
	"errors"
	"unsafe"

	"github.com/sgpd/sgpd/internal/offheap"
)

// workingMemory is the memory that the Env lends to one run after another.
type workingMemory struct {
	zeroed, scratch offheap.Array[uint64]
	dirty           int // the first words of zeroed, which may not be zero
}

// Memory is where a strategy allocates the working arrays of a run. It does so
// in one function, which Measure calls to plan the memory and Borrow to get it.
type Memory struct {
	// Zeroed starts as zeros, and Scratch with undefined content.
	Zeroed, Scratch Arena
}

// An Arena is memory that Alloc cuts into arrays.
type Arena struct {
	words      []uint64 // nil while it is being measured
	used, peak int
}

// Alloc takes n elements of a type without pointers from the arena, in whole
// words. While the arena is being measured it returns nil.
func Alloc[T any](a *Arena, n int) []T {
	from := a.used
	a.used += (n*int(unsafe.Sizeof(*new(T))) + 7) / 8
	a.peak = max(a.peak, a.used)
	if a.words == nil {
		return nil
	}
	return offheap.Cast[T](a.words[from:a.used])[:n:n]
}

// Rewind makes the next arrays share their memory with those allocated so far.
// It is for arrays that are never in use at the same time.
func (a *Arena) Rewind() { a.used = 0 }

// Measure returns the bytes of the arrays that declare allocates for so many vertex slots.
func Measure[A any](slots int64, declare func(m *Memory, slots int) A) (zeroed, scratch int64) {
	var m Memory
	declare(&m, int(slots))
	return 8 * int64(m.Zeroed.peak), 8 * int64(m.Scratch.peak)
}

// Borrow returns the arrays that declare allocates for the graph's slots. They
// are valid until the next Borrow. Unless the borrower makes the zeroed ones
// zero again and calls MarkZeroed, the next borrower pays for clearing them.
func Borrow[A any](e *Env, declare func(m *Memory, slots int) A) (A, error) {
	clear(e.memory.zeroed.S[:e.memory.dirty])
	e.memory.dirty = 0
	return BorrowUninitialized(e, declare)
}

// BorrowUninitialized is Borrow for a run that needs no zeros.
func BorrowUninitialized[A any](e *Env, declare func(m *Memory, slots int) A) (arrays A, err error) {
	var m Memory
	own, slots := &e.memory, e.Slots()
	declare(&m, slots)
	if err := errors.Join(own.zeroed.Grow(m.Zeroed.peak), own.scratch.Grow(m.Scratch.peak)); err != nil {
		return arrays, err
	}
	own.dirty = max(own.dirty, m.Zeroed.peak)
	m = Memory{Zeroed: Arena{words: own.zeroed.S}, Scratch: Arena{words: own.scratch.S}}
	return declare(&m, slots), nil
}

// MarkZeroed says that the zeroed arrays of the last Borrow are all zero again.
func (e *Env) MarkZeroed() { e.memory.dirty = 0 }

// Shrink frees the working arrays if they are larger than the given bytes.
func (e *Env) Shrink(zeroed, scratch int64) {
	own := &e.memory
	if 8*int64(len(own.zeroed.S)) > zeroed+7 {
		own.zeroed.Free()
		own.dirty = 0
	}
	if 8*int64(len(own.scratch.S)) > scratch+7 {
		own.scratch.Free()
	}
}

// Touch makes so many bytes of the working arrays resident. Otherwise the first runs would wait for the
// system to find their pages, and their cost models would take that for the cost of their work.
func (e *Env) Touch(ctx context.Context, zeroed, scratch int64) error {
	own := &e.memory
	if err := errors.Join(own.zeroed.Grow(int(zeroed/8)), own.scratch.Grow(int(scratch/8))); err != nil {
		return err
	}
	const pageWords, part = 4 << 10 / 8, 2 << 20 / 8
	for _, words := range [][]uint64{own.zeroed.S, own.scratch.S} {
		err := e.team.For(ctx, e.Threads, (len(words)+part-1)/part, func(_, i int) error {
			for at := i * part; at < min((i+1)*part, len(words)); at += pageWords {
				words[at] = 0
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
