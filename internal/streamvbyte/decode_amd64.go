//go:build !purego

package streamvbyte

import "golang.org/x/sys/cpu"

// For each control byte: the shuffle that spreads its four numbers over
// sixteen bytes, and the bytes that they take.
var (
	shuffles [256][16]byte
	lengths  [256]byte
)

func init() {
	for c := range shuffles {
		for i := range shuffles[c] {
			shuffles[c][i] = 0x80
			if i&3 <= c>>(i/4*2)&3 {
				shuffles[c][i] = lengths[c]
				lengths[c]++
			}
		}
	}
}

//go:noescape
func decodeGroupsAVX2(numbers []uint32, control, data []byte) (done, used int)

// undoDeltasAVX2 takes a multiple of eight numbers.
//
//go:noescape
func undoDeltasAVX2(numbers []uint32, base uint32)

func decodeGroups(numbers []uint32, control, data []byte) (done, used int) {
	if cpu.X86.HasAVX2 {
		return decodeGroupsAVX2(numbers, control, data)
	}
	return decodeGroupsGo(numbers, control, data)
}

func undoDeltas(numbers []uint32, base uint32) {
	if whole := len(numbers) &^ 7; whole > 0 && cpu.X86.HasAVX2 {
		undoDeltasAVX2(numbers[:whole], base)
		numbers, base = numbers[whole:], numbers[whole-1]
	}
	undoDeltasGo(numbers, base)
}
