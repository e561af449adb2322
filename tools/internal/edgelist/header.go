package edgelist

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/tools/internal/text"
)

// longestTitle is the most lines that may stand above a table.
const longestTitle = 6

var (
	errTitle  = errors.New("this may be a title above the table, or a row of it: give --header, or start a title with #")
	errHeader = errors.New("cannot tell whether this is a header row or an edge: " + firstRowRemedy)
)

// titleLines returns how many of lines stand above the table. isHeader
// recognises a header row by its names.
func titleLines(lines [][]byte, separator func([]byte) text.Separator, isHeader func(row) bool, opts Options) (int, error) {
	split := func(line []byte) row { return splitRow(line, separator(line)) }
	if first := split(lines[0]); len(lines) < 2 || isHeader(first) || len(first) > 1 && isIntegral(first[0]) && isQuantity(first[1]) {
		return 0, nil
	}
	for n := 1; n < len(lines) && n <= longestTitle; n++ {
		sep := separator(lines[n])
		header := splitRow(lines[n], sep)
		if !isHeader(header) {
			continue
		}
		rows := slices.ContainsFunc(lines[:n], func(line []byte) bool { return len(splitRow(line, sep)) == len(header) })
		numbers := nearlyAll(sampleRows(lines[n+1:], sep), len(header)-1, isQuantity)
		switch {
		case !rows || opts.Header || numbers && !slices.ContainsFunc(lines[:n], func(line []byte) bool { return slices.ContainsFunc(split(line), isQuantity) }):
			return n, nil
		case n == 1 && !opts.Forced:
			return 0, errTitle
		}
	}

	// With no header that is known, a title is prose above rows of integers.
	sep := separator(lines[len(lines)-1])
	body := sampleRows(lines[min(len(lines)-1, longestTitle):], sep)
	width := usualWidth(body)
	if width < 2 || !nearlyAll(body, 0, isIntegral) {
		return 0, nil
	}
	n := 0
	for ; n < min(len(lines)-1, longestTitle); n++ {
		fields, words := splitRow(lines[n], sep), bytes.Fields(lines[n])
		if len(fields) == 0 || len(fields) == width || len(words) < 2 && len(fields) > 1 || isQuantity(words[0]) || isQuantity(fields[0]) ||
			sep == text.Blanks && len(fields) > 1 && isQuantity(fields[1]) || len(fields) == width-1 && namedColumns(fields) != nil {
			break
		}
	}
	return n, nil
}

// isNamedHeader decides about a first row of known names, such as node1 and node2,
// that might also be two of the vertices.
func isNamedHeader(first row, named Columns, rows []row, opts Options) (bool, error) {
	src, dst := first[slices.Index(named, Source)], first[slices.Index(named, Target)]
	stem := pairStem(src, dst)
	switch {
	case opts.Header:
		return true, nil
	case slices.ContainsFunc(first, isQuantity):
		return false, nil
	case stem == "" || len(first) > 2:
		return true, nil
	case len(rows) == 0:
		return opts.Growing, nil
	case recurs(first, rows):
		return false, nil
	case !mentions(rows, hasStem(stem)):
		return true, nil
	case opts.Forced || opts.Message:
		return false, nil
	}
	return false, errHeader
}

func hasStem(stem string) func([]byte) bool {
	return func(field []byte) bool { return strings.HasPrefix(foldName(field), stem) }
}

// recurs reports whether a row other than a copy of first has one of its fields.
func recurs(first row, rows []row) bool {
	return slices.ContainsFunc(rows, func(r row) bool {
		return !slices.EqualFunc(r, first, bytes.Equal) && slices.ContainsFunc(r, func(field []byte) bool {
			return len(field) > 0 && slices.ContainsFunc(first, func(name []byte) bool { return bytes.Equal(name, field) })
		})
	})
}

// isCoded reports whether field has a digit, or is an address.
func isCoded(field []byte) bool { return bytes.ContainsAny(field, "0123456789@/:") }

