package edgelist

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strconv"

	"github.com/sgpd/sgpd/internal/table"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

var (
	// reformatted matches an integer as pandas, R and spreadsheets respell it
	// (12.0, 1e+05, 1,234), and integers that the wrong separator left joined.
	reformatted = regexp.MustCompile(`\A(?:\d+\.0+|\d(?:[.,]\d+)?[eE]\+\d+|\d{1,3}(?:[,\x{a0}\x{202f}]\d{3})+(?:\.0+)?|\d+(?: +\d+)+)\z`)
	// lossless matches the respellings that keep every digit: those of pandas, R
	// and NumPy, but not a spreadsheet's 1.23457E+11.
	lossless = regexp.MustCompile(`\A(?:(?:0|[1-9]\d*)\.0+|\d(?:\.\d+)?e\+\d\d)\z`)
	// defused matches what a CSV export wrote for an id that looks like a formula.
	defused = regexp.MustCompile(`\A'+ *[=+\-@\t]`)
)

// IsReformatted reports whether an id is almost surely an integer that a program respelled.
func IsReformatted(id []byte) bool {
	return id[0]-'0' <= 9 && id[len(id)-1]-'0' <= 9 && bytes.ContainsAny(id, ".,+ \u00a0\u202f") && reformatted.Match(id)
}

// respelled returns the integer that field spells as a float, if nothing can have been lost.
func respelled(field []byte) (uint64, bool) {
	if !lossless.Match(field) {
		return 0, false
	}
	value, err := strconv.ParseFloat(string(field), 64)
	return uint64(value), err == nil && value < 1<<53 && value == float64(uint64(value))
}

func isIntegral(field []byte) bool {
	if text.IsInteger(field) {
		return true
	}
	_, ok := respelled(field)
	return ok
}

func isMissing(field []byte) bool { return table.IsMissing(string(field)) }

// A Spelling says how a table writes its ids.
type Spelling struct {
	Forced  bool `json:"forced,omitempty"`  // the user named the format, so ids are as they stand
	Numeric bool `json:"numeric,omitempty"` // all ids in the sample are integers, perhaps written as floats
	Hashes  bool `json:"hashes,omitempty"`  // some start with #
	Export  bool `json:"export,omitempty"`  // the header is that of sgpd's own CSV

	floats, apostrophes bool // an id was fixed
}

// learn looks at the ids in the given columns of a sample.
func (s *Spelling) learn(rows []row, columns ...int) {
	s.Numeric = len(rows) > 0
	for _, column := range columns {
		gaps := 2*count(rows, column, isMissing) < len(rows) // few enough to be no ids
		for _, r := range rows {
			if column < len(r) && !text.IsTagged(r[0]) {
				s.Numeric = s.Numeric && (isIntegral(r[column]) || gaps && isMissing(r[column]))
			}
			s.Hashes = s.Hashes || column > 0 && column < len(r) && text.IsTagged(r[column]) && r[column][0] == '#'
		}
	}
}

// id parses a field. It fixes or refuses the ids that are almost surely
// accidents, and would be vertices apart from those meant.
func (s *Spelling) id(field []byte, quoted bool) (graph.ID, error) {
	if s.Export && len(field) > 1 && field[0] == '\'' && defused.Match(field) {
		field, s.apostrophes = field[1:], true
	}
	id, err := graph.ParseID(field)
	if _, integer := id.Uint64(); err != nil || integer || s.Forced {
		return id, err
	}
	if quoted && (s.Export || !bytes.Contains(field, []byte(","))) { // a spreadsheet quotes 1,234 too
		return id, nil
	}
	if s.Numeric && isMissing(field) {
		return id, fmt.Errorf("id %s among integers looks like a missing value: give --skip-bad-lines to leave such rows out, or --format edgelist to keep it as a string", text.Quote(field))
	}
	if string(field) == "//" {
		return id, errors.New("a comment starts with # or %")
	}
	if !IsReformatted(field) {
		return id, nil
	}
	if n, ok := respelled(field); ok && s.Numeric {
		s.floats = true
		return graph.IntID(n), nil
	}
	return id, fmt.Errorf("id %s looks like an integer that was reformatted: write plain digits, or give --format edgelist to keep it as a string", text.Quote(field))
}

var errTagged = errors.New("this may be a comment, or a row whose id starts with #: put a space after the # of a comment; for ids, quote them or give --no-comments")

// isComment judges a line that starts like #tag, and whose fields would fill a row.
func (s *Spelling) isComment(fields row, sep text.Separator) (bool, error) {
	switch {
	case fields[0][0] != '#' && sep == text.Blanks, s.Numeric && !s.Hashes:
		return true, nil
	case s.Hashes && fields[0][0] == '#':
		return false, nil
	case sep != text.Blanks || text.IsTagged(fields[len(fields)-1]) || len(fields) > 1 && text.IsTagged(fields[1]):
		return false, errTagged
	}
	return true, nil
}

// fixes describes what id has changed so far.
func (s *Spelling) fixes() (description string) {
	if s.floats {
		description += ", ids such as 12.0 read as integers"
	}
	if s.apostrophes {
		description += ", the ' before ids such as '=x dropped"
	}
	return description
}
