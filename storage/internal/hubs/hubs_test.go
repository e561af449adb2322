package hubs

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestIndexesAreThoseOfAStableSortByClass(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, ids := range []uint32{1, 63, 64, 65, 127, 128, 129, 5000} {
		c := NewCensus(1<<20, true)
		degrees, byIndex := make([]uint32, ids), make([]uint32, ids)
		for id := range ids {
			byIndex[id] = id
			for range random.IntN(1 << (random.IntN(17) * random.IntN(17) / 16)) {
				c.Count(uint64(id), uint64(id))
				degrees[id] += 2
			}
		}
		class := func(id uint32) float64 { return -min(math.Floor(math.Log2(float64(degrees[id]))), 14) }
		slices.SortStableFunc(byIndex, func(a, b uint32) int { return cmp.Compare(class(a), class(b)) })
		byIndex = append(byIndex, ids, ids+1)

		g, indexes := c.Group(int64(ids))
		for index, id := range byIndex {
			require.EqualValues(t, index, g.Index(id))
			require.Equal(t, id, g.ID(uint32(index)))
			require.True(t, id >= ids || indexes[id] == uint32(index))
		}
		next := uint32(0)
		for id, index := range g.All(ids + 2) {
			require.Equal(t, [2]uint32{next, next}, [2]uint32{id, byIndex[index]})
			next++
		}
		require.Equal(t, ids+2, next)

		for _, from := range []uint32{0, random.Uint32N(ids), ids, ids + 1} {
			var found []uint32
			for _, run := range g.RunsFrom(from, ids+2) {
				require.True(t, slices.IsSorted(byIndex[run.Lo:run.Hi]))
				found = append(found, byIndex[run.Lo:run.Hi]...)
			}
			require.Len(t, found, int(ids+2-from))
			require.Equal(t, from, slices.Min(found))
		}
		c.Close()
	}
}

func TestOnlyScatteredHubsAreGrouped(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	const ids = fewestIDs
	skewed := func() uint64 { return uint64(ids * math.Pow(random.Float64(), 6)) }
	scattered := func() uint64 { return skewed() * 40_503 % ids }
	uniform := func() uint64 { return random.Uint64N(ids) }
	for _, c := range []struct {
		name    string
		memory  int64
		edge    func() (src, dst uint64)
		grouped bool
	}{
		{"scattered hubs", 1 << 20, func() (uint64, uint64) { return scattered(), scattered() }, true},
		{"too little memory", 1 << 19, func() (uint64, uint64) { return scattered(), scattered() }, false},
		{"hubs that are together", 1 << 20, func() (uint64, uint64) { return skewed() + 2*nearIDs*random.Uint64N(2), skewed() + 8*nearIDs }, false},
		{"no hubs", 1 << 20, func() (uint64, uint64) { return uniform(), uniform() }, false},
		{"locality", 1 << 20, func() (uint64, uint64) {
			if v := scattered(); random.IntN(2) == 0 {
				return v, v ^ 5
			}
			return scattered(), scattered()
		}, false},
	} {
		census := NewCensus(c.memory, false)
		for range 8 * ids {
			src, dst := c.edge()
			census.Count(src%ids, dst%ids)
		}
		g, _ := census.Group(ids)
		assert.Equal(t, c.grouped, g != nil, c.name)
		census.Close()
	}
}

func TestACensusFreesItsMemoryOnceAGraphProvesLocal(t *testing.T) {
	c := NewCensus(1<<20, false)
	defer c.Close()
	c.Count(0, 5*nearIDs)
	for range sampleEdges - 1 {
		c.Count(7, 8)
	}
	require.NotEmpty(t, c.degrees.S)
	c.Count(7, 8)
	require.Empty(t, c.degrees.S)
}
