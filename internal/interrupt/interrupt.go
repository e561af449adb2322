// Package interrupt lets a context end a wait for the other end of a pipe.
package interrupt

import (
	"context"
	"io"
	"os"
	"time"
)

// Open is os.OpenFile, which for a FIFO waits until its other end is open too.
func Open(ctx context.Context, path string, flag int) (*os.File, error) {
	if info, err := os.Stat(path); err != nil || info.Mode()&os.ModeNamedPipe == 0 {
		return os.OpenFile(path, flag, 0o666)
	}
	var file *os.File
	opened := make(chan error)
	go func() {
		var err error
		file, err = os.OpenFile(path, flag, 0o666)
		select {
		case opened <- err:
		case <-ctx.Done():
			file.Close()
		}
	}()
	select {
	case err := <-opened:
		return file, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

const (
	// grace lets last words through to a reader who is still reading.
	grace      = 250 * time.Millisecond
	pieceBytes = 64 << 10
)

// Writer returns a writer to file that, once ctx is done, gives up on a reader who has stalled.
func Writer(ctx context.Context, file *os.File) io.Writer {
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		return file
	}
	return &writer{ctx: ctx, file: file}
}

type writer struct {
	ctx   context.Context
	file  *os.File
	piece []byte // a write that was given up keeps it
	err   error
}

func (w *writer) Write(p []byte) (n int, err error) {
	for n < len(p) && w.err == nil {
		w.piece = append(w.piece[:0], p[n:min(n+pieceBytes, len(p))]...)
		w.err = w.writePiece()
		if w.err == nil {
			n += len(w.piece)
		}
	}
	return n, w.err
}

func (w *writer) writePiece() error {
	written := make(chan error, 1)
	go func() {
		_, err := w.file.Write(w.piece)
		written <- err
	}()
	select {
	case err := <-written:
		return err
	case <-w.ctx.Done():
	}
	select {
	case err := <-written:
		return err
	case <-time.After(grace):
		return w.ctx.Err()
	}
}
