package publish

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/testutil/sparse"
	"github.com/sgpd/sgpd/storage/graph"
)

func TestAFrozenVersionOfEveryIndex(t *testing.T) {
	const slots = graph.MaxSlots
	layout := strategy.Layout{Columns: []string{"a", "b"}}
	o := &Output{layout: layout, values: sparse.Make[float64](t, 2*slots)}
	o.exists = sparse.Make[uint64](t, bitset.Words(slots))
	target := strategy.Output{Values: o.values, Width: 2}
	vertices := []uint32{0, 1<<28 + 1, 1<<31 - 1, 1 << 31, 1<<31 + 1<<28 + 1, slots - 1}
	for _, v := range vertices {
		o.exists.Add(v)
		target.Set(v, 1, float64(v))
	}

	r := frozenReader{frozen: o.freeze(&View{Slots: slots, Layout: layout, scratch: t.TempDir()})}
	defer o.thaw(r.frozen)
	for _, v := range vertices {
		o.preserve(v)
		o.exists.Remove(v)
		target.Set(v, 2, -1)
	}
	for _, v := range vertices {
		exists, lanes, err := r.read(o, v)
		require.NoError(t, err)
		require.True(t, exists)
		require.Equal(t, []float64{1, float64(v)}, lanes)
		require.Equal(t, []float64{2, -1}, o.lanes(v))
	}
}
