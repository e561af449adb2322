// Package names reads the list that gives names, such as URLs, to the numbered
// vertices of a graph.
package names

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// A Visit receives a vertex's number and its name, which is valid until it returns.
type Visit func(number uint64, name []byte) error

// A Layout says how a list is written.
type Layout struct {
	separator text.Separator // 0 for a name a line
	nameFirst bool
	indexed   bool // a column of row numbers comes before the id, as pandas writes it
	more      bool // other columns follow the name
	quoted    bool // a list of a name a line has each in quotes
	header    int  // rows above the names: a header, and any title over it
}

// Numbered reports whether the rows give their own numbers.
func (l Layout) Numbered() bool { return l.separator != 0 }

func (l Layout) String() string {
	description := "a name on each line"
	if l.nameFirst {
		description = fmt.Sprintf("name and id, separated by %v", l.separator)
	} else if l.Numbered() {
		description = fmt.Sprintf("id and name, separated by %v", l.separator)
	}
	if l.header > 0 {
		description += ", under a header"
	}
	return description
}

var (
	heading   = regexp.MustCompile(`(?i)\A\s*"?(?:url|name|label|title|host)s?"?\s*\z`)
	indexed   = regexp.MustCompile(`(?i)\A(?:"")?[,;\t]"?(?:(?:node|vertex|page)_?)?id"?[,;\t]`)
	idHeading = regexp.MustCompile(`(?i)(?:\b|_|node|vertex|page)(?:id|index|node|vertex|number|url|name|label|title|host)s?(?:\b|_)`)
)

var url = regexp.MustCompile(`\A\w+://[^\s,;|]+\s*\z`)

// AreURLs reports whether most lines at the head of a file are a URL and nothing else.
func AreURLs(head []byte) bool {
	rows, urls := text.Sample(head, true), 0
	for _, row := range rows {
		if url.Match(row) {
			urls++
		}
	}
	return 2*urls > len(rows)
}

// Detect returns the layout of the list that lines is about to read. With
// header, its first row is one whatever it holds.
func Detect(lines *text.Lines, header bool) Layout {
	lines.Comments = text.SpacedComments // a name may start with #
	rows := lines.Ahead()
	if len(rows) == 0 {
		return Layout{}
	}
	for _, l := range []Layout{
		{separator: text.Tabs}, {separator: text.Tabs, nameFirst: true}, {separator: text.Commas}, {separator: text.Semicolons},
		{separator: text.Commas, nameFirst: true}, {separator: text.Semicolons, nameFirst: true}, {separator: text.Blanks},
	} {
		numbered, columns := 0, math.MaxInt
		for _, row := range rows {
			if _, _, ok := l.cut(row); ok {
				numbered, columns = numbered+1, min(columns, 1+bytes.Count(row, []byte{byte(l.separator)}))
			}
		}
		l.header = l.headerRows(rows)
		if header {
			l.header = max(l.header, 1)
		}
		// Names may well end in a comma and a number, so only a header makes ids of those.
		if 2*numbered > len(rows)-l.header && (l.header > 0 || !l.nameFirst || l.separator == text.Tabs) {
			l.indexed = l.header > 0 && !l.nameFirst && indexed.Match(rows[l.header-1])
			l.more = !l.nameFirst && (l.separator == text.Tabs || l.separator != text.Blanks && columns > 2)
			return l
		}
	}
	l := Layout{quoted: true}
	if header || heading.Match(rows[0]) {
		l.header = 1
	}
	for _, row := range rows {
		l.quoted = l.quoted && row[0] == '"'
	}
	return l
}

// headerRows counts the rows above the first numbered one, if the last of them is a header.
func (l Layout) headerRows(rows [][]byte) int {
	const most = 4
	n := slices.IndexFunc(rows, func(row []byte) bool {
		_, _, ok := l.cut(row)
		return ok
	})
	if n < 1 || n > most || bytes.IndexByte(rows[n-1], byte(l.separator)) < 0 || !idHeading.Match(rows[n-1]) {
		return 0
	}
	return n
}

// cut parts the number of a row from the rest.
func (l Layout) cut(row []byte) (number uint64, rest []byte, ok bool) {
	if l.indexed {
		_, row, _ = bytes.Cut(row, []byte{byte(l.separator)})
	}
	digits, rest, ok := bytes.Cut(bytes.TrimLeft(row, " "), []byte{byte(l.separator)})
	if end := bytes.LastIndexByte(row, byte(l.separator)); l.nameFirst && end >= 0 {
		rest, digits = row[:end], row[end+1:]
	}
	digits = bytes.Trim(digits, " \t\"")
	if l.separator != text.Blanks {
		digits = bytes.TrimSuffix(digits, []byte(".0")) // a column of floats
	}
	if !ok || !text.IsInteger(digits) {
		return 0, nil, false
	}
	number, err := strconv.ParseUint(string(digits), 10, 64)
	return number, rest, err == nil
}

// Read visits the rows in the order of the file. Those without numbers count from 0.
func (l Layout) Read(lines *text.Lines, visit Visit) error {
	var splitter text.Splitter
	var rows uint64
	for header, previous := l.header, int64(0); ; previous, header = lines.Number(), max(header-1, 0) {
		row, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if header > 0 || l.header > 0 && lines.BeginsPart() {
			continue
		}
		number, ok := rows, true
		if l.Numbered() {
			number, row, ok = l.cut(row)
		}
		name := l.name(row, &splitter)
		_, err = text.Check(name)
		switch {
		case !ok:
			err = fmt.Errorf("the other rows are %v, and this one has no such id", Layout{separator: l.separator, nameFirst: l.nameFirst})
		case !l.Numbered() && rows > 0 && lines.Number() != previous+1 && !lines.BeginsPart():
			err = errors.New("a blank line or a comment comes before it, in a list where each line names the next vertex: remove that, or write `id name` rows")
		case !l.Numbered() && bytes.IndexByte(name, '\t') >= 0:
			err = errors.New("it has several columns, and no integer id in the first")
		case len(name) == 0 || len(name) > mutation.MaxIDLength:
			err = fmt.Errorf("a name has from 1 to %d bytes", mutation.MaxIDLength)
		case err == nil:
			err = visit(number, name)
		}
		if err != nil {
			return lines.Errorf("%w", err)
		}
		rows++
	}
}

// name returns the name that starts rest. Titles and URLs hold every kind of
// punctuation, so it is taken as it stands unless it is plainly a quoted field.
func (l Layout) name(rest []byte, splitter *text.Splitter) []byte {
	rest = bytes.TrimLeft(rest, " \t")
	if len(rest) > 0 && rest[0] == '"' && (l.Numbered() || l.quoted) {
		separator := l.separator
		if !l.Numbered() {
			separator = text.Blanks
		}
		if fields, err := splitter.Split(rest, separator); err == nil && (len(fields) == 1 || l.more && bytes.IndexByte(rest, byte(separator)) >= 0) {
			return fields[0]
		}
	}
	if l.more {
		rest, _, _ = bytes.Cut(rest, []byte{byte(l.separator)})
	}
	return bytes.TrimSpace(rest)
}
