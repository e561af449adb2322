package input

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/internal/tail"
	"github.com/sgpd/sgpd/internal/unpack"
)

// CutMark ends a line that a FIFO's writer left unfinished, so that it does not
// run on into the next writer's first.
const CutMark = "\x00\x00"

const pollInterval = 20 * time.Millisecond

var (
	// ErrIdle is what a followed file gives in place of its end.
	ErrIdle = tail.ErrIdle
	// ErrChanged marks a file that no longer begins with the text read from it.
	ErrChanged = tail.ErrChanged
)

// A follower reads a file that grows, or a FIFO, without ever waiting.
type follower struct {
	file    *os.File // nil if the caller supplied the text
	opened  os.FileInfo
	read    func([]byte) (int, error)
	begun   bool // some text has been read
	last    byte // of that text
	writers bool // the FIFO had one at the last read
}

// Follow opens a file or FIFO of plain text whose end is never final: reads
// give ErrIdle there. Of opts it uses Progress, and a Stdin that is a
// *tail.Reader, which supplies the text of path.
func Follow(ctx context.Context, path string, opts Options) (*File, error) {
	if supplied, ok := opts.Stdin.(*tail.Reader); ok {
		f := &File{Name: path, ctx: ctx, opts: opts, size: -1, follower: &follower{read: supplied.Read}}
		f.text = Meter(ctx, f.follower, 0, opts.Progress)
		return f, nil
	}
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
	f.follower.read = f.follower.readFIFO
	if info.Mode().IsRegular() {
		f.size, f.follower.read = info.Size(), tail.NewReader(file).Read
	}
	f.text = Meter(ctx, f.follower, max(f.size, 0), opts.Progress)
	return f, nil
}

// Followed reports whether the file came from Follow.
func (f *File) Followed() bool { return f.follower != nil }

// Supplied reports whether the caller of Follow supplies the text, and does the waiting for it.
func (f *File) Supplied() bool { return f.follower != nil && f.follower.file == nil }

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
	// Looked at first, so that what was written before a rotation is still read.
	replaced := w.replaced()
	n, err := w.read(p)
	switch {
	case errors.Is(err, ErrIdle) && replaced:
		return 0, fmt.Errorf("%w: it was rotated, replaced or removed", ErrChanged)
	case n == 0:
		return 0, err
	}
	if _, wide := utf16Order(p[:n]); !w.begun && (wide || unpack.Detect(p[:n]) != "") {
		return 0, errors.New("a compressed or UTF-16 file cannot be followed: apply it with `sgpd replay`")
	}
	w.begun, w.last = true, p[n-1]
	return n, err
}

// replaced reports whether the file's name now leads to another file, or to none.
func (w *follower) replaced() bool {
	if w.file == nil {
		return false
	}
	named, err := os.Stat(w.file.Name())
	return errors.Is(err, os.ErrNotExist) || err == nil && !os.SameFile(named, w.opened)
}

// readFIFO keeps the FIFO open between writers, so that none is ever refused.
func (w *follower) readFIFO(p []byte) (n int, err error) {
	if err := w.control(func(fd int) { n, err = unix.Read(fd, p) }); err != nil {
		return 0, err
	}
	w.writers = n != 0
	switch {
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR):
		return 0, ErrIdle
	case err != nil:
		return 0, err
	case n == 0 && w.begun && w.last != '\n' && w.last != '\r':
		return copy(p, CutMark+"\n"), nil
	case n == 0:
		return 0, ErrIdle
	}
	return n, nil
}
