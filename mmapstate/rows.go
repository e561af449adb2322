package mmapstate

import (
	"errors"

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

// Slot returns a vertex's entry in Slots, or 0 if it has none.
func (r *Rows) Slot(v uint32) uint32 {
	if int(v) < len(r.Slots) {
		return r.Slots[v]
	}
	return 0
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

// LoadSlots loads Slots, and no row.
func (r *Rows) LoadSlots() error { return r.slots.Load() }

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

// Clear untracks every vertex.
func (r *Rows) Clear() {
	clear(r.Slots)
	r.count = 0
}

// Retain untracks the vertices that keep rejects, in ascending order, and closes the gaps. Leave, if not
// nil, is shown each row that goes. Rows that have not been loaded are loaded only up to a capacity, which must
// hold those that stay. That is for rows which exceed the memory.
func (r *Rows) Retain(capacity int, keep func(v uint32) bool, leave func(v uint32, row []int64) error) error {
	if err := r.LoadSlots(); err != nil {
		return err
	}
	beyond := window{file: r.data}
	defer r.data.blocks.Rest()
	if !r.data.unchecked.Load() {
		capacity = r.Cap()
	}
	if err := errors.Join(r.Resize(len(r.Slots), min(capacity, r.Cap())), r.data.Load()); err != nil {
		return err
	}
	row := func(slot uint32) ([]int64, error) {
		if int(slot) <= r.Cap() {
			return r.Row(slot), nil
		}
		return beyond.read(int64(slot-1)*int64(r.width), r.width)
	}
	var memory offheap.Array[uint64]
	defer memory.Free()
	if err := memory.Grow(bitset.Words(r.count + 1)); err != nil {
		return err
	}
	kept, count := bitset.Set(memory.S), uint32(0)
	for v, slot := range r.Slots {
		if slot == 0 {
			continue
		} else if keep(uint32(v)) {
			kept.Add(slot)
			count++
			continue
		}
		if leave != nil {
			leaving, err := row(slot)
			if err == nil {
				err = leave(uint32(v), leaving)
			}
			if err != nil {
				return err
			}
		}
		r.Slots[v] = 0
	}
	r.count = int(count)
	return r.fillGaps(kept, row)
}

// fillGaps moves the rows beyond the count into the slots that are not kept. The others stay where they are, so
// that a checkpoint has little to write.
func (r *Rows) fillGaps(kept bitset.Set, row func(slot uint32) ([]int64, error)) error {
	gap := uint32(0)
	for v, slot := range r.Slots {
		if int(slot) <= r.count {
			continue
		}
		for gap++; kept.Has(gap); {
			gap++
		}
		moving, err := row(slot)
		if err != nil {
			return err
		}
		copy(r.Row(gap), moving)
		r.Slots[v] = gap
	}
	return nil
}
