package extsort

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
)

// The weights of a frame are absent if the sorter has none. Otherwise they start with one of these bytes.
const (
	// allWeights is followed by each weight.
	allWeights = iota
	// oneOrOther is followed by one weight, and a bit for each key that says whether it has that weight or 1.
	// It suits a log of additions and deletions, which would otherwise take more for its weights than for its keys.
	oneOrOther
)

// appendWeights appends the weights of a frame in the shorter form that holds them.
func appendWeights(frame []byte, weights []float64) []byte {
	one, words := math.Float64bits(1), offheap.Cast[uint64](weights)
	other := one
	if i := slices.IndexFunc(words, func(w uint64) bool { return w != one }); i >= 0 {
		other = words[i]
	}
	var bits [stretch / 8]byte
	var strange uint64 // not 0 once a weight is neither
	for i, w := range words {
		bits[i/8] |= byte(min(w^one, 1)) << (i % 8)
		strange |= min(w^one, w^other)
	}
	if strange != 0 {
		return append(append(frame, allWeights), offheap.Cast[byte](weights)...)
	}
	return append(binary.LittleEndian.AppendUint64(append(frame, oneOrOther), other), bits[:(len(words)+7)/8]...)
}

// parseWeights returns the weights of a frame of n keys, in the memory of a buffer, and whether they were whole.
func parseWeights(buffer []float64, b []byte, n int) (weights []float64, ok bool) {
	if len(b) == 0 {
		return buffer[:0], true
	}
	weights = slices.Grow(buffer[:0], n)[:n]
	switch {
	case b[0] == allWeights && len(b) == 1+8*n:
		copy(offheap.Cast[byte](weights), b[1:])
	case b[0] == oneOrOther && len(b) == 9+(n+7)/8:
		choices, bits := [2]float64{1, math.Float64frombits(binary.LittleEndian.Uint64(b[1:]))}, b[9:]
		for i := range weights {
			weights[i] = choices[bits[i/8]>>(i%8)&1]
		}
	default:
		return nil, false
	}
	return weights, true
}
