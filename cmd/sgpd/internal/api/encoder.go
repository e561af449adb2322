package api

import (
	"errors"
	"io"
	"strconv"
	"unicode/utf8"

	"github.com/sgpd/sgpd/engine"
)

// encoderBytes is how much an Encoder gathers before it writes.
const encoderBytes = 8 << 10

// An Encoder writes the JSON that json.Marshal gives for this package's types,
// in pieces, so that its memory does not depend on the length of a text or a
// list. It keeps its first error for Err and Flush.
type Encoder struct {
	out    io.Writer
	buffer []byte
	piece  []byte // of the reader in TextFrom
	err    error
}

// NewEncoder returns an encoder that writes to out. It must be flushed.
func NewEncoder(out io.Writer) *Encoder { return &Encoder{out: out} }

// Err returns the first error so far.
func (e *Encoder) Err() error { return e.err }

// Flush writes what has been gathered, and returns the first error.
func (e *Encoder) Flush() error {
	if e.err == nil && len(e.buffer) > 0 {
		_, e.err = e.out.Write(e.buffer)
	}
	e.buffer = e.buffer[:0]
	return e.err
}

func (e *Encoder) flushIfFull() {
	if len(e.buffer) >= encoderBytes {
		_ = e.Flush() // the encoder keeps the error
	}
}

// Raw writes text that is JSON already.
func (e *Encoder) Raw(text string) {
	e.buffer = append(e.buffer, text...)
	e.flushIfFull()
}

// Separator writes the comma that precedes item i of a list, unless that is the first.
func (e *Encoder) Separator(i int) {
	if i > 0 {
		e.Raw(",")
	}
}

// Int writes an integer.
func (e *Encoder) Int(n int64) { e.buffer = strconv.AppendInt(e.buffer, n, 10) }

// Uint writes an unsigned integer.
func (e *Encoder) Uint(n uint64) { e.buffer = strconv.AppendUint(e.buffer, n, 10) }

// Number writes a Number.
func (e *Encoder) Number(x float64) {
	text, _ := Number(x).MarshalJSON() // it cannot fail
	e.buffer = append(e.buffer, text...)
	e.flushIfFull()
}

// Text writes a Text.
func (e *Encoder) Text(text string) {
	e.Raw(`"`)
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		e.character(r, size, text[0])
		text = text[size:]
	}
	e.Raw(`"`)
}

// TextFrom writes all that from has as one Text.
func (e *Encoder) TextFrom(from io.Reader) {
	if e.piece == nil {
		e.piece = make([]byte, 1<<10)
	}
	e.Raw(`"`)
	// A character that the end of a piece cuts is kept for the next.
	for kept, ended := 0, false; !ended && e.err == nil; {
		n, err := from.Read(e.piece[kept:])
		ended = err != nil
		if ended && !errors.Is(err, io.EOF) {
			e.err = err
		}
		rest := e.piece[:kept+n]
		for len(rest) > 0 && (ended || utf8.FullRune(rest)) {
			r, size := utf8.DecodeRune(rest)
			e.character(r, size, rest[0])
			rest = rest[size:]
		}
		kept = copy(e.piece, rest)
	}
	e.Raw(`"`)
}

// character writes a decoded character, whose first byte is given too.
func (e *Encoder) character(r rune, size int, first byte) {
	switch {
	case r == utf8.RuneError && size == 1:
		e.escape(0xdc00 | rune(first))
	case r < ' ', r == '<', r == '>', r == '&', r == '\u2028', r == '\u2029':
		e.escape(r)
	case r == '"', r == '\\':
		e.buffer = append(e.buffer, '\\', first)
	default:
		e.buffer = utf8.AppendRune(e.buffer, r)
	}
	e.flushIfFull()
}

func (e *Encoder) escape(r rune) {
	const digits = "0123456789abcdef"
	e.buffer = append(e.buffer, '\\', 'u', digits[r>>12], digits[r>>8&15], digits[r>>4&15], digits[r&15])
}

// Texts writes a list of Text.
func (e *Encoder) Texts(texts []Text) {
	e.Raw("[")
	for i, text := range texts {
		e.Separator(i)
		e.Text(string(text))
	}
	e.Raw("]")
}

// HeadingMembers writes the members of a Heading, without braces.
func (e *Encoder) HeadingMembers(h Heading) {
	e.Raw(`"version":`)
	e.Uint(h.Version)
	if h.LabelColumn != "" {
		e.Raw(`,"label_column":`)
		e.Text(string(h.LabelColumn))
	}
	e.Raw(`,"columns":`)
	e.Texts(h.Columns)
}

// RowMembers writes the members of NewRow's result, without braces.
func (e *Encoder) RowMembers(row engine.Row, labeled bool) {
	e.Raw(`"id":`)
	e.Text(row.ID.String())
	e.Raw(`,"value":`)
	e.value(&row, labeled)
	e.values(`,"values":[`, &row, labeled)
}

// Change writes NewChange's result.
func (e *Encoder) Change(c engine.Change, labeled bool) {
	e.Raw(`{"id":`)
	e.Text(c.ID.String())
	e.Raw(`,"old":`)
	e.value(c.Old, labeled)
	e.Raw(`,"new":`)
	e.value(c.New, labeled)
	e.values(`,"old_values":[`, c.Old, labeled)
	e.values(`,"new_values":[`, c.New, labeled)
	e.Raw("}")
}

func (e *Encoder) value(row *engine.Row, labeled bool) {
	switch {
	case row == nil:
		e.Raw("null")
	case labeled:
		e.Text(row.Label)
	default:
		e.Number(row.Values[0])
	}
}

// values writes a member that starts with opening, unless the row's Value says it all.
func (e *Encoder) values(opening string, row *engine.Row, labeled bool) {
	if row == nil || len(row.Values) == 0 || !labeled && len(row.Values) == 1 {
		return
	}
	e.Raw(opening)
	for i, x := range row.Values {
		e.Separator(i)
		e.Number(x)
	}
	e.Raw("]")
}

// EndingMembers writes the members of an Ending, each after a comma.
func (e *Encoder) EndingMembers(ending Ending) {
	if len(ending.Missing) > 0 {
		e.Raw(`,"missing":`)
		e.Texts(ending.Missing)
	}
	if len(ending.Summary) == 0 {
		return
	}
	e.Raw(`,"summary":[`)
	for i, figure := range ending.Summary {
		e.Separator(i)
		e.Raw(`{"name":`)
		e.Text(string(figure.Name))
		e.Raw(`,"value":`)
		e.Number(float64(figure.Value))
		e.Raw("}")
	}
	e.Raw("]")
}
