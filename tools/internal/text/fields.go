package text

import (
	"bytes"
	"errors"
	"fmt"
	"unicode"
	"unicode/utf8"
)

// MaxFields is the largest number of fields on a line.
const MaxFields = 1 << 16

// ErrOpenQuote marks a field that may run on into the next lines, which are then no rows.
var ErrOpenQuote = errors.New("a quote is not closed on its line: a field cannot hold a line break")

// A Separator is what stands between fields.
type Separator byte

// The separators. Blanks is any run of spaces and tabs.
const (
	Blanks     Separator = ' '
	Tabs       Separator = '\t'
	Commas     Separator = ','
	Semicolons Separator = ';'
	Bars       Separator = '|'
)

func (s Separator) String() string {
	switch s {
	case Tabs:
		return "tabs"
	case Commas:
		return "commas"
	case Semicolons:
		return "semicolons"
	case Bars:
		return "bars"
	}
	return "blanks"
}

// DetectSeparator returns the separator of a file's first row: the first of
// tab, semicolon and comma that it has outside quotes, or else blanks, or
// bars if it has none of those either.
func DetectSeparator(line []byte) Separator {
	var seen [256]bool
	quoted := false
	for _, c := range bytes.TrimRight(line, " \t") {
		if c == '"' {
			quoted = !quoted
		}
		seen[c] = seen[c] || !quoted
	}
	words := bytes.Fields(line)
	numbers := 0
	for numbers < len(words) && IsNumber(words[numbers]) {
		numbers++
	}
	switch {
	case numbers >= 2 && (seen[' '] || bytes.Contains(line, []byte("\t\t"))) && (numbers == len(words) || !seen['\t']):
		return Blanks // aligned numbers, perhaps before one with a decimal comma
	case seen['\t'] && !paddedWithTabs(line):
		return Tabs
	case seen[';']:
		return Semicolons
	case len(words) == 3 && bytes.Count(line, []byte(",")) == 1 && IsNumber(bytes.Replace(words[2], []byte(","), []byte("."), 1)) && bytes.Contains(words[2], []byte(",")):
		return Blanks // two ids and a decimal comma
	case seen[',']:
		return Commas
	case seen['|'] && (len(words) == 1 || bytes.Count(words[0], []byte("|")) > 1 && !bytes.Contains(words[1], []byte("|")) && len(words[1]) > 2 && words[1][2] == ':'):
		return Bars // the second form has a date and a time of day
	}
	return Blanks
}

// paddedWithTabs reports whether the tabs only indent the line or follow another separator.
func paddedWithTabs(line []byte) bool {
	line = bytes.Trim(line, " \t")
	tabs := bytes.Count(line, []byte("\t"))
	return tabs == bytes.Count(line, []byte(",\t")) || tabs == bytes.Count(line, []byte(";\t"))
}

// A Splitter cuts lines into fields. The zero value is ready to use.
type Splitter struct {
	fields   [][]byte
	unquoted []byte
	quotes   uint64 // a bit for each of the first fields
}

// Quoted reports whether field i of the last line, one of its first 64, was in quotes.
func (s *Splitter) Quoted(i int) bool { return s.quotes>>i&1 != 0 }

// Split returns the fields of line, without their padding and quotes. They are
// valid until the next call. It refuses a line that is not clean UTF-8.
func (s *Splitter) Split(line []byte, sep Separator) ([][]byte, error) {
	ascii, err := Check(line)
	if err != nil {
		return nil, err
	}
	if sep == Tabs && bytes.IndexByte(line, '\t') < 0 {
		sep = Blanks
	}
	s.fields, s.unquoted, s.quotes = s.fields[:0], s.unquoted[:0], 0
	for len(s.fields) < MaxFields {
		line = trimLeft(line, sep)
		if len(line) == 0 && sep == Blanks {
			return s.fields, nil
		}
		var field []byte
		if len(line) > 0 && line[0] == '"' {
			s.quotes |= 1 << len(s.fields)
			field, line, err = s.quoted(line[1:], sep)
		} else {
			field, line, err = bare(line, sep, ascii)
		}
		if err != nil {
			return nil, err
		}
		s.fields = append(s.fields, field)
		if len(line) == 0 {
			return s.fields, nil
		}
		line = line[1:]
	}
	return nil, fmt.Errorf("the line has more than %d fields", MaxFields)
}

// Filled returns fields without the empty ones at the end, with which a
// spreadsheet pads its rows.
func Filled(fields [][]byte) [][]byte {
	for len(fields) > 0 && len(fields[len(fields)-1]) == 0 {
		fields = fields[:len(fields)-1]
	}
	return fields
}

func (s *Splitter) quoted(line []byte, sep Separator) (field, rest []byte, err error) {
	start := len(s.unquoted)
	for {
		end := bytes.IndexByte(line, '"')
		if end < 0 {
			return nil, nil, ErrOpenQuote
		}
		s.unquoted, line = append(s.unquoted, line[:end]...), line[end+1:]
		if len(line) == 0 || line[0] != '"' {
			break
		}
		s.unquoted, line = append(s.unquoted, '"'), line[1:]
	}
	if sep != Blanks {
		line = trimLeft(line, sep)
	}
	if len(line) > 0 && !sep.matches(line[0]) {
		return nil, nil, fmt.Errorf("text follows a closing quote, in a line separated by %v", sep)
	}
	return s.unquoted[start:], line, nil
}

// bare cuts an unquoted field, and refuses those that betray a wrong separator.
func bare(line []byte, sep Separator, ascii bool) (field, rest []byte, err error) {
	end := 0
	for end < len(line) && !sep.matches(line[end]) {
		end++
	}
	field, rest = line[:end], line[end:]
	for len(field) > 0 && isBlank(field[len(field)-1]) {
		field = field[:len(field)-1]
	}
	if !ascii {
		field = bytes.TrimFunc(field, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' })
	}
	if len(field) == 0 {
		return field, rest, nil
	}
	last := field[len(field)-1]
	switch {
	case (last == ',' || last == ';') && IsNumber(field[:len(field)-1]):
		err = fmt.Errorf("%s ends in %q, in a line separated by %v: use one separator, or quote the field", Quote(field), last, sep)
	case sep == Blanks && len(field) == 1 && last == '#', sep != Blanks && bytes.Contains(field, []byte(" # ")):
		err = errors.New("a comment needs a line of its own; if the # is data, quote its field")
	}
	return field, rest, err
}

// Check refuses control characters and invalid UTF-8, and reports whether line is ASCII.
func Check(line []byte) (ascii bool, err error) {
	var bits byte
	for _, c := range line {
		if c < ' ' && c != '\t' {
			return false, fmt.Errorf("control character 0x%02x: the file is binary or damaged", c)
		}
		bits |= c
	}
	if bits >= utf8.RuneSelf && !utf8.Valid(line) {
		return false, errors.New("the text is not UTF-8")
	}
	return bits < utf8.RuneSelf, nil
}

func (s Separator) matches(c byte) bool { return c == byte(s) || s == Blanks && c == '\t' }

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

// trimLeft drops the padding before a field.
func trimLeft(line []byte, sep Separator) []byte {
	for len(line) > 0 && (line[0] == ' ' || line[0] == '\t' && sep != Tabs) {
		line = line[1:]
	}
	return line
}
