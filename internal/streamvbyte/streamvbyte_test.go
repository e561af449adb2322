package streamvbyte

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestLayout(t *testing.T) {
	got := Append(nil, []uint32{1, 0x0302, 0x060504, 0x0a090807, 0})
	require.Equal(t, []byte{0b11_10_01_00, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0}, got)
}

func TestRoundTripAndFallbackAgree(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := range 200 {
		want := make([]uint32, n)
		for i := range want {
			want[i] = random.Uint32() >> random.UintN(33)
		}
		packed := AppendDeltas(nil, slices.Clone(want), 77)

		got := make([]uint32, n)
		rest, ok := DecodeDeltas(got, append(slices.Clone(packed), 9), 77)
		require.True(t, ok)
		require.Equal(t, []byte{9}, rest)
		require.Equal(t, want, got)

		clear(got)
		control, data := packed[:(n+3)/4], packed[(n+3)/4:]
		done, used := decodeGroupsGo(got, control, data)
		_, ok = decodeTail(got[done:], control[done/4:], data[used:])
		require.True(t, ok)
		undoDeltasGo(got, 77)
		require.Equal(t, want, got)

		for cut := range len(packed) {
			_, ok := Decode(got, packed[:cut])
			require.False(t, ok, "%d of %d bytes", cut, len(packed))
		}
	}
}
