package directread

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyAPassIsReadAhead(t *testing.T) {
	const size, block = 64 << 20, 4 << 10
	var p pass
	for range 2 {
		var end, asks int64
		for offset := int64(0); offset < size; offset += 3 * block {
			if from, to := p.ahead(offset); from < to {
				require.True(t, end == 0 || from == end, "at %d it asks from %d, having asked up to %d", offset, from, end)
				end, asks = to, asks+1
			}
			require.True(t, offset < nearBytes || end > offset, "%d was not asked for", offset)
		}
		require.InDelta(t, size/prefetchBytes, asks, 2)
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 100_000 {
		from, to := p.ahead(random.Int64N(size))
		require.Equal(t, from, to)
	}
}
