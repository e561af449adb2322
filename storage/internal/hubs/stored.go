package hubs

import (
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// chunkIDs is how many ids have their classes in one record.
const chunkIDs = 16 << 10

// chunkBytes returns the length of the record that starts at an id.
func (g *Grouping) chunkBytes(first uint32) int {
	return 8 * classBits * int((min(g.length-first, chunkIDs)+wordIDs-1)/wordIDs)
}

// Write stores the classes in a table, and closes it.
func (g *Grouping) Write(table *kv.TableWriter) (err error) {
	var record []byte
	for first := uint32(0); first < g.Len() && err == nil; first += chunkIDs {
		record = record[:0]
		for id := first; len(record) < g.chunkBytes(first); id += wordIDs {
			for _, word := range g.planesOf(id) {
				record = binary.LittleEndian.AppendUint64(record, word)
			}
		}
		err = table.Put(layout.IndexKey(nil, layout.HubClasses, first), record)
	}
	return errors.Join(err, table.Close())
}

// Load reads the grouping of so many ids, which is nil if there are none.
func Load(r pebble.Reader, ids int64) (g *Grouping, err error) {
	if ids == 0 {
		return g, nil
	} else if ids < 0 || ids > mostIDs {
		return nil, damage.Errorf("its header groups %d ids", ids)
	}
	g = newGrouping(uint32(ids))
	first := uint32(0)
	err = kv.Scan(r, []byte{layout.HubClasses}, func(key, record []byte) error {
		if len(key) != 4 || binary.BigEndian.Uint32(key) != first || first >= g.length || len(record) != g.chunkBytes(first) {
			return damage.Errorf("record %x of the classes of hubs", key)
		}
		for id := first; len(record) > 0; id += wordIDs {
			for bit := range classBits {
				g.planesOf(id)[bit], record = binary.LittleEndian.Uint64(record), record[8:]
			}
		}
		first += chunkIDs
		return nil
	})
	if err != nil {
		return nil, err
	} else if first < g.length {
		return nil, damage.Errorf("the classes of hubs end at id %d of %d", first, g.length)
	}
	g.count()
	return g, nil
}
