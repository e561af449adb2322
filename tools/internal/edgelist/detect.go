package edgelist

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sgpd/sgpd/tools/internal/text"
)

// convincingRows is how many rows must agree before a pattern is taken to be
// more than chance.
const convincingRows = 8

var errTitle = errors.New("this looks like a title above the table: remove it, or start it with #")

// Options say what the user knows about an edge list.
type Options struct {
	Columns Columns // nil to detect them
	Forced  bool    // the file is an edge list, whatever else it resembles
}

// A row is the fields of a sampled line.
type row = [][]byte

// Detect works out the layout from the current line, which is the file's first
// row, and those after it. What it cannot tell it refuses.
func Detect(lines *text.Lines, opts Options) (*Parser, error) {
	ahead := lines.Ahead()
	layout, err := detect(lines.Line(), ahead, opts)
	if err != nil {
		return nil, lines.Errorf("%w", err)
	}
	return NewParser(layout), nil
}

func detect(line []byte, ahead [][]byte, opts Options) (Layout, error) {
	layout := Layout{Separator: text.DetectSeparator(line), Columns: opts.Columns, Given: opts.Columns != nil, Forced: opts.Forced}
	first, err := new(text.Splitter).Split(line, layout.Separator)
	if err != nil {
		return layout, err
	}
	first = text.Filled(first)
	rows := sampleRows(ahead, layout.Separator)

	if named := namedColumns(first); named != nil {
		layout.Header = string(line)
		if !layout.Given {
			layout.Columns, err = resolveHeader(named, first, rows, opts.Forced)
		}
		return layout, err
	}
	if second := secondRow(ahead); len(first) > 0 && !text.IsInteger(first[0]) && len(second) > 1 {
		numbers := text.IsInteger(second[0]) && text.IsInteger(second[1])
		if namedColumns(second) != nil || numbers && len(second) != len(first) && !slices.ContainsFunc(first, text.IsNumber) {
			return layout, errTitle
		}
	}
	if !opts.Forced && isMETIS(first, rows) {
		return layout, errors.New("this looks like the first line of a METIS file, which is not supported: the rows after it differ in length")
	}
	if !layout.Given {
		if layout.Columns, err = columnsByCount(len(first), layout.Separator); err != nil {
			return layout, err
		}
	}
	header, err := isUnknownHeader(first, rows, layout.Columns, opts.Forced)
	if err != nil {
		return layout, err
	}
	if header {
		layout.Header = string(line)
	} else {
		rows = append(rows, first)
	}
	if !layout.Given && layout.Weighted() {
		if header && headerNames[foldName(first[2])] != weight || holdsTimes(rows, 2) {
			return layout, errors.New("the third column may hold times rather than weights: give --columns src,dst,time or --columns src,dst,weight")
		}
	}
	return layout, nil
}

// sampleRows splits lines. A bad one is left for the reader to report in its turn.
func sampleRows(lines [][]byte, sep text.Separator) []row {
	var rows []row
	for _, line := range lines {
		if fields, err := new(text.Splitter).Split(line, sep); err == nil {
			rows = append(rows, text.Filled(fields))
		}
	}
	return rows
}

// secondRow splits the line after a possible title, by its own separator.
func secondRow(ahead [][]byte) row {
	if len(ahead) == 0 {
		return nil
	}
	fields, _ := new(text.Splitter).Split(ahead[0], text.DetectSeparator(ahead[0])) // a bad line has none
	return text.Filled(fields)
}

// count returns the number of rows whose field in the given column passes test.
func count(rows []row, column int, test func([]byte) bool) int {
	n := 0
	for _, r := range rows {
		if column < len(r) && test(r[column]) {
			n++
		}
	}
	return n
}

func columnsByCount(n int, sep text.Separator) (Columns, error) {
	switch {
	case n < 2:
		return nil, errors.New("an edge needs two ids, separated by blanks, a tab, a comma or a semicolon")
	case n > 3:
		return nil, fmt.Errorf("cannot tell what these %d fields, separated by %v, mean: name them with --columns, such as src,dst,weight,time (_ skips one)", n, sep)
	}
	return Columns{source, target, weight}[:n], nil
}

// resolveHeader settles the columns whose names are unknown. They are skipped,
// unless one of them might be the weight.
func resolveHeader(columns Columns, names row, rows []row, forced bool) (Columns, error) {
	undirected := func(field []byte) bool { return bytes.EqualFold(field, []byte("undirected")) }
	for i, role := range columns {
		if !forced && foldName(names[i]) == "type" && count(rows, i, undirected) > 0 {
			return nil, errors.New("the type column says that edges are undirected: give --format edgelist, with --undirected")
		}
		if role != "" {
			continue
		}
		if !slices.Contains(columns, weight) && 2*count(rows, i, text.IsNumber) > len(rows) {
			return nil, fmt.Errorf("cannot tell whether column %s is the weight: name the columns with --columns, such as src,dst,weight or src,dst,_", text.Quote(names[i]))
		}
		columns[i] = unused
	}
	if err := columns.Check(); err != nil {
		return nil, fmt.Errorf("header row: %w; name the columns with --columns", err)
	}
	return columns, nil
}

// isUnknownHeader recognises a header by its words standing above numbers.
func isUnknownHeader(first row, rows []row, columns Columns, forced bool) (bool, error) {
	if len(rows) == 0 || len(first) != len(columns) || slices.ContainsFunc(first, text.IsNumber) {
		return false, nil
	}
	if i := slices.Index(columns, weight); i >= 0 && headerNames[foldName(first[i])] == weight {
		return true, nil
	}
	for _, role := range []Role{source, target} {
		if count(rows, slices.Index(columns, role), text.IsInteger) < len(rows) {
			continue
		}
		switch {
		case len(rows) >= convincingRows:
			return true, nil
		case !forced:
			return false, errors.New("cannot tell whether this is a header row or an edge: start a header with #, or give --format edgelist to read it as an edge")
		}
	}
	return false, nil
}

// holdsTimes reports whether most of a column is dates such as 20240131, or
// Unix times since 1973 in any unit down to nanoseconds.
func holdsTimes(rows []row, column int) bool {
	return 2*count(rows, column, func(field []byte) bool {
		if day, err := time.Parse("20060102", string(field)); err == nil {
			return day.Year() >= 1900 && day.Year() < 2100
		}
		value, err := text.Weight(field)
		return err == nil && value >= 1e8 && value < 1e19
	}) >= len(rows)
}

// isMETIS recognises a line of counts above lists of integers of many lengths.
func isMETIS(first row, rows []row) bool {
	if len(first) < 2 || len(first) > 4 || len(first) > 2 && len(bytes.Trim(first[2], "01")) > 0 {
		return false
	}
	ragged := 0
	for _, r := range append([]row{first}, rows...) {
		if slices.ContainsFunc(r, func(field []byte) bool { return !text.IsInteger(field) }) {
			return false
		}
		if len(r) != len(first) {
			ragged++
		}
	}
	return ragged >= 3 && 4*ragged > len(rows)
}
