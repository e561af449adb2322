package arrange

import (
	"context"
	"math/bits"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/offheap"
)

// checkEvery is how many steps of a loop pass between looks at the context.
const checkEvery = 1 << 16

// A numberSet holds 32-bit numbers: a declared range, a bit for each that
// memory can reach, and on disk any beyond.
type numberSet struct {
	first, end uint64 // the declared range
	bits       offheap.Array[uint64]
	words      int // the most that bits may have
	beyond     *extsort.Sorter
}

func newNumberSet(dir string, memory int64) *numberSet {
	return &numberSet{words: int(memory / 16), beyond: extsort.New(dir, memory/2)}
}

func (s *numberSet) declares(u, v uint32) bool {
	return uint64(min(u, v)) >= s.first && uint64(max(u, v)) < s.end
}

func (s *numberSet) add(v uint32) error {
	word := int(v / 64)
	if word >= len(s.bits.S) {
		if word >= s.words {
			return s.beyond.Add(uint64(v), 1)
		}
		if err := s.bits.Grow(min(word+word/4+1, s.words)); err != nil {
			return err
		}
	}
	bitset.Set(s.bits.S).Add(v)
	return nil
}

// eachAdded visits the distinct numbers given to add, in ascending order.
func (s *numberSet) eachAdded(ctx context.Context, visit func(uint32) error) error {
	for i, word := range s.bits.S {
		if i%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		for ; word != 0; word &= word - 1 {
			if err := visit(uint32(64*i + bits.TrailingZeros64(word))); err != nil {
				return err
			}
		}
	}
	var next uint64
	return s.beyond.Drain(ctx, func(keys []uint64, _ []float64) (err error) {
		for _, key := range keys {
			if key >= next && err == nil {
				next, err = key+1, visit(uint32(key))
			}
		}
		return err
	})
}

// each visits every number in ascending order.
func (s *numberSet) each(ctx context.Context, visit func(uint32) error) error {
	next := s.first
	declaredBelow := func(limit uint64) (err error) {
		for ; next < min(limit, s.end) && err == nil; next++ {
			if err = visit(uint32(next)); err == nil && next%checkEvery == 0 {
				err = ctx.Err()
			}
		}
		return err
	}
	err := s.eachAdded(ctx, func(v uint32) error {
		if err := declaredBelow(uint64(v)); err != nil || s.declares(v, v) {
			return err
		}
		return visit(v)
	})
	if err != nil {
		return err
	}
	return declaredBelow(s.end)
}

func (s *numberSet) span(ctx context.Context) (span Span, err error) {
	if s.end > s.first {
		span = Span{s.end - s.first, s.first, s.end}
	}
	err = s.eachAdded(ctx, func(v uint32) error {
		if span.Count == 0 {
			span.Least = uint64(v)
		}
		if !s.declares(v, v) {
			span = Span{span.Count + 1, min(span.Least, uint64(v)), max(span.End, uint64(v)+1)}
		}
		return nil
	})
	return span, err
}

func (s *numberSet) close() {
	s.bits.Free()
	s.beyond.Close()
}
