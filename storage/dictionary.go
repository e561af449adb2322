package storage

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/internal/offheap"
)

// The dictionary gives indexes to the ids that are not their own. Pebble holds
// it both ways; the writer keeps the ids that it met lately in a table.
type dictionary struct {
	table idTable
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
	// free counts the indexes given back by deleted vertices. None is below nextFree.
	free     int64
	nextFree int64
	key      []byte
}

func lookupIndex(r pebble.Reader, key []byte) (uint32, error) {
	value, err := get(r, key)
	if err != nil || value == nil {
		return NoIndex, err
	}
	if len(value) != 4 {
		return NoIndex, damaged("dictionary entry %x", key)
	}
	return binary.BigEndian.Uint32(value), nil
}

func lookupID(r pebble.Reader, index uint32) (ID, error) {
	key, err := get(r, indexKey(nil, keyIDOfIndex, index))
	if err != nil {
		return ID{}, err
	}
	if key == nil {
		return ID{}, damaged("vertex index %d has no id", index)
	}
	return idFromKey(key)
}

func (d *dictionary) index(r pebble.Reader, id ID) (uint32, error) {
	d.key = id.appendKey(append(d.key[:0], keyIndexOfID))
	if index, ok := d.table.get(d.key[1:]); ok {
		return index, nil
	}
	if d.complete {
		return NoIndex, nil
	}
	d.misses++
	index, err := lookupIndex(r, d.key)
	if index != NoIndex {
		d.remember(d.key[1:], index)
	}
	return index, err
}

func (d *dictionary) remember(key []byte, index uint32) {
	if index == NoIndex {
		d.deleted++
	}
	if d.put(key, index) {
		return
	}
	// In a stream whose vertices come and go, the table fills with ids that have gone.
	if d.deleted > d.table.count/8 {
		d.table.removeAll(NoIndex)
		d.entries.Free()
		d.deleted = 0
		if d.put(key, index) {
			return
		}
	}
	d.forget()
	d.table.put(key, index)
}

// put sets an id's index in the table, and reports whether there was room.
func (d *dictionary) put(key []byte, index uint32) bool {
	if !d.table.put(key, index) {
		return false
	}
	if at := int64(index) - d.identity; index != NoIndex && at >= 0 && at < int64(len(d.entries.S)) {
		slot, _ := d.table.probe(key)
		d.entries.S[at] = uint32(*slot & offsetMask)
	} else if index != NoIndex {
		d.entries.Free()
	}
	return true
}

// entriesShare is the part of the dictionary's memory, as a divisor, that entries may take.
const entriesShare = 12

// knowsIDs reports whether keyOf can be used, and readies it if so.
func (d *dictionary) knowsIDs(g Summary) bool {
	indexes := g.Slots - g.Identity
	indexes += indexes/16 + 64
	if !d.complete || d.table.limit > math.MaxUint32 && d.table.used > math.MaxUint32/2 {
		return false
	}
	if len(d.entries.S) > 0 && d.identity == g.Identity {
		return true
	}
	d.entries.Free()
	if 4*indexes > d.table.limit/(entriesShare-1) || d.entries.Grow(int(indexes)) != nil {
		return false
	}
	d.identity = g.Identity
	for offset := 0; offset < d.table.used; {
		key, index := d.table.entry(offset)
		if index != NoIndex {
			d.entries.S[int64(index)-d.identity] = uint32(offset + 1)
		}
		offset += entryHeader + len(key)
	}
	return true
}

// keyOf returns the key of an existing vertex's id. It uses buffer for an id that is its own index.
func (d *dictionary) keyOf(index uint32, buffer *[9]byte) []byte {
	if int64(index) < d.identity {
		return IntID(uint64(index)).appendKey(buffer[:0])
	}
	key, _ := d.table.entry(int(d.entries.S[int64(index)-d.identity]) - 1)
	return key
}

// id returns the id of a vertex that is in the dictionary.
func (d *dictionary) id(r pebble.Reader, g Summary, index uint32) (ID, error) {
	if !d.knowsIDs(g) {
		return lookupID(r, index)
	}
	return idFromKey(d.keyOf(index, nil))
}

// refill reads a dictionary of so many entries into the table again, once seeking ids in
// Pebble has cost more than that would. A new id is then known to be new without a read.
func (d *dictionary) refill(r pebble.Reader, entries int64) error {
	const entriesPerMiss, leastEntryBytes = 8, 24
	if d.complete || d.misses*entriesPerMiss <= entries<<d.failedFills || entries*leastEntryBytes > d.table.limit {
		return nil
	}
	d.forget()
	err := d.preload(r)
	d.misses, d.failedFills = 0, min(d.failedFills+1, 16)
	if d.complete {
		d.failedFills = 0
	}
	return err
}

