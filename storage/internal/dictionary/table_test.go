package dictionary

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTableDrainsInKeyOrder(t *testing.T) {
	random, table := rand.New(rand.NewPCG(7, 8)), Table{Limit: 1 << 22}
	numbers := map[string]uint32{}
	for i := range uint32(20_000) {
		key := []byte("a common prefix")[:15*random.IntN(2)]
		for range 1 + random.IntN(24) {
			key = append(key, "\x00\x00\x00\xff"[random.IntN(4)])
		}
		numbers[string(key)] = i
		require.True(t, table.Put(key, i))
	}
	var keys []string
	require.NoError(t, table.Drain(func(key []byte, number uint32) error {
		require.Equal(t, numbers[string(key)], number)
		keys = append(keys, string(key))
		return nil
	}))
	require.Equal(t, slices.Sorted(maps.Keys(numbers)), keys)
}
