package dictionary

import (
	"context"
	"encoding/binary"
	"hash/maphash"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// Check sees that each way names exactly the existing vertices that
// are not their own index, and that the two ways hold the same pairs.
func Check(ctx context.Context, r pebble.Reader, g graph.Summary, exists bitset.Set) error {
	var want int64
	for v := g.Identity; v < g.Slots; v++ {
		if exists.Has(uint32(v)) {
			want++
		}
	}
	var sums [2]uint64
	for i, family := range []byte{layout.IndexOfID, layout.IDOfIndex} {
		var entries int64
		err := kv.Scan(r, []byte{family}, func(id, index []byte) error {
			if family == layout.IDOfIndex {
				id, index = index, id
			}
			if len(index) != 4 || int64(binary.BigEndian.Uint32(index)) < g.Identity || int64(binary.BigEndian.Uint32(index)) >= g.Slots || !exists.Has(binary.BigEndian.Uint32(index)) {
				return damage.Errorf("dictionary entry %x names no vertex", id)
			}
			entries++
			sums[i] += maphash.Comparable(idSeed, [2]uint64{maphash.Bytes(idSeed, id), uint64(binary.BigEndian.Uint32(index))})
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		if entries != want {
			return damage.Errorf("its dictionary has %d entries for %d vertices", entries, want)
		}
	}
	if sums[0] != sums[1] {
		return damage.Errorf("the two ways of its dictionary disagree")
	}
	return nil
}
