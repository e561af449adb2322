package extsort

import (
	"bytes"
	"container/heap"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/radix"
)

const (
	// MaxRecord is the most bytes that a key and its value have together.
	MaxRecord = 40 << 10

	recordHeader = 4  // the lengths of the key and the value
	indexBytes   = 24 // to sort a record: some of its key and its offset, twice
	largestArena = 1 << 30
)

// A Visit receives a record, which is valid until it returns.
type Visit func(key, value []byte) error

// A List keeps records on disk in the order of their arrival.
type List struct {
	runs  Runs
	frame []byte
}

// NewList returns an empty list in dir.
func NewList(dir string) *List { return &List{runs: Runs{Dir: dir}} }

// Add appends a record of at most MaxRecord bytes.
func (l *List) Add(key, value []byte) error {
	l.frame = appendRecord(l.frame, key, value)
	if len(l.frame) < FrameBytes {
		return nil
	}
	return l.endFrame()
}

func (l *List) endFrame() error {
	frame := l.frame
	l.frame = frame[:0]
	if len(frame) == 0 {
		return nil
	}
	return l.runs.WriteFrame(frame)
}

func (l *List) endRun() error { return errors.Join(l.endFrame(), l.runs.EndRun()) }

// Read returns a cursor before the first of the records added so far.
func (l *List) Read() (*Cursor, error) {
	err := l.endRun()
	l.runs.joinLast()
	if err != nil {
		return nil, err
	}
	return &Cursor{run: l.runs.Readers()[0]}, nil
}

// Close discards the list.
func (l *List) Close() { l.runs.Close() }

func appendRecord(b, key, value []byte) []byte {
	b = binary.LittleEndian.AppendUint32(b, uint32(len(key)|len(value)<<16))
	return append(append(b, key...), value...)
}

func cutRecord(b []byte) (key, value, rest []byte) {
	middle := recordHeader + int(binary.LittleEndian.Uint16(b))
	end := middle + int(binary.LittleEndian.Uint16(b[2:]))
	return b[recordHeader:middle], b[middle:end], b[end:]
}

// A Cursor reads records in order.
type Cursor struct {
	Key, Value []byte // valid until the next call of Next
	run        *RunReader
	rest       []byte
	order      int // among the runs of a merge
}

// Next moves to the next record, or returns io.EOF.
func (c *Cursor) Next() (err error) {
	if len(c.rest) == 0 {
		if c.rest, err = c.run.Frame(); err != nil {
			return err
		}
	}
	c.Key, c.Value, c.rest = cutRecord(c.rest)
	return nil
}

// Records orders byte strings stably, each with a value.
type Records struct {
	memory      int
	arena       offheap.Array[byte]
	used, count int
	spilled     List
}

// NewRecords returns a sorter that uses the given bytes of memory and spills into dir.
func NewRecords(dir string, memory int64) *Records {
	return &Records{memory: int(min(memory, largestArena)), spilled: *NewList(dir)}
}

// Add adds a record.
func (r *Records) Add(key, value []byte) error {
	size := recordHeader + len(key) + len(value)
	if size > recordHeader+MaxRecord {
		return fmt.Errorf("a record of %d bytes is too long to sort", size)
	}
	if r.used+size+(r.count+1)*indexBytes > r.memory {
		if err := r.spill(); err != nil {
			return err
		}
	}
	if end := r.used + size; end > len(r.arena.S) {
		if err := r.arena.Grow(end + end/32); err != nil {
			return err
		}
	}
	appendRecord(r.arena.S[:r.used], key, value)
	r.used, r.count = r.used+size, r.count+1
	return nil
}

func (r *Records) spill() error {
	if r.count == 0 {
		return nil
	}
	err := errors.Join(r.visitSorted(r.spilled.Add), r.spilled.endRun())
	r.arena.Free()
	r.used, r.count = 0, 0
	return err
}

