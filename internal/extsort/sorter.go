// Package extsort sorts more weighted keys, or byte strings, than fit in memory.
package extsort

import (
	"context"
	"errors"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/radix"
)

// A Sorter orders 64-bit keys stably, each with a weight. Weights cost nothing
// until one differs from 1. A full buffer is sorted and spilled in the
// background while the next one fills. Keys that come in order make one run,
// and are neither sorted nor merged.
type Sorter struct {
	// Order may be changed before the first key. Looking at only some bits must come to the same.
	Order radix.Order

	memory   int64
	weighted bool
	filling  buffer
	spilling buffer
	spare    buffer
	spilled  chan error // not nil while a spill runs
	runs     Runs
	last     uint64 // the last key spilled
}

type buffer struct {
	keys    offheap.Array[uint64]
	weights offheap.Array[float64]
	n       int
}

func (b *buffer) grow(n int, weighted bool) error {
	if weighted {
		if err := b.weights.Grow(n); err != nil {
			return err
		}
	}
	return b.keys.Grow(n)
}

func (b *buffer) content() ([]uint64, []float64) {
	if b.weights.S == nil {
		return b.keys.S[:b.n], nil
	}
	return b.keys.S[:b.n], b.weights.S[:b.n]
}

func (b *buffer) free() {
	b.keys.Free()
	b.weights.Free()
	b.n = 0
}

// New returns a sorter that uses the given bytes of memory and spills into dir.
func New(dir string, memory int64) *Sorter {
	return &Sorter{Order: radix.Order{Bits: radix.Whole}, memory: memory, runs: Runs{Dir: dir}}
}

// longestRun keeps sorting in step with the caller even when memory is plentiful.
const longestRun = 1 << 24

func (s *Sorter) capacity() int {
	recordBytes := int64(8)
	if s.weighted {
		recordBytes = 16
	}
	return int(min(max(s.memory/(3*recordBytes), 16), longestRun))
}

// Add adds a key.
func (s *Sorter) Add(key uint64, weight float64) error {
	b := &s.filling
	if b.n == len(b.keys.S) || weight != 1 && !s.weighted {
		if err := s.ensureCapacity(weight != 1); err != nil {
			return err
		}
	}
	b.keys.S[b.n] = key
	if s.weighted {
		b.weights.S[b.n] = weight
	}
	b.n++
	return nil
}

// AddAll adds keys with their weights, which are nil if all are 1.
func (s *Sorter) AddAll(keys []uint64, weights []float64) error {
	b := &s.filling
	if weights == nil && !s.weighted && len(keys) <= len(b.keys.S)-b.n {
		b.n += copy(b.keys.S[b.n:], keys)
		return nil
	}
	for i, key := range keys {
		weight := 1.0
		if weights != nil {
			weight = weights[i]
		}
		if err := s.Add(key, weight); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sorter) ensureCapacity(weighted bool) error {
	if weighted && !s.weighted {
		// Records double in size, so the buffers start again at half the length.
		if err := s.flush(); err != nil {
			return err
		}
		s.weighted = true
	} else if s.filling.n >= s.capacity() {
		if err := s.spill(); err != nil {
			return err
		}
	}
	return s.filling.grow(min(max(4*len(s.filling.keys.S), 1024), s.capacity()), s.weighted)
}

func (s *Sorter) wait() error {
	if s.spilled == nil {
		return nil
	}
	err := <-s.spilled
	s.spilled = nil
	return err
}

func (s *Sorter) sort(b *buffer) error {
	keys, weights := b.content()
	if slices.IsSorted(keys) {
		return nil
	}
	if err := s.spare.grow(len(keys), weights != nil); err != nil {
		return err
	}
	radix.Sort(s.Order, keys, s.spare.keys.S, weights, s.spare.weights.S)
	return nil
}

func (s *Sorter) spill() error {
	if err := s.wait(); err != nil || s.filling.n == 0 {
		return err
	}
	s.filling, s.spilling = s.spilling, s.filling
	s.filling.n = 0
	s.spilled = make(chan error, 1)
	go func(done chan<- error) {
		err := s.sort(&s.spilling)
		if err == nil {
			keys, weights := s.spilling.content()
			err = writeRun(&s.runs, func(emit Emit) error { return emit(keys, weights) })
			if keys[0] >= s.last {
				s.runs.joinLast()
			}
			s.last = keys[len(keys)-1]
		}
		done <- err
	}(s.spilled)
	return nil
}

// flush spills what is buffered and frees the buffers.
func (s *Sorter) flush() error {
	err := errors.Join(s.spill(), s.wait())
	s.filling.free()
	s.spilling.free()
	s.spare.free()
	return err
}

// Emit receives a stretch of sorted keys and their weights, which are nil when
// all are 1. The slices are valid until it returns.
type Emit func(keys []uint64, weights []float64) error

// Seal ends the input, after which the sorter holds at most a third of its memory.
func (s *Sorter) Seal(ctx context.Context) error {
	if s.spilled == nil && s.runs.Len() == 0 {
		defer s.spare.free()
		return s.sort(&s.filling)
	}
	if err := s.flush(); err != nil {
		return err
	}
	return s.runs.Reduce(ctx, s.memory/3, func(group []*RunReader, into *Runs) error {
		return writeRun(into, func(emit Emit) error { return merge(group, emit) })
	})
}

// Drain seals the sorter and emits every key in order, equal ones in the order
// of their arrival. It may be called again.
func (s *Sorter) Drain(ctx context.Context, emit Emit) error {
	checked := func(keys []uint64, weights []float64) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return emit(keys, weights)
	}
	if err := s.Seal(ctx); err != nil {
		return err
	}
	if s.runs.Len() == 0 {
		return emitInStretches(&s.filling, checked)
	}
	return merge(s.runs.Readers(), checked)
}

func emitInStretches(b *buffer, emit Emit) error {
	keys, weights := b.content()
	for at := 0; at < len(keys); at += stretch {
		end := min(at+stretch, len(keys))
		var part []float64
		if weights != nil {
			part = weights[at:end]
		}
		if err := emit(keys[at:end], part); err != nil {
			return err
		}
	}
	return nil
}

// Close frees the sorter's memory and disk. It may be called more than once.
func (s *Sorter) Close() {
	s.filling.n = 0
	_ = s.flush() // nothing that was spilled is read again
	s.runs.Close()
}
