package degrees

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/streamvbyte"
)

func TestAChunkTakesItsShorterForm(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for bits := range 33 {
		var want, got [ChunkVertices]uint32
		for i := range want {
			want[i] = uint32(random.Uint64N(1 << random.IntN(bits+1)))
		}
		packed, long := PackChunk([]byte{9}, &want)[1:], streamvbyte.Append(nil, want[:])
		require.LessOrEqual(t, len(packed), len(long))
		require.Equal(t, bits < 4, len(packed) == ChunkVertices/2)
		for _, form := range [][]byte{packed, long} {
			require.True(t, UnpackChunk(&got, form))
			require.Equal(t, want, got)
			require.False(t, UnpackChunk(&got, form[:len(form)-1]))
		}
	}
}
