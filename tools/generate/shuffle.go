package generate

import (
	"context"
	"math"
	"slices"
)

// checkEvery is the number of draws or keys between looks at the context.
const checkEvery = 1 << 16

// A shuffle yields the distinct keys of a range in ascending order. Each pass
// over the draws collects the next stretch of the range that fits in memory;
// where the stretches end does not affect the sequence.
type shuffle struct {
	sampler     *sampler
	first, last uint64 // the part of the range not yet collected
	done        bool
	keys        []uint64
	taken       int
}

// newShuffle takes no more memory than the wanted number of keys calls for.
func newShuffle(s *sampler, first, last uint64, wanted, memory int64) *shuffle {
	expected := min(wanted, int64(s.draws/2))
	return &shuffle{sampler: s, first: first, last: last, keys: make([]uint64, 0, min(memory/8, expected+expected/2+1024))}
}

func (s *shuffle) next(ctx context.Context) (key uint64, ok bool, err error) {
	for s.taken == len(s.keys) {
		if s.done {
			return 0, false, nil
		}
		if err := s.collect(ctx); err != nil {
			return 0, false, err
		}
	}
	s.taken++
	if s.taken%checkEvery == 0 {
		err = ctx.Err()
	}
	return s.keys[s.taken-1], err == nil, err
}

func (s *shuffle) collect(ctx context.Context) error {
	// Keys are uniform, so aim at a stretch that nearly fills the buffer.
	span := s.last - s.first
	if aim, gap := uint64(cap(s.keys)-cap(s.keys)/16), math.MaxUint64/s.sampler.draws; aim < span/gap {
		span = aim * gap
	}
	keys := s.keys[:0]
	for i := range s.sampler.draws {
		if i%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		// Whether a key is kept is unpredictable, so write it either way.
		key, kept := s.sampler.key(i), 0
		keys[:len(keys)+1][len(keys)] = key
		if key-s.first <= span {
			kept = 1
		}
		keys = keys[:len(keys)+kept]
		if len(keys) == cap(keys) {
			keys = distinct(keys)
			if capacity := cap(keys) - cap(keys)/8; len(keys) > capacity {
				keys, span = keys[:capacity], keys[capacity-1]-s.first
			}
		}
	}
	s.keys, s.taken = distinct(keys), 0
	s.done = span == s.last-s.first
	s.first += span + 1
	return nil
}

func distinct(keys []uint64) []uint64 {
	slices.Sort(keys)
	return slices.Compact(keys)
}
