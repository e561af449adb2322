package dictionary

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
)

// A Table maps id keys to numbers in bounded memory outside the heap.
// Entries lie end to end in an arena, each a number, a length and the key;
// slots find them by linear probing.
type Table struct {
	Limit int64
	slots offheap.Array[uint64] // 24 bits of hash above the entry's offset plus one
	arena offheap.Array[byte]
	used  int
	Count int
}

const (
	entryHeader = 6
	offsetMask  = 1<<40 - 1
)

// prefetchGroup is how many entries are fetched ahead at a time.
const prefetchGroup = 32

var idSeed = maphash.MakeSeed()

func (t *Table) entry(offset int) (key []byte, number uint32) {
	e := t.arena.S[offset:]
	return e[entryHeader : entryHeader+int(binary.LittleEndian.Uint16(e[4:]))], binary.LittleEndian.Uint32(e)
}

// probe returns the slot that holds key or would, and the tag for it.
func (t *Table) probe(key []byte) (slot *uint64, tag uint64) {
	hash, mask := maphash.Bytes(idSeed, key), uint64(len(t.slots.S)-1)
	tag = hash &^ offsetMask
	for i := hash & mask; ; i = (i + 1) & mask {
		slot = &t.slots.S[i]
		if *slot == 0 {
			return slot, tag
		}
		if *slot&^offsetMask == tag {
			if k, _ := t.entry(int(*slot&offsetMask) - 1); bytes.Equal(k, key) {
				return slot, tag
			}
		}
	}
}

// Get returns the index of a key, if the table has it.
func (t *Table) Get(key []byte) (uint32, bool) {
	if t.Count == 0 {
		return 0, false
	}
	slot, _ := t.probe(key)
	if *slot == 0 {
		return 0, false
	}
	_, number := t.entry(int(*slot&offsetMask) - 1)
	return number, true
}

// Put sets a key's number. It reports false, and changes nothing, if the table is full.
func (t *Table) Put(key []byte, number uint32) bool {
	if t.Count > 0 {
		if slot, _ := t.probe(key); *slot != 0 {
			binary.LittleEndian.PutUint32(t.arena.S[*slot&offsetMask-1:], number)
			return true
		}
	}
	if !t.Reserve(1, len(key)) {
		return false
	}
	e := t.arena.S[t.used:]
	binary.LittleEndian.PutUint32(e, number)
	binary.LittleEndian.PutUint16(e[4:], uint16(len(key)))
	copy(e[entryHeader:], key)
	slot, tag := t.probe(key)
	*slot = tag | uint64(t.used+1)
	t.used, t.Count = t.used+entryHeader+len(key), t.Count+1
	return true
}

// Reserve reports whether that many more keys of that total length fit.
func (t *Table) Reserve(keys, keyBytes int) bool {
	slots, arena := max(len(t.slots.S), 64), t.used+keys*entryHeader+keyBytes
	if (t.Count+keys)*4 > slots*3 {
		slots *= 2
	}
	if arena > len(t.arena.S) {
		arena = max(arena, int(min(int64(arena+arena/4+1024), t.Limit-8*int64(slots))))
	}
	if arena = max(arena, len(t.arena.S)); int64(8*slots+arena) > t.Limit || t.arena.Grow(arena) != nil {
		return false
	}
	if slots == len(t.slots.S) {
		return true
	}
	t.slots.Free()
	if t.slots.Grow(slots) != nil {
		t.Free()
		return false
	}
	t.fillSlots()
	return true
}

// fillSlots makes empty slots find the entries.
func (t *Table) fillSlots() {
	for offset := 0; offset < t.used; {
		key, _ := t.entry(offset)
		slot, tag := t.probe(key)
		*slot = tag | uint64(offset+1)
		offset += entryHeader + len(key)
	}
}

// removeAll removes the entries that have a number.
func (t *Table) removeAll(number uint32) {
	kept := 0
	for offset := 0; offset < t.used; {
		key, n := t.entry(offset)
		end := offset + entryHeader + len(key)
		if n == number {
			t.Count--
		} else {
			kept += copy(t.arena.S[kept:], t.arena.S[offset:end])
		}
		offset = end
	}
	t.used = kept
	clear(t.slots.S)
	t.fillSlots()
}

// fetchAhead prefetches the entries of slots that come a little after the i-th.
func (t *Table) fetchAhead(slots []uint64, i int, mask uint64) {
	if i%prefetchGroup != 0 {
		return
	}
	var places [prefetchGroup]uint32
	ahead := slots[min(i+prefetchGroup, len(slots)):min(i+2*prefetchGroup, len(slots))]
	for j, slot := range ahead {
		places[j] = uint32(slot & mask / 8)
	}
	prefetch.At(t.arena.S, 8, places[:len(ahead)])
}

// Fetch prefetches the slot at which the search for a key starts.
func (t *Table) Fetch(key []byte) {
	prefetch.At(t.slots.S, 1, []uint32{uint32(maphash.Bytes(idSeed, key)) & uint32(len(t.slots.S)-1)})
}

func (t *Table) bytes() int64 { return int64(8*len(t.slots.S) + len(t.arena.S)) }

// Drain visits the entries in key order and empties the table, which keeps its memory.
func (t *Table) Drain(visit func(key []byte, number uint32) error) error {
	defer func() {
		clear(t.slots.S)
		t.used, t.Count = 0, 0
	}()
	filled := slices.DeleteFunc(t.slots.S, func(slot uint64) bool { return slot == 0 })
	t.sortEntries(filled, 0)
	mask := uint64(1)<<bits.Len(uint(t.used)) - 1
	for i, slot := range filled {
		t.fetchAhead(filled, i, mask)
		if err := visit(t.entry(int(slot&mask) - 1)); err != nil {
			return err
		}
	}
	return nil
}

// Free empties the table and gives its memory back.
func (t *Table) Free() {
	t.slots.Free()
	t.arena.Free()
	t.used, t.Count = 0, 0
}
