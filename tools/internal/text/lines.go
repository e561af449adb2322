// Package text cuts a stream into lines and lines into fields, in bounded
// memory and by the same rules for every text format.
package text

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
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

// Comments says which lines that start with # or % are skipped.
type Comments uint8

// The rules for comments.
const (
	AllComments    Comments = iota
	SpacedComments          // a line such as "#tag x" is returned, for the caller to judge
	NoComments
)

// maxPreamble is how many of the comments above the first row are kept.
const maxPreamble = 32

// Lines reads the lines of a file, as UTF-8. They end at LF, CRLF or CR.
type Lines struct {
	// Live keeps Head and Ahead from waiting for text that has not arrived.
	Live     bool
	Comments Comments

	file      *input.File // nil for text in memory
	name      string
	part      string // the current one of a folder's parts, unless it is the first
	buf       []byte // buf[pos:] is unread
	pos       int
	start     int   // of the current line in buf
	base      int64 // the offset of buf[0]
	err       error // what ended the stream
	line      []byte
	number    int64
	afterCR   bool // a LF at pos belongs to the line before
	overlong  bool // pos is within a line that was refused for its length
	charset   charset
	begun     bool // a row has been returned
	partTop   bool // no row of this part has been passed
	continues bool // the file goes on from an earlier one, as a rotated log does
	preamble  [][]byte
	quoteEnd  int64     // the last line that may close the quote of a skipped one
	declared  Separator // by a sep= line, or 0

	digest *xxhash.Digest // nil unless Track was called
	hashed int            // digest covers the stream up to buf[hashed]
	open   bool           // the last line read had no end
}

// NewLines returns a reader at the start of file.
func NewLines(file *input.File) *Lines {
	return &Lines{file: file, name: file.First(), buf: make([]byte, 0, 2*headSize), Live: file.Followed()}
}

// Reset makes l a reader of text, which it does not copy or change.
func (l *Lines) Reset(name string, text []byte) { *l = Lines{name: name, buf: text, err: io.EOF} }

// Next returns the next line that is neither blank nor a comment, or io.EOF, or
// input.ErrIdle if a followed file has no whole line yet. The line is valid
// until the next call of Next, Head or Ahead. Reading may go on after a LineError.
func (l *Lines) Next() ([]byte, error) {
	l.partTop = l.continues && !l.begun
	for {
		line, err := l.cut()
		if err != nil {
			return nil, err
		}
		if !skipped(line, l.Comments) {
			return l.accept(line)
		}
		l.note(line)
	}
}

// cut passes the next line of any kind.
func (l *Lines) cut() ([]byte, error) {
	for scanned := 0; ; {
		rest := l.Buffered()
		end := scanned + lineEnd(rest[scanned:])
		line := trimBOM(rest[:end])
		switch {
		case l.overlong && end < len(rest):
			l.pos, l.afterCR, l.overlong, scanned = l.pos+end+1, rest[end] == '\r', false, 0
			continue
		case l.overlong && end > 0:
			l.pos, scanned = len(l.buf), 0
			continue
		case end > MaxLine:
			l.line, l.number, l.overlong = rest, l.number+1, true
			return nil, l.Errorf("the line is longer than %d bytes", MaxLine)
		case end < len(rest):
			l.start, l.pos, l.afterCR = l.pos, l.pos+end+1, rest[end] == '\r'
		case l.err == nil:
			scanned = end
			l.fill()
			continue
		case errors.Is(l.err, input.ErrIdle):
			l.err = nil
			return nil, input.ErrIdle
		case !errors.Is(l.err, io.EOF):
			return nil, fmt.Errorf("%s, after line %d: %w", l.Name(), l.number, l.err)
		case skipped(line, l.Comments):
			return nil, io.EOF // left unread, as its writer may yet finish it
		default:
			l.start, l.pos, l.open = l.pos, l.pos+end, true
		}
		l.number++
		return line, nil
	}
}

// accept makes a row the current line.
func (l *Lines) accept(line []byte) ([]byte, error) {
	l.line, l.begun = line, true
	if unfinished, cut := bytes.CutSuffix(line, []byte(input.CutMark)); (cut || l.open) && l.file != nil && l.file.Followed() {
		l.line = unfinished
		return nil, l.Errorf("the line has no end, and may be half written")
	}
	if l.number <= l.quoteEnd && bytes.Count(line, []byte(`"`))%2 == 1 && !l.Live {
		return nil, l.Refuse(errors.New("this closes a quoted field that began on an earlier line: a field cannot hold a line break"))
	}
	if isASCII(line) {
		return line, nil
	}
	if l.file != nil && l.file.UTF16 && bytes.ContainsRune(line, utf8.RuneError) {
		return nil, l.Errorf("the UTF-16 text is damaged or cut short")
	}
	decoded, err := l.charset.decode(line)
	if err != nil {
		return nil, l.Errorf("%w", err)
	}
	l.line = decoded
	return decoded, nil
}

