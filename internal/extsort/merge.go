package extsort

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/bits"
	"slices"

	"github.com/sgpd/sgpd/internal/streamvbyte"
)

// stretch is the number of keys in a frame, and in one call of an Emit.
const stretch = 1024

// writeRun writes one run. A frame is a count, the high and the low halves of
// the keys as differences, and the weights.
func writeRun(runs *Runs, fill func(Emit) error) error {
	var (
		frame     []byte
		high, low [stretch]uint32
	)
	err := fill(func(keys []uint64, weights []float64) error {
		for len(keys) > 0 {
			n := min(len(keys), stretch)
			for i, k := range keys[:n] {
				high[i], low[i] = uint32(k>>32), uint32(k)
			}
			frame = binary.LittleEndian.AppendUint16(frame[:0], uint16(n))
			frame = streamvbyte.AppendDeltas(frame, high[:n], 0)
			frame = streamvbyte.AppendDeltas(frame, low[:n], 0)
			if weights != nil {
				frame, weights = appendWeights(frame, weights[:n]), weights[n:]
			}
			if err := runs.WriteFrame(frame); err != nil {
				return err
			}
			keys = keys[n:]
		}
		return nil
	})
	if err != nil {
		return err
	}
	return runs.EndRun()
}

// A source is a run being merged, with what is left of its current frame.
type source struct {
	reader  *RunReader
	keys    []uint64
	weights []float64
	at      int
	ended   bool
}

func (s *source) refill(high, low []uint32) error {
	frame, err := s.reader.Frame()
	if errors.Is(err, io.EOF) {
		*s = source{keys: []uint64{math.MaxUint64}, ended: true}
		return nil
	} else if err != nil {
		return err
	}
	n := int(binary.LittleEndian.Uint16(frame))
	frame, highOK := streamvbyte.DecodeDeltas(high[:n], frame[2:], 0)
	frame, lowOK := streamvbyte.DecodeDeltas(low[:n], frame, 0)
	if !highOK || !lowOK {
		return errors.New("read scratch data: a frame is cut short")
	}
	s.keys, s.at = slices.Grow(s.keys[:0], n)[:n], 0
	for i := range s.keys {
		s.keys[i] = uint64(high[i])<<32 | uint64(low[i])
	}
	var ok bool
	if s.weights, ok = parseWeights(s.weights, frame, n); !ok {
		return errors.New("read scratch data: a frame's weights are cut short")
	}
	return nil
}

// An entrant is a source's next key in the tournament. Ties go to the earlier
// run, which keeps the sort stable, and a run that has ended loses to all.
type entrant struct {
	key   uint64
	order uint64
}

// play returns the winner and the loser of two entrants. It has no branch, since no predictor could learn it.
func play(a, b entrant) (winner, loser entrant) {
	_, borrow := bits.Sub64(a.order, b.order, 0)
	_, aWins := bits.Sub64(a.key, b.key, borrow)
	key, order := (a.key^b.key)&-aWins, (a.order^b.order)&-aWins
	return entrant{b.key ^ key, b.order ^ order}, entrant{a.key ^ key, a.order ^ order}
}

const endedOrder = 1 << 32

// emitRun emits the keys of one run.
func emitRun(reader *RunReader, emit Emit) error {
	var high, low [stretch]uint32
	for s := (source{reader: reader}); ; {
		if err := s.refill(high[:], low[:]); err != nil || s.ended {
			return err
		}
		weights := s.weights
		if len(weights) == 0 {
			weights = nil
		}
		if err := emit(s.keys, weights); err != nil {
			return err
		}
	}
}

// merge emits the keys of the runs in order, through a tree of losers.
func merge(readers []*RunReader, emit Emit) error {
	if len(readers) == 1 {
		return emitRun(readers[0], emit)
	}
	var (
		high, low [stretch]uint32
		keys      [stretch]uint64
		weights   [stretch]float64
	)
	k := len(readers)
	sources := make([]source, k)
	enter := func(i int) entrant {
		if s := &sources[i]; !s.ended {
			return entrant{s.keys[s.at], uint64(i)}
		}
		return entrant{math.MaxUint64, endedOrder + uint64(i)}
	}
	winners, losers := make([]entrant, 2*k), make([]entrant, k)
	for i := range sources {
		sources[i].reader = readers[i]
		if err := sources[i].refill(high[:], low[:]); err != nil {
			return err
		}
		winners[k+i] = enter(i)
	}
	for node := k - 1; node > 0; node-- {
		winners[node], losers[node] = play(winners[2*node], winners[2*node+1])
	}
	for winner := winners[1]; winner.order < endedOrder; {
		n, weighted := 0, false
		for ; n < stretch && winner.order < endedOrder; n++ {
			i := int(winner.order)
			s := &sources[i]
			keys[n], weights[n] = winner.key, 1
			if len(s.weights) > 0 {
				weights[n], weighted = s.weights[s.at], true
			}
			s.at++
			if s.at == len(s.keys) {
				if err := s.refill(high[:], low[:]); err != nil {
					return err
				}
			}
			winner = enter(i)
			for node := uint(k+i) / 2; node > 0; node /= 2 {
				winner, losers[node] = play(losers[node], winner)
			}
		}
		var part []float64
		if weighted {
			part = weights[:n]
		}
		if err := emit(keys[:n], part); err != nil {
			return err
		}
	}
	return nil
}
