// Package dictionary translates between ids and the indexes of vertices whose id is not their index.
package dictionary

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"math/bits"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/hubs"
	"github.com/sgpd/sgpd/storage/internal/kv"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// The Dictionary gives indexes to the ids that are not their own. Pebble holds
// it both ways; the writer keeps the ids that it met lately in a table.
type Dictionary struct {
	// Hubs translates the integers that are not in the dictionary.
	Hubs *hubs.Grouping

	table Table
	// complete is set while the table holds every entry, so that an id which
	// it lacks is known to be new.
	complete bool
	// entries finds the table's entry of each index from identity on, as its offset plus one.
	// It is kept only while the table is complete, and is built when it is first needed.
	entries  offheap.Array[uint32]
	identity int64
	// deleted counts the table's entries for ids that have gone.
	deleted int
	// misses counts the ids sought in Pebble since the table was last filled from it,
	// and failedFills the times in a row that it then proved too small.
	misses      int64
	failedFills uint8
	// free counts the indexes given back by deleted vertices. None is below NextFree.
	free     int64
	nextFree int64
	key      []byte
}

func lookupIndex(r pebble.Reader, key []byte) (uint32, error) {
	value, err := kv.Get(r, key)
	if err != nil || value == nil {
		return graph.NoIndex, err
	}
	if len(value) != 4 {
		return graph.NoIndex, damage.Errorf("dictionary entry %x", key)
	}
	return binary.BigEndian.Uint32(value), nil
}

// IndexOfID returns the index of an id, or NoIndex, in a graph whose integers below identity are not in the dictionary.
func IndexOfID(r pebble.Reader, identity int64, grouping *hubs.Grouping, id graph.ID) (uint32, error) {
	if number, ok := id.Uint64(); ok && number < uint64(identity) {
		return grouping.Index(uint32(number)), nil
	}
	return lookupIndex(r, mutation.AppendIDKey([]byte{layout.IndexOfID}, id))
}

// LookupID reads the id of a vertex that is in the dictionary.
func LookupID(r pebble.Reader, index uint32) (graph.ID, error) {
	key, err := kv.Get(r, layout.IndexKey(nil, layout.IDOfIndex, index))
	if err != nil {
		return graph.ID{}, err
	}
	if key == nil {
		return graph.ID{}, damage.Errorf("vertex index %d has no id", index)
	}
	return mutation.IDOfKey(key)
}

// Load readies the dictionary for a graph with the given existence bits.
func (d *Dictionary) Load(g graph.Summary, exists []uint64) {
	d.complete, d.nextFree, d.free = g.Slots == g.Identity, g.Identity, g.Slots-g.Identity
	for w := g.Identity / 64; w < int64(len(exists)); w++ {
		d.free -= int64(bits.OnesCount64(exists[w] >> max(g.Identity-64*w, 0)))
	}
}

// SetLimit bounds the dictionary's memory, and frees it if it is over that.
func (d *Dictionary) SetLimit(bytes int64) {
	d.table.Limit = bytes - bytes/entriesShare
	if d.table.bytes() > d.table.Limit {
		d.Forget()
	}
}

// Bytes returns the memory that the dictionary holds.
func (d *Dictionary) Bytes() int64 { return d.table.bytes() + 4*int64(len(d.entries.S)) }

// FreeIndexes returns how many indexes deleted vertices have given back, and one that none of them is below.
func (d *Dictionary) FreeIndexes() (count, least int64) { return d.free, d.nextFree }

// Order returns a function that compares existing vertices by their ids, or nil if not all ids are in memory.
func (d *Dictionary) Order(g graph.Summary) func(u, v uint32) int {
	if !d.knowsIDs(g) {
		return nil
	}
	var first, second [9]byte
	return func(u, v uint32) int { return bytes.Compare(d.keyOf(u, &first), d.keyOf(v, &second)) }
}

// Index returns the index of an id that is not its own, or NoIndex.
func (d *Dictionary) Index(r pebble.Reader, id graph.ID) (uint32, error) {
	d.key = mutation.AppendIDKey(append(d.key[:0], layout.IndexOfID), id)
	if index, ok := d.table.Get(d.key[1:]); ok {
		return index, nil
	}
	if d.complete {
		return graph.NoIndex, nil
	}
	d.misses++
	index, err := lookupIndex(r, d.key)
	if index != graph.NoIndex {
		d.remember(d.key[1:], index)
	}
	return index, err
}

func (d *Dictionary) remember(key []byte, index uint32) {
	if index == graph.NoIndex {
		d.deleted++
	}
	if d.put(key, index) {
		return
	}
	// In a stream whose vertices come and go, the table fills with ids that have gone.
	if d.deleted > d.table.Count/8 {
		d.table.removeAll(graph.NoIndex)
		d.entries.Free()
		d.deleted = 0
		if d.put(key, index) {
			return
		}
	}
	d.Forget()
	d.table.Put(key, index)
}

