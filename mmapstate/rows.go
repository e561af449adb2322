package mmapstate

import (
	"math/bits"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
)

// Rows gives each tracked vertex one row of numbers. Rows lie end to end, and
// an array by vertex finds them.
type Rows struct {
	// Slots gives each vertex's row, counted from 1, or 0 if it is untracked.
	// It is empty while no vertex may be tracked.
	Slots []uint32
	// Data holds the rows.
	Data []int64

	width, count int
	slots, data  *File
}

// Rows returns the state's rows of the given width, of which count are in use.
func (s *State) Rows(width, count int) *Rows {
	r := &Rows{width: width, count: count, slots: s.File("slots"), data: s.File("rows")}
	r.view()
	return r
}

func (r *Rows) view() {
	r.Slots, r.Data = offheap.Cast[uint32](r.slots.Bytes()), offheap.Cast[int64](r.data.Bytes())
}

// Len returns the number of tracked vertices.
func (r *Rows) Len() int { return r.count }

// Cap returns the number of rows that fit without a Resize.
func (r *Rows) Cap() int { return len(r.Data) / r.width }

// Resize sizes the files for exactly so many vertices and rows, which must not be
// fewer than are in use.
func (r *Rows) Resize(vertices, rows int) error {
	defer r.view()
	if err := r.data.Resize(8 * int64(rows) * int64(r.width)); err != nil {
		return err
	}
	return r.slots.Resize(4 * int64(vertices))
}

// Row returns the row in a slot.
func (r *Rows) Row(slot uint32) []int64 {
	return r.Data[int(slot-1)*r.width:][:r.width]
}

// Add gives an untracked vertex the next row, whose content is undefined.
func (r *Rows) Add(v uint32) []int64 {
	r.count++
	r.Slots[v] = uint32(r.count)
	return r.Row(r.Slots[v])
}

// AddWhere adds, in order, each of the first n vertices whose count is not 0.
// None of them may be tracked. The loop has no branch to mispredict.
func (r *Rows) AddWhere(n int, count func(v int) uint32) {
	last, slots := uint32(r.count), r.Slots[:n]
	for v := range slots {
		added := min(count(v), 1)
		last += added
		slots[v] = last * added
	}
	r.count = int(last)
}

// Transfer gives one vertex's row, as it is, to an untracked one.
func (r *Rows) Transfer(from, to uint32) []int64 {
	r.Slots[from], r.Slots[to] = 0, r.Slots[from]
	return r.Row(r.Slots[to])
}

// Release takes the rows out of the process's memory. Their content stays.
func (r *Rows) Release() { r.data.release() }

// Clear untracks every vertex.
func (r *Rows) Clear() {
	clear(r.Slots)
	r.count = 0
}

// Retain untracks the vertices that keep rejects, and closes the gaps. With
// release set it holds few rows in memory at a time, for rows that exceed the budget.
func (r *Rows) Retain(keep func(v uint32) bool, release bool) error {
	words := bitset.Words(r.count + 1)
	var memory offheap.Array[uint64]
	defer memory.Free()
	if err := memory.Grow(2 * words); err != nil {
		return err
	}
	kept, before := bitset.Set(memory.S[:words]), memory.S[words:]
	for v, slot := range r.Slots {
		if slot != 0 && keep(uint32(v)) {
			kept.Add(slot)
		}
	}
	count, sinceRelease := uint32(0), 0
	for w, word := range kept {
		before[w] = uint64(count)
		for ; word != 0; word &= word - 1 {
			count++
			if slot := uint32(64*w + bits.TrailingZeros64(word)); slot != count {
				copy(r.Row(count), r.Row(slot))
			}
		}
		sinceRelease += 64 * 8 * r.width
		if release && sinceRelease > 256<<10 {
			r.data.release()
			sinceRelease = 0
		}
	}
	for v, slot := range r.Slots {
		if slot != 0 {
			r.Slots[v] = 0
			if kept.Has(slot) {
				r.Slots[v] = uint32(before[slot/64]) + uint32(bits.OnesCount64(kept[slot/64]<<(63-slot%64)))
			}
		}
	}
	r.count = int(count)
	return nil
}
