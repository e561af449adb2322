//go:build !amd64 || purego

package streamvbyte

func decodeGroups(numbers []uint32, control, data []byte) (done, used int) {
	return decodeGroupsGo(numbers, control, data)
}

func undoDeltas(numbers []uint32, base uint32) { undoDeltasGo(numbers, base) }
