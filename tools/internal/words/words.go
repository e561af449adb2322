// Package words cuts text into lines of blank-separated words. Unlike package
// text it never holds a line, so a hub's neighbours may take any length, and it
// does not pass over blank lines.
package words

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// A Scanner reads words. After an error it finds no more, and Err has the cause.
type Scanner struct {
	name    string
	comment byte
	source  io.Reader
	buf     []byte // buf[pos:] is unread
	pos     int
	ended   bool
	err     error
	number  int64
}

// NewScanner returns a scanner before the first line. Lines that start with
// comment are passed over.
func NewScanner(source io.Reader, name string, comment byte) *Scanner {
	return &Scanner{name: name, comment: comment, source: source, buf: make([]byte, 0, 4*mutation.MaxIDLength)}
}

// have reports whether n bytes are unread, and reads more if need be.
func (s *Scanner) have(n int) bool { return s.pos+n <= len(s.buf) || s.fill(n) }

func (s *Scanner) fill(n int) bool {
	s.buf, s.pos = s.buf[:copy(s.buf, s.buf[s.pos:])], 0
	for len(s.buf) < n && !s.ended {
		read, err := s.source.Read(s.buf[len(s.buf):cap(s.buf)])
		s.buf, s.ended = s.buf[:len(s.buf)+read], err != nil
		if err != nil && !errors.Is(err, io.EOF) {
			s.fail(err)
		}
	}
	return len(s.buf) >= n
}

func (s *Scanner) fail(cause error) {
	s.err = s.Errorf("%w", cause)
	s.ended, s.buf, s.pos = true, s.buf[:0], 0
}

func isEnd(c byte) bool { return c == '\n' || c == '\r' }

// isBlank includes the Ctrl-Z with which DOS ends a file.
func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == 0x1a }

// pass goes by blanks, or with all by everything up to the end of the line.
func (s *Scanner) pass(all bool) {
	for passed := 0; s.have(1) && (isBlank(s.buf[s.pos]) || all && !isEnd(s.buf[s.pos])); passed++ {
		s.pos++
		if passed == text.MaxLine {
			s.fail(fmt.Errorf("a comment or a run of blanks is longer than %d bytes", text.MaxLine))
		}
	}
}

// Line leaves the current line, and reports whether there is another.
func (s *Scanner) Line() bool {
	for {
		if s.number > 0 {
			s.pass(true)
			if !s.have(1) {
				return false
			}
			if s.buf[s.pos] == '\r' && s.have(2) && s.buf[s.pos+1] == '\n' {
				s.pos++
			}
			s.pos = min(s.pos+1, len(s.buf)) // an error empties the buffer
		}
		if bom := "\ufeff"; s.have(len(bom)) && bytes.HasPrefix(s.buf[s.pos:], []byte(bom)) {
			s.pos += len(bom)
		}
		if !s.have(1) {
			return false
		}
		s.number++
		s.pass(false)
		if !s.have(1) || s.buf[s.pos] != s.comment {
			return true
		}
	}
}

// Word returns the next word of the line, or nil. It is valid until the next call.
func (s *Scanner) Word() []byte {
	s.pass(false)
	n := 0
	for s.have(n+1) && (s.buf[s.pos+n] > ' ' || !isBlank(s.buf[s.pos+n]) && !isEnd(s.buf[s.pos+n])) {
		n++
		if n > mutation.MaxIDLength {
			s.fail(fmt.Errorf("a word is longer than %d bytes", mutation.MaxIDLength))
		}
	}
	if n == 0 || s.pos+n > len(s.buf) {
		return nil
	}
	s.pos += n
	return s.buf[s.pos-n : s.pos]
}

// Err returns what ended the text, unless it was its end.
func (s *Scanner) Err() error { return s.err }

// Errorf returns an error that gives the file, the current line and a cause.
// A failure to read comes first, since it explains the rest.
func (s *Scanner) Errorf(format string, args ...any) error {
	if s.err != nil {
		return s.err
	}
	return fmt.Errorf("%s:%d: %w", s.name, max(s.number, 1), fmt.Errorf(format, args...))
}
