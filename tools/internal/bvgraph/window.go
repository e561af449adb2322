package bvgraph

import "fmt"

// keptEntries is the capacity up to which a slot of the window is always reused.
const keptEntries = 4096

// A listRing holds the successors of the current node and of those that it may
// refer to, within an allowance of memory.
type listRing struct {
	lists     [][]uint32
	slot      int   // of the current node
	allowance int64 // the bytes that the lists and their owner may still take
}

func newListRing(window uint64, memory int64) listRing {
	return listRing{lists: make([][]uint32, window+1), allowance: memory}
}

// claim moves to the next node and returns its list, which is yet to be filled.
func (r *listRing) claim(degree int) ([]uint32, error) {
	r.slot++
	if r.slot == len(r.lists) {
		r.slot = 0
	}
	list := r.lists[r.slot]
	if degree > cap(list) || cap(list) > max(keptEntries, 4*degree) {
		size := degree + min(degree, keptEntries/2)
		if err := r.reserve(4 * int64(size-cap(list))); err != nil {
			return nil, err
		}
		list = make([]uint32, size)
	}
	r.lists[r.slot] = list[:degree]
	return list[:degree], nil
}

// slotBack returns the slot of the node so many before the current one.
func (r *listRing) slotBack(back int) int {
	if back > r.slot {
		return r.slot - back + len(r.lists)
	}
	return r.slot - back
}

func (r *listRing) reserve(bytes int64) error {
	r.allowance -= bytes
	if r.allowance < 0 {
		return fmt.Errorf("its successors need at least %d bytes more memory than the budget allows them", -r.allowance)
	}
	return nil
}