// put sets an id's index in the table, and reports whether there was room.
func (d *Dictionary) put(key []byte, index uint32) bool {
	if !d.table.Put(key, index) {
		return false
	}
	if at := int64(index) - d.identity; index != graph.NoIndex && at >= 0 && at < int64(len(d.entries.S)) {
		slot, _ := d.table.probe(key)
		d.entries.S[at] = uint32(*slot & offsetMask)
	} else if index != graph.NoIndex {
		d.entries.Free()
	}
	return true
}

// entriesShare is the part of the dictionary's memory, as a divisor, that entries may take.
const entriesShare = 12

// knowsIDs reports whether keyOf can be used, and readies it if so.
func (d *Dictionary) knowsIDs(g graph.Summary) bool {
	indexes := g.Slots - g.Identity
	indexes += indexes/16 + 64
	if !d.complete || d.table.Limit > math.MaxUint32 && d.table.used > math.MaxUint32/2 {
		return false
	}
	if len(d.entries.S) > 0 && d.identity == g.Identity {
		return true
	}
	d.entries.Free()
	if 4*indexes > d.table.Limit/(entriesShare-1) || d.entries.Grow(int(indexes)) != nil {
		return false
	}
	d.identity = g.Identity
	for offset := 0; offset < d.table.used; {
		key, index := d.table.entry(offset)
		if index != graph.NoIndex {
			d.entries.S[int64(index)-d.identity] = uint32(offset + 1)
		}
		offset += entryHeader + len(key)
	}
	return true
}

// keyOf returns the key of an existing vertex's id. It uses buffer for an id that is its own index.
func (d *Dictionary) keyOf(index uint32, buffer *[9]byte) []byte {
	if int64(index) < d.identity {
		return mutation.AppendIDKey(buffer[:0], graph.IntID(uint64(d.Hubs.ID(index))))
	}
	key, _ := d.table.entry(int(d.entries.S[int64(index)-d.identity]) - 1)
	return key
}

// IDOf returns the id of a vertex that is in the dictionary.
func (d *Dictionary) IDOf(r pebble.Reader, g graph.Summary, index uint32) (graph.ID, error) {
	if !d.knowsIDs(g) {
		return LookupID(r, index)
	}
	return mutation.IDOfKey(d.keyOf(index, nil))
}

// Refill reads the dictionary into the table again, once seeking ids in
// Pebble has cost more than that would. A new id is then known to be new without a read.
func (d *Dictionary) Refill(r pebble.Reader, g graph.Summary) error {
	entries := g.Slots - g.Identity - d.free
	const entriesPerMiss, leastEntryBytes = 8, 24
	if d.complete || d.misses*entriesPerMiss <= entries<<d.failedFills || entries*leastEntryBytes > d.table.Limit {
		return nil
	}
	d.Forget()
	err := d.Preload(r)
	d.misses, d.failedFills = 0, min(d.failedFills+1, 16)
	if d.complete {
		d.failedFills = 0
	}
	return err
}

// Forget frees the ids that are in memory.
func (d *Dictionary) Forget() {
	d.table.Free()
	d.entries.Free()
	d.complete, d.deleted = false, 0
}

// Write adds a naming to batch.
func (d *Dictionary) Write(batch *kv.Batch, n Entry) {
	d.key = mutation.AppendIDKey(append(d.key[:0], layout.IndexOfID), n.ID)
	var buf [5]byte
	reverse := layout.IndexKey(buf[:0], layout.IDOfIndex, n.Index)
	if n.Has {
		batch.Set(d.key, reverse[1:])
		batch.Set(reverse, d.key[1:])
	} else {
		batch.Delete(d.key)
		batch.Delete(reverse)
	}
}

// Apply takes in the namings that took the graph from one summary to another, once they have been written.
func (d *Dictionary) Apply(names []Entry, nextFree int64, before, after graph.Summary) {
	d.free += after.Slots - after.Identity - (before.Slots - before.Identity)
	d.nextFree = nextFree
	for _, n := range names {
		d.key = mutation.AppendIDKey(d.key[:0], n.ID)
		if n.Has {
			d.free--
			d.remember(d.key, n.Index)
		} else {
			d.free++
			d.remember(d.key, graph.NoIndex)
		}
	}
}

var errTableFull = errors.New("id table is full")

// Preload reads as much of the dictionary as the table holds.
func (d *Dictionary) Preload(r pebble.Reader) error {
	if d.complete {
		return nil
	}
	err := kv.Scan(r, []byte{layout.IndexOfID}, func(key, value []byte) error {
		if len(value) != 4 {
			return damage.Errorf("dictionary entry %x", key)
		}
		if !d.table.Put(key, binary.BigEndian.Uint32(value)) {
			return errTableFull
		}
		return nil
	})
	d.complete = err == nil
	if errors.Is(err, errTableFull) {
		return nil
	}
	return err
}

// An Entry is a dictionary entry that a batch makes or removes.
type Entry struct {
	ID    graph.ID
	Index uint32
	Has   bool
}

// IdentityDensity is how many unused indexes are worth sparing one id the dictionary.
const IdentityDensity = 8