// note keeps what a skipped line says about those after it.
func (l *Lines) note(line []byte) {
	part, isMark := bytes.CutPrefix(line, []byte(input.PartMark))
	switch {
	case isMark && l.file != nil && l.name != l.file.Name:
		l.part, l.number, l.charset, l.partTop = string(part), 0, onlyASCII, true
	case l.begun:
	case declaredSeparator(line) != 0:
		l.declared = declaredSeparator(line)
	case isComment(line):
		l.preamble = append(l.preamble[:min(len(l.preamble), maxPreamble-1)], bytes.Clone(line[:min(len(line), 1024)]))
	}
}

// Poll takes in what has arrived in a followed file, even if lines are still unread.
func (l *Lines) Poll() error {
	if len(l.Buffered()) < headSize && (l.err == nil || errors.Is(l.err, input.ErrIdle)) {
		l.fill()
	}
	if l.err != nil && !errors.Is(l.err, input.ErrIdle) && !l.Ended() {
		return fmt.Errorf("%s, after line %d: %w", l.Name(), l.number, l.err)
	}
	return nil
}

// Unread makes Next return the current line again. It is for Live readers,
// whose Ahead leaves that line in memory.
func (l *Lines) Unread() { l.pos, l.afterCR, l.number = l.start, false, l.number-1 }

// Name returns the file, or the part of a folder, that the current line is in.
func (l *Lines) Name() string {
	if l.part != "" {
		return filepath.Join(l.file.Name, l.part)
	}
	return l.name
}

// Preamble returns the comments above the first row: the first few, and the last.
func (l *Lines) Preamble() [][]byte { return l.preamble }

// Continue says that the file goes on from an earlier one, so that its first row begins a part.
func (l *Lines) Continue() { l.continues = true }

// BeginsPart reports whether the current line is the first row of a folder's later part, or of a file that continues another.
func (l *Lines) BeginsPart() bool { return l.partTop }

// Separator returns the separator of a table whose first row is line.
func (l *Lines) Separator(line []byte) Separator {
	if l.declared != 0 {
		return l.declared
	}
	return DetectSeparator(line)
}

// Buffered returns the unread text that is in memory, for a fast path to parse.
func (l *Lines) Buffered() []byte {
	if l.afterCR && l.pos < len(l.buf) {
		l.afterCR = false
		if l.buf[l.pos] == '\n' {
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
	lines := sample(l.Buffered(), errors.Is(l.err, io.EOF), l.Comments)
	for i, line := range lines {
		if decoded, err := new(charset).decode(line); err == nil {
			lines[i] = decoded
		}
	}
	return lines
}

// Sample returns the first lines of text that are neither blank nor comments.
// A last line with no end counts only if text is whole.
func Sample(text []byte, whole bool) [][]byte { return sample(text, whole, AllComments) }

func sample(text []byte, whole bool, comments Comments) [][]byte {
	var lines [][]byte
	if len(text) > 2*headSize {
		text, whole = text[:2*headSize], false
	}
	for len(text) > 0 && len(lines) < sampleLines {
		end := lineEnd(text)
		if line := trimBOM(text[:end]); !skipped(line, comments) && (whole || end < len(text)) {
			lines = append(lines, line)
		}
		text = text[min(end+1, len(text)):]
	}
	return lines
}

// Ended reports whether all the unread text is in memory.
func (l *Lines) Ended() bool { return errors.Is(l.err, io.EOF) }

// SampleComplete reports whether waiting would add nothing to what Ahead returns.
func (l *Lines) SampleComplete() bool { return l.Ended() || len(l.buf)-l.start >= headSize }

// Line returns the current line.
func (l *Lines) Line() []byte { return l.line }

// Number returns how many lines have been read.
func (l *Lines) Number() int64 { return l.number }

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
	if l.open && l.file.Followed() {
		l.err = cmp.Or(l.closeLine(), l.err)
	}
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

func isComment(line []byte) bool {
	line = trimLeft(line, Blanks)
	return len(line) > 0 && (line[0] == '#' || line[0] == '%')
}

// IsTagged reports whether line starts as a comment does, but might start with
// an id such as #tag.
func IsTagged(line []byte) bool {
	return len(line) > 1 && (line[0] == '#' || line[0] == '%') && line[1] > ' ' && line[1] != line[0]
}

// declaredSeparator reads Excel's line "sep=;", and returns 0 for any other.
func declaredSeparator(line []byte) Separator {
	if len(line) == len(`"sep=;"`) && line[0] == '"' && line[6] == '"' {
		line = line[1:6]
	}
	if len(line) == len("sep=;") && bytes.EqualFold(line[:4], []byte("sep=")) && bytes.ContainsAny(line[4:], ",;|\t") {
		return Separator(line[4])
	}
	return 0
}

// skipped reports whether line is a comment or blank. A spreadsheet writes a
// blank row as bare separators, and DOS ends a file with Ctrl-Z.
func skipped(line []byte, comments Comments) bool {
	if isComment(line) {
		return comments == AllComments || comments == SpacedComments && !IsTagged(line) || bytes.HasPrefix(line, []byte(input.PartMark))
	}
	if declaredSeparator(line) != 0 {
		return true
	}
	for _, c := range line {
		if !isBlank(c) && c != ',' && c != ';' && c != '"' && c != 0x1a {
			return false
		}
	}
	return bytes.Count(line, []byte(`"`)) == 2*bytes.Count(line, []byte(`""`)) && !bytes.Contains(line, []byte(`"""`))
}
