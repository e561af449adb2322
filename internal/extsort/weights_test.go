package extsort

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/offheap"
)

func TestWeightsKeepTheirBitsInEitherForm(t *testing.T) {
	for _, c := range []struct {
		weights []float64
		bytes   int
	}{
		{[]float64{1}, 10},
		{slices.Repeat([]float64{1, math.NaN(), math.NaN(), 1}, stretch/4), 9 + stretch/8},
		{[]float64{1, 1, 1, 1, 1, 1, 1, 1, 0}, 11},
		{[]float64{0, 1, math.Copysign(0, -1)}, 25},
		{[]float64{math.NaN(), 1, 2.5}, 25},
	} {
		frame := appendWeights(nil, c.weights)
		require.Len(t, frame, c.bytes)
		got, ok := parseWeights(nil, frame, len(c.weights))
		require.True(t, ok)
		require.Equal(t, offheap.Cast[uint64](c.weights), offheap.Cast[uint64](got))
		_, ok = parseWeights(nil, frame[:len(frame)-1], len(c.weights))
		require.False(t, ok)
	}
}
