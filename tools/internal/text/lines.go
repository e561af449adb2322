// Package text cuts a stream into lines and lines into fields, in bounded
// memory and by the same rules for every text format.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"

	"github.com/sgpd/sgpd/tools/internal/input"
)

const (
	// MaxLine is the length of the longest line, in bytes.
	MaxLine = 1 << 20

	headSize    = 64 << 10 // what format detection sees
	sampleLines = 256
	bom         = "\ufeff"
)

// Lines reads the lines of a file. They end at LF, CRLF or CR.
type Lines struct {
	// Live keeps Head and Ahead from waiting for text that has not arrived.
	Live bool

	file    *input.File
	buf     []byte // buf[pos:] is unread
	pos     int
	base    int64 // the offset of buf[0]
	err     error // what ended the stream
	line    []byte
	number  int64
	afterCR bool // a LF at pos belongs to the line before

	digest *xxhash.Digest // nil unless Track was called
	hashed int            // digest covers the stream up to buf[hashed]
	open   bool           // the last line read had no end
}

// NewLines returns a reader at the start of file.
func NewLines(file *input.File) *Lines {
	return &Lines{file: file, buf: make([]byte, 0, 2*headSize)}
}

// Next returns the next line that is neither blank nor a comment, or io.EOF.
// The line is valid until the next call of Next, Head or Ahead.
func (l *Lines) Next() ([]byte, error) {
	for scanned := 0; ; {
		rest := l.Buffered()
		end := scanned + lineEnd(rest[scanned:])
		if end > MaxLine {
			l.line, l.number = rest, l.number+1
			return nil, l.Errorf("the line is longer than %d bytes", MaxLine)
		}
		line := trimBOM(rest[:end])
		switch {
		case end < len(rest):
			l.pos, l.afterCR, scanned = l.pos+end+1, rest[end] == '\r', 0
		case l.err == nil:
			scanned = end
			l.fill()
			continue
		case !errors.Is(l.err, io.EOF):
			return nil, fmt.Errorf("%s, after line %d: %w", l.file.Name, l.number, l.err)
		case skipped(line):
			return nil, io.EOF // left unread, as its writer may yet finish it
		default:
			l.pos, l.open = l.pos+end, true
		}
		l.number++
		if skipped(line) {
			continue
		}
		l.line = line
		if l.file.UTF16 && bytes.ContainsRune(line, utf8.RuneError) {
			return nil, l.Errorf("the UTF-16 text is damaged or cut short")
		}
		return line, nil
	}
}

// Buffered returns the unread text that is in memory, for a fast path to parse.
func (l *Lines) Buffered() []byte {
	if l.afterCR && l.pos < len(l.buf) {
		if l.afterCR = false; l.buf[l.pos] == '\n' {
			l.pos++
		}
	}
	return l.buf[l.pos:]
}

// Advance passes one line of Buffered, n bytes long with its LF.
func (l *Lines) Advance(n int) {
	l.line = l.buf[l.pos : l.pos+n]
	l.pos += n
	l.number++
}

// Head returns the start of the unread text, comments included.
func (l *Lines) Head() []byte {
	if l.Live && len(l.Buffered()) == 0 && l.err == nil {
		l.fill()
	}
	l.prefetch()
	return trimBOM(l.Buffered())
}

// Ahead returns a sample of the lines that Next will return, and keeps the
// current line for Line and Errorf.
func (l *Lines) Ahead() [][]byte {
	l.line = bytes.Clone(l.line)
	l.prefetch()
	return Sample(l.Buffered(), errors.Is(l.err, io.EOF))
}

// Sample returns the first lines of text that are neither blank nor comments.
// A last line with no end counts only if text is whole.
func Sample(text []byte, whole bool) [][]byte {
	var lines [][]byte
	if len(text) > 2*headSize {
		text, whole = text[:2*headSize], false
	}
	for len(text) > 0 && len(lines) < sampleLines {
		end := lineEnd(text)
		if line := trimBOM(text[:end]); !skipped(line) && (whole || end < len(text)) {
			lines = append(lines, line)
		}
		text = text[min(end+1, len(text)):]
	}
	return lines
}

// Line returns the current line.
func (l *Lines) Line() []byte { return l.line }

// Number returns how many lines have been read.
func (l *Lines) Number() int64 { return l.number }

// Errorf returns an error that gives the file, the current line and a cause.
func (l *Lines) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s: %w", l.file.Name, l.number, Quote(bytes.TrimRight(l.line, "\r\n")), fmt.Errorf(format, args...))
}

// Quote returns text, shortened and quoted for a message.
func Quote(text []byte) string {
	end := 80
	if len(text) <= end {
		return strconv.Quote(string(text))
	}
	for end > 76 && !utf8.RuneStart(text[end]) {
		end--
	}
	return strconv.Quote(string(text[:end]) + "…")
}

func (l *Lines) prefetch() {
	for !l.Live && l.err == nil && len(l.buf)-l.pos < headSize {
		l.fill()
	}
}

// fill drops the text that has been read and reads once.
func (l *Lines) fill() {
	if l.pos > 0 {
		l.hash()
		l.base += int64(l.pos)
		l.buf = l.buf[:copy(l.buf, l.buf[l.pos:])]
		l.pos, l.hashed = 0, 0
	}
	if len(l.buf) == cap(l.buf) {
		l.buf = append(make([]byte, 0, min(2*len(l.buf), MaxLine+headSize)), l.buf...)
	}
	var n int
	n, l.err = l.file.Read(l.buf[len(l.buf):cap(l.buf)])
	l.buf = l.buf[:len(l.buf)+n]
}

// lineEnd returns the place of the first CR or LF, or len(text).
func lineEnd(text []byte) int {
	for i, c := range text {
		if c <= '\r' && (c == '\n' || c == '\r') {
			return i
		}
	}
	return len(text)
}

// trimBOM applies to every line, since files get concatenated.
func trimBOM(line []byte) []byte {
	for len(line) >= len(bom) && string(line[:len(bom)]) == bom {
		line = line[len(bom):]
	}
	return line
}

// skipped reports whether line is a comment or blank. A spreadsheet writes a
// blank row as bare separators, and DOS ends a file with Ctrl-Z.
func skipped(line []byte) bool {
	line = trimLeft(line, Blanks)
	if len(line) > 0 && (line[0] == '#' || line[0] == '%') {
		return true
	}
	for _, c := range line {
		if !isBlank(c) && c != ',' && c != ';' && c != 0x1a {
			return false
		}
	}
	return true
}
