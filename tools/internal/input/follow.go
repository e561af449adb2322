package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// CutMark ends a line that a FIFO's writer left unfinished, so that it does not
// run on into the next writer's first.
const CutMark = "\x00\x00"

const (
	pollInterval = 20 * time.Millisecond
	tailBytes    = 256
)

var (
	// ErrIdle is what a followed file gives in place of its end.
	ErrIdle = errors.New("no more text has arrived")
	// ErrChanged marks a file that no longer begins with the text read from it.
	ErrChanged = errors.New("the file has changed")
)

// A follower reads a file that grows, or a FIFO, without ever waiting.
type follower struct {
	file    *os.File
	opened  os.FileInfo
	offset  int64
	tail    []byte // the text just before offset
	writers bool   // the FIFO had one at the last read
}

// Follow opens a file or FIFO of plain text whose end is never final: reads
// give ErrIdle there. Of opts it uses Progress.
func Follow(ctx context.Context, path string, opts Options) (*File, error) {
	if path == Stdin {
		return nil, errors.New("standard input cannot be followed: name a file or a FIFO")
	}
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && !info.Mode().IsRegular() && info.Mode()&os.ModeNamedPipe == 0 {
		err = fmt.Errorf("%s cannot be followed: name a file or a FIFO", path)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	f := &File{Name: path, ctx: ctx, opts: opts, file: file, size: -1, follower: &follower{file: file, opened: info}}
	if info.Mode().IsRegular() {
		f.size = info.Size()
	}
	f.text = Meter(ctx, f.follower, max(f.size, 0), opts.Progress)
	return f, nil
}

// Followed reports whether the file came from Follow.
func (f *File) Followed() bool { return f.follower != nil }

// Wait pauses until more of a followed file may have arrived.
func (f *File) Wait() error {
	if f.follower.writers {
		return errors.Join(f.follower.control(func(fd int) {
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, int(pollInterval.Milliseconds())) // the next read reports any fault
		}), f.ctx.Err())
	}
	select {
	case <-f.ctx.Done():
	case <-time.After(pollInterval):
	}
	return f.ctx.Err()
}

func (w *follower) control(use func(fd int)) error {
	raw, err := w.file.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(func(fd uintptr) { use(int(fd)) })
}

func (w *follower) Read(p []byte) (int, error) {
	read := w.readFIFO
	if w.opened.Mode().IsRegular() {
		read = w.readFile
	}
	// Looked at first, so that what was written before a rotation is still read.
	named, statErr := os.Stat(w.file.Name())
	n, err := read(p)
	if err != nil {
		return 0, err
	}
	if n == 0 {
		if errors.Is(statErr, os.ErrNotExist) || statErr == nil && !os.SameFile(named, w.opened) {
			return 0, fmt.Errorf("%w: it was rotated, replaced or removed", ErrChanged)
		}
		return 0, ErrIdle
	}
	if _, wide := utf16Order(p[:n]); w.offset == 0 && (wide || compressionOf(p[:n]) != "") {
		return 0, errors.New("a compressed or UTF-16 file cannot be followed: apply it with `sgpd replay`")
	}
	w.offset += int64(n)
	w.tail = append(w.tail, p[max(n-tailBytes, 0):n]...)
	w.tail = w.tail[:copy(w.tail, w.tail[max(len(w.tail)-tailBytes, 0):])]
	return n, nil
}

func (w *follower) readFile(p []byte) (int, error) {
	n, err := w.file.ReadAt(p, w.offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	// A file that was truncated may already have grown past the offset again.
	var now [tailBytes]byte
	kept, err := w.file.ReadAt(now[:len(w.tail)], w.offset-int64(len(w.tail)))
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	if !bytes.Equal(now[:kept], w.tail) {
		return 0, fmt.Errorf("%w: it was truncated or rewritten", ErrChanged)
	}
	return n, nil
}

// readFIFO keeps the FIFO open between writers, so that none is ever refused.
func (w *follower) readFIFO(p []byte) (n int, err error) {
	if err := w.control(func(fd int) { n, err = unix.Read(fd, p) }); err != nil {
		return 0, err
	}
	w.writers = n != 0
	switch {
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR):
		return 0, nil
	case err != nil:
		return 0, err
	case n == 0 && len(w.tail) > 0 && w.tail[len(w.tail)-1] != '\n' && w.tail[len(w.tail)-1] != '\r':
		return copy(p, CutMark+"\n"), nil
	}
	return n, nil
}
