// Package tail reads a file that may still grow, and notices if it is truncated.
package tail

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/cespare/xxhash/v2"
)

// checkedBytes is how much of the text before the offset is compared at each read.
const checkedBytes = 256

var (
	// ErrIdle is what a followed file gives in place of its end.
	ErrIdle = errors.New("no more text has arrived")
	// ErrChanged marks a file that no longer begins with the text read from it.
	ErrChanged = errors.New("the file has changed")
)

// A Reader never waits. At the end of its text it gives ErrIdle, or io.EOF after Finish.
//
// A mutlog.Reader that is opened with Follow, and with a Reader as its Stdin, reads
// that in place of its path. Its Fill then returns ErrIdle where it would wait, and
// may be called again. So the caller decides which file is read, and when it has ended.
type Reader struct {
	file     io.ReaderAt
	stream   io.Reader // if file is nil
	offset   int64
	digest   *xxhash.Digest // of the text before offset
	last     []byte         // the text just before offset
	finished bool
}

// NewReader reads a file from its start.
func NewReader(file io.ReaderAt) *Reader { return &Reader{file: file, digest: xxhash.New()} }

// NewStreamReader reads a text that cannot change, such as that of a compressed file.
func NewStreamReader(stream io.Reader) *Reader { return &Reader{stream: stream, digest: xxhash.New()} }

// Offset returns the number of bytes that have been read.
func (r *Reader) Offset() int64 { return r.offset }

// Sum returns the XXH64 checksum of the bytes that have been read.
func (r *Reader) Sum() uint64 { return r.digest.Sum64() }

// Finish says that no more text will be appended.
func (r *Reader) Finish() { r.finished = true }

func (r *Reader) Read(p []byte) (int, error) {
	read := r.readFile
	if r.file == nil {
		read = r.stream.Read
	}
	n, err := read(p)
	r.offset += int64(n)
	_, _ = r.digest.Write(p[:n]) // it never fails
	switch {
	case !errors.Is(err, io.EOF):
		return n, err
	case n > 0:
		return n, nil
	case r.finished:
		return 0, io.EOF
	}
	return 0, ErrIdle
}

func (r *Reader) readFile(p []byte) (int, error) {
	n, readErr := r.file.ReadAt(p, r.offset)
	if readErr != nil && !errors.Is(readErr, io.EOF) {
		return 0, readErr
	}
	// A file that was truncated may already have grown past the offset again.
	var now [checkedBytes]byte
	kept, err := r.file.ReadAt(now[:len(r.last)], r.offset-int64(len(r.last)))
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	if !bytes.Equal(now[:kept], r.last) {
		return 0, fmt.Errorf("%w: it was truncated or rewritten", ErrChanged)
	}
	r.last = append(r.last, p[max(n-checkedBytes, 0):n]...)
	r.last = r.last[:copy(r.last, r.last[max(len(r.last)-checkedBytes, 0):])]
	return n, readErr
}
