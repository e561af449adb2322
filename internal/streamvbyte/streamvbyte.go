// Package streamvbyte packs 32-bit numbers in the Stream VByte layout of
// Lemire, Kurz and Rupp: two control bits for each number, giving its length of
// one to four bytes, and then all the numbers, little-endian. No branch depends
// on the data, so it unpacks at about a number a cycle with byte shuffles.
package streamvbyte

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// Append appends the packed numbers to b.
func Append(b []byte, numbers []uint32) []byte {
	controlBytes := (len(numbers) + 3) / 4
	start := len(b)
	b = slices.Grow(b, controlBytes+4*len(numbers))
	b = b[:start+controlBytes+4*len(numbers)]
	control, data := b[start:start+controlBytes], b[start+controlBytes:]
	clear(control)
	at := 0
	for i, x := range numbers {
		code := (bits.Len32(x|1) - 1) >> 3
		control[i>>2] |= byte(code) << (i & 3 * 2)
		binary.LittleEndian.PutUint32(data[at:], x)
		at += code + 1
	}
	return b[:start+controlBytes+at]
}

// AppendDeltas appends the zigzag differences between successive numbers, the
// first taken from base. It overwrites numbers.
func AppendDeltas(b []byte, numbers []uint32, base uint32) []byte {
	for i, x := range numbers {
		d := int32(x - base)
		numbers[i], base = uint32(d<<1^d>>31), x
	}
	return Append(b, numbers)
}

// Decode fills numbers from what Append wrote and returns the bytes after it,
// or false if b is too short.
func Decode(numbers []uint32, b []byte) ([]byte, bool) {
	controlBytes := (len(numbers) + 3) / 4
	if len(b) < controlBytes {
		return nil, false
	}
	control, data := b[:controlBytes], b[controlBytes:]
	done, used := decodeGroups(numbers, control, data)
	return decodeTail(numbers[done:], control[done/4:], data[used:])
}

// DecodeDeltas is Decode for what AppendDeltas wrote.
func DecodeDeltas(numbers []uint32, b []byte, base uint32) ([]byte, bool) {
	rest, ok := Decode(numbers, b)
	undoDeltas(numbers, base)
	return rest, ok
}

var masks = [4]uint32{0xff, 0xffff, 0xffffff, 0xffffffff}

// decodeGroupsGo unpacks four numbers at a time while sixteen bytes can be
// loaded, and returns the counts of numbers and bytes that it took.
func decodeGroupsGo(numbers []uint32, control, data []byte) (done, used int) {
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
	return done, used
}

func decodeTail(numbers []uint32, control, data []byte) ([]byte, bool) {
	for i := range numbers {
		length := int(control[i>>2]>>(i&3*2)&3) + 1
		if len(data) < length {
			return nil, false
		}
		var word [4]byte
		copy(word[:], data[:length])
		numbers[i], data = binary.LittleEndian.Uint32(word[:]), data[length:]
	}
	return data, true
}

func undoDeltasGo(numbers []uint32, base uint32) {
	for i, z := range numbers {
		base += z>>1 ^ -(z & 1)
		numbers[i] = base
	}
}
