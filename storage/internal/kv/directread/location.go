package directread

import (
	"hash/crc32"
	"sync/atomic"
)

// A Location is where a value was last found. The zero value is nowhere. Goroutines
// may learn and use one at once, and it must be forgotten when the value changes.
type Location struct {
	place atomic.Uint64
	sum   atomic.Uint32
}

// A place is a table's number, an offset in it and a length, or 0.
type place uint64

const (
	lengthBits   = 16
	offsetBits   = 30
	tableNumbers = 1 << (64 - offsetBits - lengthBits)
)

func (p place) table() uint32 { return uint32(p >> (offsetBits + lengthBits)) }
func (p place) offset() int64 { return int64(p >> lengthBits & (1<<offsetBits - 1)) }
func (p place) end() int64    { return p.offset() + int64(p&(1<<lengthBits-1)) }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Record sets the location for a value that Pebble has just returned, if that came from a table.
func (h *Location) Record(fs *FS, value []byte) {
	number, offset, found := fs.origin(value)
	if !found || len(value) == 0 || len(value) >= 1<<lengthBits || offset >= 1<<offsetBits {
		return
	}
	h.sum.Store(crc32.Checksum(value, castagnoli))
	h.place.Store((uint64(number)<<offsetBits|uint64(offset))<<lengthBits | uint64(len(value)))
}

// Forget empties the location.
func (h *Location) Forget() { h.place.Store(0) }

// Known reports whether the value has been found somewhere.
func (h *Location) Known() bool { return h.place.Load() != 0 }

// Prefetch asks the system to read the value, and does not wait for it.
func (h *Location) Prefetch(fs *FS) {
	if p := place(h.place.Load()); p != 0 {
		if t := fs.borrow(p.table()); t != nil {
			_ = t.Prefetch(p.offset(), p.end()-p.offset()) // only advice
			t.life.RUnlock()
		}
	}
}
