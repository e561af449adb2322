package text

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"
)

// A LineError is the fault of one line.
type LineError struct {
	Name string // of the file
	Line int64
	Text string // shortened
	Err  error

	final bool // skipping the line would not help
}

func (e *LineError) Error() string {
	return fmt.Sprintf("%s:%d: %q: %v", e.Name, e.Line, e.Text, e.Err)
}

func (e *LineError) Unwrap() error { return e.Err }

// Errorf returns an error that gives the file, the current line and a cause.
func (l *Lines) Errorf(format string, args ...any) error {
	return l.fault(fmt.Errorf(format, args...), false)
}

// Refuse is Errorf for a cause that concerns the whole file, and that Skip never passes.
func (l *Lines) Refuse(cause error) error { return l.fault(cause, true) }

func (l *Lines) fault(cause error, final bool) error {
	return &LineError{Name: l.Name(), Line: l.number, Text: shorten(bytes.TrimRight(l.line, "\r\n")), Err: cause, final: final}
}

// longestQuote is how many lines after a skipped, unclosed quote are watched for its end.
const longestQuote = 16

// Skip reports the error of a bad line to badLine and returns nil. It returns
// any other error, and every error if badLine is nil.
func (l *Lines) Skip(badLine func(error), err error) error {
	if badLine == nil {
		return err
	}
	if bad, ok := errors.AsType[*LineError](err); !ok || bad.final {
		return err
	}
	if errors.Is(err, ErrOpenQuote) {
		l.quoteEnd = l.number + longestQuote
	}
	badLine(err)
	return nil
}

// Quote returns text, shortened and quoted for a message.
func Quote(text []byte) string { return strconv.Quote(shorten(text)) }

func shorten(text []byte) string {
	end := 80
	if len(text) <= end {
		return string(text)
	}
	for end > 76 && !utf8.RuneStart(text[end]) {
		end--
	}
	return string(text[:end]) + "…"
}
