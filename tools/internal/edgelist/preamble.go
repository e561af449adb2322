package edgelist

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/sgpd/sgpd/tools/internal/text"
)

var (
	konectLine     = regexp.MustCompile(`\A%[ \t]*(sym|asym|bip)(?:[ \t,;]+(\w+)|[ \t,;]*\z)`)
	snapUndirected = regexp.MustCompile(`\A#[ \t]*Undirected graph\b`)
)

// readPreamble applies what the comments of SNAP and KONECT say of the graph,
// and returns KONECT's word for its weights.
func (l *Layout) readPreamble(comments [][]byte) (weights string, konect bool) {
	if len(comments) == 0 {
		return "", false
	}
	l.Undirected = snapUndirected.Match(comments[0])
	found := konectLine.FindSubmatch(comments[0])
	if found == nil {
		return "", false
	}
	l.Undirected = string(found[1]) != "asym"
	if string(found[1]) == "bip" {
		l.Prefixes = [2]string{"L", "R"}
	}
	return string(found[2]), true
}

// konectColumns returns the roles that KONECT gives to so many columns.
func konectColumns(weights string, width int, rows []row) Columns {
	columns := Columns{Source, Target, Weight, Time}[:width]
	if width > 2 && (weights == "dynamic" || weights == "unweighted" && all(rows, 2, isSign)) {
		columns[2] = Sign
	}
	return columns
}

// commentedColumns returns the roles in a header row that is written as a
// comment, if it names each of so many columns.
func commentedColumns(comments [][]byte, width int) Columns {
	if len(comments) == 0 {
		return nil
	}
	line := bytes.TrimLeft(comments[len(comments)-1], "#% \t")
	columns := namedColumns(splitRow(line, text.DetectSeparator(line)))
	// SNAP's signed networks call their weights Sign.
	if len(columns) != width || columns.Has(Sign) || columns.Check() != nil {
		return nil
	}
	return columns
}

// hidesRows reports whether a comment above the first row may itself be a row
// whose ids start with #. With hashes, other rows have such ids.
func hidesRows(comments [][]byte, width int, hashes bool) bool {
	return slices.ContainsFunc(comments, func(line []byte) bool {
		if !text.IsTagged(line) || line[0] != '#' {
			return false
		}
		fields := splitRow(line, text.DetectSeparator(line))
		return len(fields) > 1 && (width == 0 || len(fields) == width) && namedColumns(fields) == nil && (hashes || text.IsTagged(fields[1]))
	})
}