func (d *dictionary) forget() {
	d.table.free()
	d.entries.Free()
	d.complete, d.deleted = false, 0
}

// write adds a naming to batch.
func (d *dictionary) write(batch *writeBatch, n naming) {
	d.key = n.id.appendKey(append(d.key[:0], keyIndexOfID))
	var buf [5]byte
	reverse := indexKey(buf[:0], keyIDOfIndex, n.index)
	if n.has {
		batch.set(d.key, reverse[1:])
		batch.set(reverse, d.key[1:])
	} else {
		batch.delete(d.key)
		batch.delete(reverse)
	}
}

// follow takes in the namings of a delta that has been written.
func (d *dictionary) follow(delta *Delta, before Summary) {
	d.free += delta.After.Slots - delta.After.Identity - (before.Slots - before.Identity)
	d.nextFree = delta.nextFree
	for _, n := range delta.names {
		if d.key = n.id.appendKey(d.key[:0]); n.has {
			d.free--
			d.remember(d.key, n.index)
		} else {
			d.free++
			d.remember(d.key, NoIndex)
		}
	}
}

var errTableFull = errors.New("id table is full")

// preload reads as much of the dictionary as the table holds.
func (d *dictionary) preload(r pebble.Reader) error {
	if d.complete {
		return nil
	}
	err := scan(r, []byte{keyIndexOfID}, func(key, value []byte) error {
		if len(value) != 4 {
			return damaged("dictionary entry %x", key)
		}
		if !d.table.put(key, binary.BigEndian.Uint32(value)) {
			return errTableFull
		}
		return nil
	})
	if d.complete = err == nil; errors.Is(err, errTableFull) {
		return nil
	}
	return err
}

// A Names translates between ids and indexes as they stood at one version. It
// is safe for concurrent use, also while the store commits later versions.
type Names struct {
	snapshot        *pebble.Snapshot // nil while the dictionary is empty
	identity, slots int64
	borrowed        bool // the snapshot is that of a Snapshot, which closes it
}

// Names returns the names of the current version. Close it before the store.
func (s *Store) Names() *Names {
	n := &Names{identity: s.summary.Identity, slots: s.summary.Slots}
	if n.slots > n.identity && s.db.snapshot != nil {
		n.snapshot, n.borrowed = s.db.snapshot, true
	} else if n.slots > n.identity {
		n.snapshot = s.db.NewSnapshot()
	}
	return n
}

// Close lets the store forget this version.
func (n *Names) Close() error {
	if n.snapshot == nil || n.borrowed {
		return nil
	}
	return n.snapshot.Close()
}

// Index returns the index of an id, or NoIndex. An id that is its own index
// has one whether or not the vertex exists.
func (n *Names) Index(id ID) (uint32, error) {
	if number, ok := id.Uint64(); ok && number < uint64(n.identity) {
		return uint32(number), nil
	}
	if n.snapshot == nil {
		return NoIndex, nil
	}
	return lookupIndex(n.snapshot, id.appendKey([]byte{keyIndexOfID}))
}

// IsOwnID reports whether an index is its vertex's id, now and until the store is renumbered.
func (n *Names) IsOwnID(index uint32) bool { return int64(index) < n.identity }

// ID returns the id of an existing vertex.
func (n *Names) ID(index uint32) (ID, error) {
	if int64(index) < n.identity || n.snapshot == nil {
		return IntID(uint64(index)), nil
	}
	return lookupID(n.snapshot, index)
}

// Each visits, in the order of ID.Compare, the ids whose index is wanted.
func (n *Names) Each(wanted func(index uint32) bool, visit func(id ID, index uint32) error) error {
	dictionary := func(tag byte) error {
		if n.snapshot == nil {
			return nil
		}
		key := []byte{tag}
		return scan(n.snapshot, []byte{keyIndexOfID, tag}, func(rest, value []byte) error {
			if len(value) != 4 || int64(binary.BigEndian.Uint32(value)) >= n.slots {
				return damaged("dictionary entry %x", rest)
			}
			index := binary.BigEndian.Uint32(value)
			if !wanted(index) {
				return nil
			}
			key = append(key[:1], rest...)
			id, err := idFromKey(key)
			if err != nil {
				return err
			}
			return visit(id, index)
		})
	}
	err := dictionary(idNegative)
	for index := uint32(0); int64(index) < n.identity && err == nil; index++ {
		if wanted(index) {
			err = visit(IntID(uint64(index)), index)
		}
	}
	for tag := idUint64; tag <= idString && err == nil; tag++ {
		err = dictionary(tag)
	}
	return err
}
