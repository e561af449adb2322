package publish

import (
	"fmt"
	"math/bits"
	"os"
	"slices"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/tempfile"
)

// A frozen is one version of an output, kept for readers that must not hold up
// the next. Before the writer first changes a block of vertices, it copies the
// block to a file. The output's lock guards it.
type frozen struct {
	*View
	readers int
	shift   int // a block has 1<<shift vertices
	saved   bitset.Set
	file    *os.File
	err     error
}

// freeze adds a reader to a version. The caller holds the write lock, or the read lock and listMu.
func (o *Output) freeze(v *View) *frozen {
	i := slices.IndexFunc(o.frozen, func(f *frozen) bool { return f.View == v })
	if i < 0 {
		shift := max(10-bits.Len(uint(v.Layout.Width())), 6)
		i, o.frozen = len(o.frozen), append(o.frozen, &frozen{View: v.retain(), shift: shift})
	}
	o.frozen[i].readers++
	return o.frozen[i]
}

// thaw undoes freeze, under the same locks.
func (o *Output) thaw(f *frozen) {
	f.readers--
	if f.readers > 0 {
		return
	}
	o.frozen = slices.DeleteFunc(o.frozen, func(other *frozen) bool { return other == f })
	_ = f.release()
	if f.file != nil { // neither holds anything that could be lost
		_ = f.file.Close()
	}
}

// preserve precedes a change to a vertex.
func (o *Output) preserve(v uint32) {
	for _, f := range o.frozen {
		if v < f.Slots {
			f.preserve(o, v>>f.shift)
		}
	}
}

func (f *frozen) blocks() uint32 { return uint32((int64(f.Slots) + 1<<f.shift - 1) >> f.shift) }

func (f *frozen) isSaved(block uint32) bool { return f.saved != nil && f.saved.Has(block) }

// A block in the file is its existence bits and then its lanes.
func (f *frozen) blockWords() (existence, lanes int) {
	return 1 << f.shift / 64, f.Layout.Width() << f.shift
}

func (f *frozen) offset(block uint32) int64 {
	existence, lanes := f.blockWords()
	return 8 * int64(block) * int64(existence+lanes)
}

func (f *frozen) preserve(o *Output, block uint32) {
	if f.err != nil || f.isSaved(block) {
		return
	}
	if f.file == nil {
		f.file, f.err = tempfile.New(f.scratch)
		if f.err != nil {
			return
		}
		f.saved = make(bitset.Set, bitset.Words(int(f.blocks())))
	}
	existence, lanes := f.blockWords()
	words, values := o.exists[int(block)*existence:], o.values[int(block)*lanes:]
	_, f.err = f.file.WriteAt(offheap.Cast[byte](words[:min(existence, len(words))]), f.offset(block))
	if f.err == nil {
		_, f.err = f.file.WriteAt(offheap.Cast[byte](values[:min(lanes, len(values))]), f.offset(block)+8*int64(existence))
	}
	f.saved.Add(block)
}

func (f *frozen) preserveAll(o *Output) {
	for block := range f.blocks() {
		f.preserve(o, block)
	}
}

// A frozenReader reads vertices of a frozen version.
type frozenReader struct {
	*frozen
	loaded uint32 // one more than the block in words
	words  []uint64
}

// read returns whether a vertex exists, and its lanes, which are valid while
// the caller holds the output's read lock and until the next call.
func (r *frozenReader) read(o *Output, v uint32) (exists bool, lanes []float64, err error) {
	block, width := v>>r.shift, r.Layout.Width()
	if r.err != nil {
		return false, nil, fmt.Errorf("keep version %d for its reader: %w", r.Version, r.err)
	} else if !r.isSaved(block) {
		return o.has(v), o.lanes(v), nil
	}
	existence, _ := r.blockWords()
	if r.loaded != block+1 {
		size := existence + width*int(min(1<<r.shift, r.Slots-block<<r.shift))
		r.loaded, r.words = 0, slices.Grow(r.words[:0], size)[:size]
		if _, err := r.file.ReadAt(offheap.Cast[byte](r.words), r.offset(block)); err != nil {
			return false, nil, fmt.Errorf("read version %d: %w", r.Version, err)
		}
		r.loaded = block + 1
	}
	i := v - block<<r.shift
	return bitset.Set(r.words).Has(i), offheap.Cast[float64](r.words[existence+int(i)*width:][:width]), nil
}
