package extsort

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/sgpd/sgpd/internal/tempfile"
)

// FrameBytes is the size at which writers of runs should end a frame.
const FrameBytes = 16 << 10

// readerBytes bounds what reading one run takes: a frame and its decoded form.
const readerBytes = 64 << 10

// Runs is a sequence of runs, each a sequence of frames, in one unlinked
// temporary file. However many there are, they take one descriptor.
type Runs struct {
	// Dir is where the file is made.
	Dir  string
	file *os.File
	size int64
	ends []int64
	out  []byte
}

// WriteFrame appends a frame to the current run.
func (r *Runs) WriteFrame(frame []byte) error {
	r.out = append(binary.LittleEndian.AppendUint32(r.out, uint32(len(frame))), frame...)
	if len(r.out) < 4*FrameBytes {
		return nil
	}
	return r.flush()
}

func (r *Runs) flush() error {
	if r.file == nil {
		file, err := tempfile.New(r.Dir)
		if err != nil {
			return fmt.Errorf("create a scratch file: %w", err)
		}
		r.file = file
	}
	n, err := r.file.Write(r.out)
	r.size, r.out = r.size+int64(n), r.out[:0]
	if err != nil {
		return fmt.Errorf("write scratch data: %w", err)
	}
	return nil
}

// EndRun ends the current run.
func (r *Runs) EndRun() error {
	err := r.flush()
	r.ends = append(r.ends, r.size)
	return err
}

// joinLast makes one run of the last two.
func (r *Runs) joinLast() {
	if n := len(r.ends); n > 1 {
		r.ends = slices.Delete(r.ends, n-2, n-1)
	}
}

// Len returns the number of runs that have ended.
func (r *Runs) Len() int { return len(r.ends) }

// Readers returns a reader for each run, in order.
func (r *Runs) Readers() []*RunReader {
	readers := make([]*RunReader, len(r.ends))
	var start int64
	for i, end := range r.ends {
		readers[i] = &RunReader{file: r.file, at: start, end: end}
		start = end
	}
	return readers
}

// Reduce merges neighbouring runs, by the given function, until all can be
// read at once in the given bytes of memory.
func (r *Runs) Reduce(ctx context.Context, memory int64, merge func(group []*RunReader, into *Runs) error) error {
	fanIn := int(max(memory/readerBytes, 2))
	for r.Len() > fanIn {
		next := Runs{Dir: r.Dir}
		for group := range slices.Chunk(r.Readers(), fanIn) {
			if err := errors.Join(ctx.Err(), merge(slices.Clone(group), &next)); err != nil {
				next.Close()
				return err
			}
			clear(group)
		}
		r.Close()
		*r = next
	}
	return nil
}

// Close discards the runs.
func (r *Runs) Close() {
	if r.file != nil {
		_ = r.file.Close() // the content is no longer wanted
	}
	*r = Runs{Dir: r.Dir}
}

// A RunReader reads the frames of one run.
type RunReader struct {
	file    *os.File
	at, end int64
	length  int // of the frame that starts at at+4, once known
	buf     []byte
}

// Frame returns the next frame, valid until the next call, or io.EOF.
func (r *RunReader) Frame() ([]byte, error) {
	if r.at >= r.end {
		r.buf = nil
		return nil, io.EOF
	}
	if r.buf == nil {
		if err := r.read(r.at, 0); err != nil {
			return nil, err
		}
	}
	length := r.length
	if err := r.read(r.at+4, length); err != nil {
		return nil, err
	}
	r.at += 4 + int64(length)
	return r.buf[:length], nil
}

// read loads n bytes and, in the same call, the length of the frame after them.
func (r *RunReader) read(at int64, n int) error {
	r.buf = slices.Grow(r.buf[:0], n+4)[:n+4]
	if _, err := r.file.ReadAt(r.buf[:min(int64(n+4), r.end-at)], at); err != nil {
		return fmt.Errorf("read scratch data: %v", err) //nolint:errorlint // a short file must not pass for io.EOF
	}
	r.length = int(binary.LittleEndian.Uint32(r.buf[n:]))
	return nil
}
