package text

import (
	"errors"
	"fmt"
	"io"

	"github.com/cespare/xxhash/v2"

	"github.com/sgpd/sgpd/tools/internal/input"
)

// A Mark is a place after a line, with a checksum of all the text before it.
type Mark struct {
	Offset int64  `json:"offset"`
	Line   int64  `json:"line"`
	Sum    uint64 `json:"sum"`
	Open   bool   `json:"open,omitempty"` // the line had no end

	Part    string  `json:"part,omitempty"`
	Charset charset `json:"charset,omitempty"`
}

// ErrChanged marks a file that no longer begins with the text before a Mark.
var ErrChanged = input.ErrChanged

// Track makes Mark and Resume usable. It must precede any read.
func (l *Lines) Track() { l.digest = xxhash.New() }

// Mark returns the place after the current line.
func (l *Lines) Mark() Mark {
	l.hash()
	return Mark{Offset: l.base + int64(l.pos), Line: l.number, Sum: l.digest.Sum64(), Open: l.open, Part: l.part, Charset: l.charset}
}

func (l *Lines) hash() {
	if l.digest != nil {
		_, _ = l.digest.Write(l.buf[l.hashed:l.pos]) // never fails
		l.hashed = l.pos
	}
}

// Resume moves from the start to m, checking all the text on the way.
func (l *Lines) Resume(m Mark) error {
	for l.base+int64(len(l.buf)) < m.Offset {
		if errors.Is(l.err, io.EOF) || errors.Is(l.err, input.ErrIdle) {
			return fmt.Errorf("%w: it is shorter than the %d lines already applied", ErrChanged, m.Line)
		} else if l.err != nil {
			return l.err
		}
		l.pos = len(l.buf)
		l.fill()
	}
	l.pos = int(m.Offset - l.base)
	if l.Mark().Sum != m.Sum {
		return fmt.Errorf("%w: its first %d lines are not those already applied", ErrChanged, m.Line)
	}
	l.number, l.open, l.part, l.charset, l.begun = m.Line, m.Open, m.Part, m.Charset, true
	l.afterCR = l.pos > 0 && l.buf[l.pos-1] == '\r'
	if !m.Open {
		return nil
	}
	l.Head()
	return l.closeLine()
}

// closeLine follows a line that was applied without its end. Only its end may come.
func (l *Lines) closeLine() error {
	rest := l.Buffered()
	end := len(rest) - len(trimLeft(rest, Blanks))
	switch {
	case end == len(rest):
	case rest[end] == '\n' || rest[end] == '\r':
		l.pos, l.afterCR, l.open = l.pos+end+1, rest[end] == '\r', false
	default:
		return fmt.Errorf("%w: line %d was applied when it was the last and had no newline, and has since gained %s, so it may have been applied half written",
			ErrChanged, l.number, Quote(rest[:lineEnd(rest)]))
	}
	return nil
}
