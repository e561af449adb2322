package parquetfile

import (
	"encoding/binary"
	"errors"
)

var errValues = errors.New("a page is damaged: its values do not match its header")

// bitsAt returns the width bits of data that start at a bit, least significant first.
func bitsAt(data []byte, at uint64, width uint) (uint64, bool) {
	if at+uint64(width) > 8*uint64(len(data)) {
		return 0, false
	}
	data, shift := data[at/8:], uint(at%8)
	if len(data) < 9 {
		var padded [9]byte
		copy(padded[:], data)
		data = padded[:]
	}
	return (binary.LittleEndian.Uint64(data)>>shift | uint64(data[8])<<(64-shift)) & (1<<width - 1), true
}

// runs decodes the hybrid of repeats and bit-packing that holds null marks and
// dictionary indexes.
type runs struct {
	data   []byte // after the current run
	width  uint
	left   uint64 // in the current run
	packed []byte // of the current run, or nil if it repeats value
	at     uint64
	value  uint64
}

func (r *runs) next() (value uint64, ok bool) {
	for r.left == 0 {
		header, n := binary.Uvarint(r.data)
		if n <= 0 || header >= 1<<32 {
			return 0, false
		}
		r.data, r.left, r.packed, r.at = r.data[n:], header>>1, nil, 0
		size := uint64(r.width+7) / 8
		if header&1 == 1 {
			// The padding of the last run may be left out.
			size = min(r.left*uint64(r.width), uint64(len(r.data)))
			r.packed, r.left = r.data[:size], 8*r.left
		} else if r.value, ok = bitsAt(r.data, 0, 8*uint(size)); !ok {
			return 0, false
		}
		r.data = r.data[size:]
	}
	r.left--
	if r.packed == nil {
		return r.value, true
	}
	r.at += uint64(r.width)
	return bitsAt(r.packed, r.at-uint64(r.width), r.width)
}

// deltas decodes DELTA_BINARY_PACKED: a first value, then blocks of
// differences, each in miniblocks of one width.
type deltas struct {
	data       []byte // after the current miniblock
	miniblocks uint64 // in a block
	length     uint64 // of a miniblock
	left       uint64 // values
	started    bool
	value      uint64

	least  uint64 // difference in the current block
	widths []byte // of its miniblocks to come
	packed []byte
	width  uint
	place  uint64 // in the miniblock
}

func (d *deltas) start(data []byte) bool {
	var header [4]uint64
	for i := range header {
		var n int
		header[i], n = binary.Uvarint(data)
		if n <= 0 {
			return false
		}
		data = data[n:]
	}
	block, miniblocks := header[0], header[1]
	if miniblocks == 0 || block == 0 || block >= 1<<32 || miniblocks > block || block%(8*miniblocks) != 0 {
		return false
	}
	length := block / miniblocks
	*d = deltas{data: data, miniblocks: miniblocks, length: length, place: length, left: header[2], value: unzigzag(header[3])}
	return true
}

func unzigzag(u uint64) uint64 { return u>>1 ^ -(u & 1) }

func (d *deltas) next() (value uint64, ok bool) {
	if d.left == 0 {
		return 0, false
	}
	d.left--
	if !d.started {
		d.started = true
		return d.value, true
	}
	if d.place == d.length && !d.nextMiniblock() {
		return 0, false
	}
	delta, ok := bitsAt(d.packed, d.place*uint64(d.width), d.width)
	d.place++
	d.value += d.least + delta
	return d.value, ok
}

func (d *deltas) nextMiniblock() bool {
	if len(d.widths) == 0 {
		least, n := binary.Uvarint(d.data)
		if n <= 0 || d.miniblocks > uint64(len(d.data)-n) {
			return false
		}
		d.least, d.widths, d.data = unzigzag(least), d.data[n:][:d.miniblocks], d.data[n:][d.miniblocks:]
	}
	d.width, d.widths, d.place = uint(d.widths[0]), d.widths[1:], 0
	size := min(d.length*uint64(d.width)/8, uint64(len(d.data)))
	d.packed, d.data = d.data[:size], d.data[size:]
	return d.width <= 64
}

// after returns the bytes that follow a sequence that has just been started.
func (d *deltas) after() ([]byte, bool) {
	ahead := *d
	for passed := uint64(1); passed < d.left; passed += d.length {
		if !ahead.nextMiniblock() {
			return nil, false
		}
	}
	return ahead.data, true
}
