package storage

import (
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"
)

// The dictionary gives indexes to the ids that are not their own. Pebble holds
// it both ways; the writer keeps the ids that it met lately in a table.
type dictionary struct {
	table idTable
	// complete is set while the table holds every entry, so that an id which
	// it lacks is known to be new.
	complete bool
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
	if d.table.put(key, index) {
		return
	}
	// In a stream whose vertices come and go, the table fills with ids that have gone.
	if d.deleted > d.table.count/8 {
		d.table.removeAll(NoIndex)
		d.deleted = 0
		if d.table.put(key, index) {
			return
		}
	}
	d.forget()
	d.table.put(key, index)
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
