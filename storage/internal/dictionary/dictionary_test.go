package dictionary_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/kvtest"
)

// Ids come and go in a ring of indexes, under limits that hold none, some and all of them.
func TestIDsAreFoundBothWaysUnderAnyLimit(t *testing.T) {
	const alive = 200
	for _, limit := range []int64{0, 4 << 10, 24 << 10} {
		db, d, g := kvtest.Empty(t), new(dictionary.Dictionary), graph.Summary{}
		d.SetLimit(limit)
		d.Load(g, nil)
		name := func(i int) graph.ID { return kvtest.ID(fmt.Sprint("user-", i*7919%10007)) }
		commit := func(e dictionary.Entry) {
			after := g
			after.Slots = max(g.Slots, int64(e.Index)+1)
			kvtest.Write(t, db, func(b *kv.Batch) { d.Write(b, e) })
			d.Apply([]dictionary.Entry{e}, 0, g, after)
			g = after
		}
		for i := range 10 * alive {
			if i >= alive {
				commit(dictionary.Entry{ID: name(i - alive), Index: uint32(i % alive)})
			}
			commit(dictionary.Entry{ID: name(i), Index: uint32(i % alive), Has: true})
			require.NoError(t, d.Refill(db, g))
			earlier := max(i-alive/2, 0)
			index, err := d.Index(db, name(earlier))
			require.NoError(t, err)
			require.EqualValues(t, earlier%alive, index)
			id, err := d.IDOf(db, g, index)
			require.NoError(t, err)
			require.Equal(t, name(earlier), id)
			if compare := d.Order(g); compare != nil {
				require.Equal(t, name(earlier).Compare(name(i)), compare(index, uint32(i%alive)))
			}
			require.LessOrEqual(t, d.Bytes(), limit)
		}
		index, err := d.Index(db, name(0))
		require.NoError(t, err)
		assert.EqualValues(t, uint32(graph.NoIndex), index)
		assert.Equal(t, limit == 24<<10, d.Order(g) != nil, "ids that have gone do not crowd out the others")
	}
}