// isUnknownHeader recognises a header by its words, which are nouns, or stand
// above values of another shape.
func isUnknownHeader(first row, rows []row, opts Options) (bool, error) {
	switch {
	case opts.Header:
		return true, nil
	case len(rows) == 0 || len(first) < 2 || len(first) > 64:
		return false, nil
	case len(first[0]) == 0 && all(rows, 0, text.IsInteger) && opts.Columns == nil:
		return true, nil // above pandas' index
	case slices.ContainsFunc(first, isQuantity) || recurs(first, rows):
		return false, nil
	}
	for column := 2; column < len(first); column++ {
		if !isDate(first[column]) && (nearlyAll(rows, column, isQuantity) || nearlyAll(rows, column, isDate)) {
			return true, nil
		}
	}
	if stem := pairStem(first[0], first[1]); !opts.Forced && (isNoun(first[0]) && isNoun(first[1]) || stem != "" && !mentions(rows, hasStem(stem))) {
		return true, nil
	}
	for column := range 2 {
		integers := nearlyAll(rows, column, isIntegral)
		switch {
		case !integers && (opts.Forced || isCoded(first[0]) || isCoded(first[1]) || !all(rows, column, isCoded)):
		case len(rows) >= convincingRows:
			return true, nil
		case !opts.Forced && (integers || len(rows) > 1):
			return false, tooFew(errHeader, opts)
		}
	}
	return false, nil
}

// resolveHeader decides about the columns whose names are unknown. They are skipped,
// unless one of them might be the weight.
func (l *Layout) resolveHeader(names row, rows []row, opts Options) error {
	columns := l.Columns
	for i, role := range columns {
		name := foldName(names[i])
		switch {
		case name == "sign":
			return fmt.Errorf("column %s may add and delete edges, or weigh them: give --columns %v or --columns %v",
				text.Quote(names[i]), withRole(columns, i, Sign), withRole(columns, i, Weight))
		case name == "type" && (count(rows, i, isUndirected) > 0 || all(rows, i, isDirected)):
			l.Direction, l.Undirected = i+1, count(rows, i, isUndirected) == len(rows)
		case (role == "" || role == Unused) && all(rows, i, isSignWord), name == "action" && all(rows, i, isSign), name == "operation" && all(rows, i, isSign):
			columns[i] = Sign
		case role == Weight && slices.Contains(likelyWeights, name) && len(rows) > 0 && count(rows, i, isQuantity) == 0:
			columns[i] = Unused
		case role == Time && slices.Contains(columns[:i], Time) && !opts.Timed:
			columns[i] = Unused
		}
	}
	for i, role := range columns {
		switch {
		case role != "":
		case !columns.Has(Time) && holdsTimes(rows, i) == surelyTimes:
			columns[i] = Time
		case !columns.Has(Weight) && 2*count(rows, i, isQuantity) > len(rows):
			return fmt.Errorf("cannot tell whether column %s is the weight: give --columns %v or --columns %v",
				text.Quote(names[i]), withRole(columns, i, Weight), withRole(columns, i, Unused))
		default:
			columns[i] = Unused
		}
	}
	if err := columns.Check(); err != nil {
		return fmt.Errorf("header row: %w; name the columns with --columns", err)
	}
	// Neo4j's id spaces each number their vertices afresh.
	if from, to := idSpace(names[slices.Index(columns, Source)]), idSpace(names[slices.Index(columns, Target)]); from != to && !opts.Forced {
		l.Prefixes = [2]string{from + ":", to + ":"}
	}
	return nil
}

func isDirected(field []byte) bool { return bytes.EqualFold(field, []byte("directed")) }

// withRole returns a value for --columns in which column i has the role.
func withRole(columns Columns, i int, role Role) Columns {
	columns = slices.Clone(columns)
	for j := range columns {
		if columns[j] == "" || columns[j] == role {
			columns[j] = Unused
		}
	}
	columns[i] = role
	return columns
}
