package blockfile

import (
	"errors"
	"fmt"
	"io"
	"math/bits"
	"os"
	"slices"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/offheap"
)

// EntryBytes is what the table takes for each block, in memory and on disk.
const EntryBytes = 8 + 4

// neverWritten stands for the checksum of a block that reads as zeros. It is not
// zero itself, which is what damage most often leaves.
const neverWritten = 0x6e65766572212121

// A table says where each block is and what it holds. It needs no checksum of
// its own, since a wrong entry makes its block fail.
type table struct {
	sums offheap.Array[uint64]
	// slots has 0 for a block at home, and otherwise its slot in the shadow, counted from 1.
	slots  offheap.Array[uint32]
	blocks int

	// The checkpoint has the first protected blocks, in their present places unless they have moved since.
	protected int64
	moved     bitset.Set
	// taken has the slots, counted from 0, that the checkpoint or the table uses. None before nextFree is free.
	taken    bitset.Set
	nextFree uint32

	// storedIn, if not empty, is the file that the table has yet to be read from, at storedAt.
	storedIn string
	storedAt int64
}

// Restore makes an empty file the one of so many bytes that a checkpoint has. Its table is read when it is first needed.
func (f *File) Restore(size int64, tablePath string, tableOffset int64) {
	f.size, f.storedIn, f.storedAt = size, tablePath, tableOffset
}

// LoadTable reads the table, unless it has been read.
func (f *File) LoadTable() error {
	if f.storedIn == "" {
		return nil
	}
	blocks := Blocks(f.size)
	if err := f.resize(int(blocks)); err != nil {
		return err
	}
	file, err := f.fs.OpenFile(f.storedIn, os.O_RDONLY)
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	} else if err != nil {
		return err
	}
	defer file.Close()
	hasSums, sumsErr := disk.ReadAt(file, offheap.Cast[byte](f.sums.S[:blocks]), f.storedAt)
	hasSlots, slotsErr := disk.ReadAt(file, offheap.Cast[byte](f.slots.S[:blocks]), f.storedAt+8*blocks)
	if err := errors.Join(sumsErr, slotsErr); err != nil {
		return err
	}
	var shadowBlocks int64
	if info, err := os.Stat(f.paths[shadow]); err == nil {
		shadowBlocks = Blocks(info.Size())
	}
	if !hasSums || !hasSlots || int64(slices.Max(f.slots.S)) > shadowBlocks {
		return fmt.Errorf("%w: the table of %s does not fit it", ErrDamaged, f.Path())
	}
	f.storedIn = ""
	f.protectAll()
	return nil
}

// WriteTable writes the table, EntryBytes for each block.
func (f *File) WriteTable(w io.Writer) error {
	_, err := w.Write(offheap.Cast[byte](f.sums.S[:f.blocks]))
	if err == nil {
		_, err = w.Write(offheap.Cast[byte](f.slots.S[:f.blocks]))
	}
	return err
}

// resize keeps the entries beyond a smaller size until the next checkpoint, since the last one has those blocks.
func (t *table) resize(blocks int) error {
	if err := errors.Join(t.sums.Grow(blocks), t.slots.Grow(blocks)); err != nil {
		return err
	}
	for block := t.blocks; block < blocks; block++ {
		t.sums.S[block] = neverWritten
	}
	t.blocks = blocks
	return nil
}

func (t *table) free() {
	t.sums.Free()
	t.slots.Free()
	*t = table{}
}

func (t *table) isProtected(block int64) bool {
	return block < t.protected && !t.moved.Has(uint32(block))
}

// protectAll makes the table the checkpoint's, and returns the slots that the shadow needs.
func (t *table) protectAll() (shadowBlocks uint32) {
	clear(t.slots.S[t.blocks:])
	for _, slot := range t.slots.S {
		shadowBlocks = max(shadowBlocks, slot)
	}
	t.protected, t.nextFree = int64(t.blocks), 0
	t.moved, t.taken = make(bitset.Set, bitset.Words(t.blocks)), make(bitset.Set, bitset.Words(int(shadowBlocks)))
	for _, slot := range t.slots.S {
		if slot != 0 {
			t.taken.Add(slot - 1)
		}
	}
	return shadowBlocks
}

// leaveCheckpoint moves some blocks off the places that the checkpoint uses.
func (t *table) leaveCheckpoint(first, count int64) {
	for block := first; block < min(first+count, t.protected); block++ {
		if !t.isProtected(block) {
			continue
		}
		t.moved.Add(uint32(block))
		if t.slots.S[block] != 0 {
			t.slots.S[block] = 0
		} else {
			t.slots.S[block] = t.takeSlot() + 1
		}
	}
}

// takeSlot returns the first free slot, so that blocks that are written in turn lie end to end.
func (t *table) takeSlot() uint32 {
	for word := t.nextFree / 64; ; word++ {
		if int(word) == len(t.taken) {
			t.taken = append(t.taken, 0)
		}
		if free := ^t.taken[word]; free != 0 {
			t.nextFree = 64*word + uint32(bits.TrailingZeros64(free))
			t.taken.Add(t.nextFree)
			return t.nextFree
		}
	}
}

// InShadow reports whether a block is away from its home.
func (f *File) InShadow(block int64) bool { return f.slots.S[block] != 0 }
