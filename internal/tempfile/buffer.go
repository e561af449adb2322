package tempfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
)

// A Buffer holds bytes in memory up to a limit, and all of them in a temporary
// file once there are more. It must be closed.
type Buffer struct {
	dir    string
	limit  int
	memory []byte
	file   *os.File
	size   int64
}

// NewBuffer returns an empty buffer that keeps up to limit bytes in memory, and makes its file in dir.
func NewBuffer(dir string, limit int) *Buffer { return &Buffer{dir: dir, limit: limit} }

// Write appends p.
func (b *Buffer) Write(p []byte) (int, error) {
	if b.file == nil && len(b.memory)+len(p) <= b.limit {
		b.memory = append(b.memory, p...)
		b.size += int64(len(p))
		return len(p), nil
	}
	if b.file == nil {
		if err := b.moveToFile(); err != nil {
			return 0, err
		}
	}
	n, err := b.file.Write(p)
	b.size += int64(n)
	return n, err
}

func (b *Buffer) moveToFile() error {
	file, err := New(b.dir)
	if err != nil {
		return fmt.Errorf("create a temporary file: %w", err)
	}
	if _, err := file.Write(b.memory); err != nil {
		_ = file.Close() // the write's error says more
		return err
	}
	b.file, b.memory = file, nil
	return nil
}

// Size returns how many bytes the buffer holds.
func (b *Buffer) Size() int64 { return b.size }

// InMemory reports whether the buffer has no file.
func (b *Buffer) InMemory() bool { return b.file == nil }

// Reader reads what has been written so far, from its start.
func (b *Buffer) Reader() io.Reader {
	if b.file == nil {
		return bytes.NewReader(b.memory)
	}
	return io.NewSectionReader(b.file, 0, b.size)
}

// Bytes returns all that has been written, reading it from the file if need be.
func (b *Buffer) Bytes() ([]byte, error) {
	if b.file == nil {
		return b.memory, nil
	}
	content := make([]byte, b.size)
	_, err := b.file.ReadAt(content, 0)
	return content, err
}

// Close empties the buffer and frees its file. The buffer may be used again.
func (b *Buffer) Close() {
	if b.file != nil {
		_ = b.file.Close() // it has no name, and its content is no longer wanted
	}
	b.file, b.memory, b.size = nil, b.memory[:0], 0
}