func (r *Records) visitSorted(visit Visit) error {
	var words offheap.Array[uint64]
	var offsets offheap.Array[uint32]
	defer words.Free()
	defer offsets.Free()
	if err := errors.Join(words.Grow(2*r.count), offsets.Grow(2*r.count)); err != nil {
		return err
	}
	sorted, rest := offsets.S[:r.count], r.arena.S[:r.used]
	for i := range sorted {
		sorted[i] = uint32(r.used - len(rest))
		_, _, rest = cutRecord(rest)
	}
	r.sort(words.S[:r.count], words.S[r.count:], sorted, offsets.S[r.count:], 0)
	for _, offset := range sorted {
		key, value, _ := cutRecord(r.arena.S[offset:])
		if err := visit(key, value); err != nil {
			return err
		}
	}
	return nil
}

// sort orders records whose keys agree up to depth. A word is the next seven
// bytes of a key and then how many it has left, up to eight; equal words that
// end in eight are sorted by the bytes after them.
func (r *Records) sort(words, spareWords []uint64, offsets, spareOffsets []uint32, depth int) {
	for i, offset := range offsets {
		key, _, _ := cutRecord(r.arena.S[offset:])
		var word [8]byte
		word[7] = byte(copy(word[:], key[depth:]))
		words[i] = binary.BigEndian.Uint64(word[:])
	}
	radix.Sort(radix.Order{Bits: radix.Whole}, words, spareWords, offsets, spareOffsets)
	for start, end := 0, 0; start < len(words); start = end {
		for end++; end < len(words) && words[end] == words[start]; {
			end++
		}
		if end-start > 1 && byte(words[start]) == 8 {
			r.sort(words[start:end], spareWords, offsets[start:end], spareOffsets, depth+7)
		}
	}
}

// Drain visits every record in order, equal keys in the order of their arrival.
func (r *Records) Drain(ctx context.Context, visit Visit) error {
	visited := 0
	checked := func(key, value []byte) error {
		visited++
		if visited%stretch == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		return visit(key, value)
	}
	if r.spilled.runs.Len() == 0 {
		return r.visitSorted(checked)
	}
	if err := r.spill(); err != nil {
		return err
	}
	err := r.spilled.runs.Reduce(ctx, int64(r.memory/3), func(group []*RunReader, into *Runs) error {
		merged := List{runs: *into}
		err := errors.Join(mergeRecords(group, merged.Add), merged.endRun())
		*into = merged.runs
		return err
	})
	if err != nil {
		return err
	}
	return mergeRecords(r.spilled.runs.Readers(), checked)
}

// Close frees the sorter's memory and disk. It may be called more than once.
func (r *Records) Close() {
	r.arena.Free()
	r.spilled.Close()
	r.used, r.count = 0, 0
}

type cursorHeap []*Cursor

func (h cursorHeap) Len() int      { return len(h) }
func (h cursorHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *cursorHeap) Push(c any)   { *h = append(*h, c.(*Cursor)) }

func (h cursorHeap) Less(i, j int) bool {
	order := bytes.Compare(h[i].Key, h[j].Key)
	return order < 0 || order == 0 && h[i].order < h[j].order
}

func (h *cursorHeap) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}

// mergeRecords merges runs, none of which is empty.
func mergeRecords(runs []*RunReader, visit Visit) error {
	var cursors cursorHeap
	for i, run := range runs {
		c := &Cursor{run: run, order: i}
		if err := c.Next(); err != nil {
			return err
		}
		heap.Push(&cursors, c)
	}
	for len(cursors) > 0 {
		if err := visit(cursors[0].Key, cursors[0].Value); err != nil {
			return err
		}
		switch err := cursors[0].Next(); {
		case err == nil:
			heap.Fix(&cursors, 0)
		case errors.Is(err, io.EOF):
			heap.Pop(&cursors)
		default:
			return err
		}
	}
	return nil
}
