// Package streamvbyte packs 32-bit numbers in the Stream VByte layout of
// Lemire, Kurz and Rupp: two control bits for each number, giving its length of
// one to four bytes, and then all the numbers, little-endian. No branch depends
// on the data, so byte shuffles pack and unpack several numbers a cycle.
//
// Assembly takes as many numbers as it can, and Go the rest.
package streamvbyte

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/sgpd/sgpd/internal/simd"
)

var level = simd.Best()

// Append appends the packed numbers to b.
func Append(b []byte, numbers []uint32) []byte { return pack(b, numbers, false, 0) }

// AppendDeltas appends the zigzag differences between successive numbers, the
// first taken from base.
func AppendDeltas(b []byte, numbers []uint32, base uint32) []byte {
	return pack(b, numbers, true, base)
}

func pack(b []byte, numbers []uint32, deltas bool, base uint32) []byte {
	start, controlBytes := len(b), (len(numbers)+3)/4
	b = slices.Grow(b, controlBytes+4*len(numbers))[:start+controlBytes+4*len(numbers)]
	control, data := b[start:start+controlBytes], b[start+controlBytes:]
	done, at := packVector(control, data, numbers, deltas, base)
	if done > 0 {
		base, control = numbers[done-1], control[done/4:]
	}
	clear(control)
	for i, x := range numbers[done:] {
		if deltas {
			d := int32(x - base)
			x, base = uint32(d<<1^d>>31), x
		}
		code := (bits.Len32(x|1) - 1) >> 3
		control[i>>2] |= byte(code) << (i & 3 * 2)
		binary.LittleEndian.PutUint32(data[at:], x)
		at += code + 1
	}
	return b[:start+controlBytes+at]
}

// Decode fills numbers from what Append wrote and returns the bytes after it,
// or false if b is too short.
func Decode(numbers []uint32, b []byte) ([]byte, bool) {
	s, ok := open(b, len(numbers))
	if !ok {
		return nil, false
	}
	ok = s.read(numbers[s.readVector(numbers):])
	return s.data, ok
}

// DecodeDeltas is Decode for what AppendDeltas wrote.
func DecodeDeltas(numbers []uint32, b []byte, base uint32) ([]byte, bool) {
	s, ok := open(b, len(numbers))
	if !ok {
		return nil, false
	}
	if done := s.readDeltasVector(numbers, base); done > 0 {
		numbers, base = numbers[done:], numbers[done-1]
	}
	ok = s.read(numbers)
	for i, z := range numbers {
		base += z>>1 ^ -(z & 1)
		numbers[i] = base
	}
	return s.data, ok
}

// stretch is how many numbers Go unpacks before it converts them.
const stretch = 128

// DecodeTotals is Decode for the running totals of the numbers. It also
// returns false if one does not fit.
func DecodeTotals(totals []uint16, b []byte) ([]byte, bool) {
	s, ok := open(b, len(totals))
	if !ok {
		return nil, false
	}
	done, total := s.readTotalsVector(totals), uint64(0)
	if done > 0 {
		total = uint64(totals[done-1])
	}
	for rest := totals[done:]; len(rest) > 0 && ok; {
		var buffer [stretch]uint32
		numbers := buffer[:min(len(rest), stretch)]
		ok = s.read(numbers)
		for i, x := range numbers {
			total += uint64(x)
			rest[i] = uint16(total)
		}
		rest, ok = rest[len(numbers):], ok && total <= math.MaxUint16
	}
	return s.data, ok
}

// DecodeFloats is Decode into floats.
func DecodeFloats(floats []float64, b []byte) ([]byte, bool) {
	s, ok := open(b, len(floats))
	if !ok {
		return nil, false
	}
	for rest := floats[s.readFloatsVector(floats):]; len(rest) > 0 && ok; {
		var buffer [stretch]uint32
		numbers := buffer[:min(len(rest), stretch)]
		ok = s.read(numbers)
		for i, x := range numbers {
			rest[i] = float64(x)
		}
		rest = rest[len(numbers):]
	}
	return s.data, ok
}

// A stream is the bytes that are still to be read. Every read but the last
// takes a multiple of four numbers.
type stream struct{ control, data []byte }

func open(b []byte, n int) (stream, bool) {
	controlBytes := (n + 3) / 4
	if len(b) < controlBytes {
		return stream{}, false
	}
	return stream{b[:controlBytes], b[controlBytes:]}, true
}

// skip passes over so many numbers, which took so many bytes.
func (s *stream) skip(done, used int) int {
	s.control, s.data = s.control[done/4:], s.data[used:]
	return done
}

var masks = [4]uint32{0xff, 0xffff, 0xffffff, 0xffffffff}

// read fills numbers, and reports whether the data sufficed.
func (s *stream) read(numbers []uint32) bool {
	control, data, done, used := s.control, s.data, 0, 0
	for ; done+4 <= len(numbers) && used+16 <= len(data); done += 4 {
		c := control[done>>2]
		group, out := (*[16]byte)(data[used:]), (*[4]uint32)(numbers[done:])
		second := c&3 + 1
		third := second + c>>2&3 + 1
		fourth := third + c>>4&3 + 1
		out[0] = binary.LittleEndian.Uint32(group[:]) & masks[c&3]
		out[1] = binary.LittleEndian.Uint32(group[second:]) & masks[c>>2&3]
		out[2] = binary.LittleEndian.Uint32(group[third:]) & masks[c>>4&3]
		out[3] = binary.LittleEndian.Uint32(group[fourth:]) & masks[c>>6]
		used += int(fourth + c>>6 + 1)
	}
	// What is left is under sixteen bytes, or under four numbers.
	var padded [16 + 3]byte
	at, left := 0, copy(padded[:16], data[used:])
	for ; done < len(numbers); done++ {
		code := control[done>>2] >> (done & 3 * 2) & 3
		if at+int(code) >= left {
			return false
		}
		numbers[done] = binary.LittleEndian.Uint32(padded[at:]) & masks[code]
		at += int(code) + 1
	}
	s.skip(done, used+at)
	return true
}
