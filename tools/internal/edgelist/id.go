package edgelist

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// reformatted matches an integer as pandas, R and spreadsheets respell it
// (12.0, 1e+05, 1,234), and integers that the wrong separator left joined.
var reformatted = regexp.MustCompile(`\A(?:\d+\.0+|\d(?:\.\d+)?[eE]\+\d+|\d{1,3}(?:[,\x{a0}\x{202f}]\d{3})+(?:\.0+)?|\d+(?: +\d+)+)\z`)

// parseID parses a field of a table. Unless literal, it refuses the ids that
// are almost surely accidents, and would be vertices apart from those meant.
func parseID(field []byte, literal bool) (storage.ID, error) {
	id, err := storage.ParseID(field)
	if _, integer := id.Uint64(); err != nil || integer || literal {
		return id, err
	}
	if string(field) == "//" {
		return id, errors.New("a comment starts with # or %")
	}
	if field[0]-'0' <= 9 && field[len(field)-1]-'0' <= 9 && reformatted.Match(field) {
		return id, fmt.Errorf("id %s looks like an integer that was reformatted: write plain digits, or give --format edgelist to keep it as a string", text.Quote(field))
	}
	return id, nil
}
