// Package mtx reads and writes Matrix Market files. The entry in row i and
// column j is the edge from i to j.
package mtx

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/numbered"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// Some collections write the banner with one percent sign, or after other comments.
var banner = regexp.MustCompile(`(?i)\A(?:\s|[#%][^\r\n]*[\r\n])*?%+ ?MatrixMarket(?:[\pZ\t]([^\r\n]*))?(?:[\r\n]|\z)`)

// Matches reports whether a file that begins with head has a Matrix Market banner.
func Matches(head []byte) bool { return banner.Match(head) }

type reader struct {
	lines   *text.Lines
	sink    graphio.Sink
	badLine func(error)
	summary graphio.Summary

	dense, symmetric, skew bool
	n, entries             uint64
	row, column            uint64 // of the next value of a dense matrix
}

// Read streams a matrix to sink. With badLine, an entry that cannot be read is
// reported to it and skipped.
func Read(lines *text.Lines, sink graphio.Sink, badLine func(error)) (graphio.Summary, error) {
	r := &reader{lines: lines, badLine: badLine}
	if err := r.readBanner(); err != nil {
		return graphio.Summary{}, fmt.Errorf("%s: %w", lines.Name(), err)
	}
	line, err := lines.Next()
	if errors.Is(err, io.EOF) {
		return graphio.Summary{}, fmt.Errorf("%s ends before the line that gives the size of the matrix", lines.Name())
	} else if err != nil {
		return graphio.Summary{}, err
	}
	if err = r.readSize(line); err == nil {
		r.sink, err = numbered.Begin(sink, r.n, r.symmetric, false)
	}
	if err != nil {
		return graphio.Summary{}, lines.Refuse(err)
	}
	r.summary.Description += fmt.Sprintf(", vertices 1 to %d", r.n)
	err = r.readEntries()
	return r.summary, err
}

func (r *reader) readBanner() error {
	match := banner.FindSubmatch(r.lines.Head())
	if match == nil {
		return errors.New("a Matrix Market file starts with a line such as %%MatrixMarket matrix coordinate real general; if it is an edge list, give --format edgelist")
	}
	words := strings.Fields(strings.ToLower(string(match[1])))
	choices := [][]string{
		{"matrix"},
		{"coordinate", "array"},
		{"real", "double", "integer", "unsigned-integer", "pattern"},
		{"general", "symmetric", "skew-symmetric", "hermitian"},
	}
	if slices.Contains(words, "complex") {
		return errors.New("this Matrix Market file holds complex numbers, and a weight is real")
	}
	for i, allowed := range choices {
		if i == len(words) || !slices.Contains(allowed, words[i]) {
			return fmt.Errorf("the Matrix Market banner %s needs %s as word %d", text.Quote(match[1]), strings.Join(allowed, " or "), i+1)
		}
	}
	r.dense, r.summary.Weighted = words[1] == "array", words[2] != "pattern"
	r.symmetric, r.skew = words[3] == "symmetric" || words[3] == "hermitian", words[3] == "skew-symmetric"
	if !r.summary.Weighted && (r.dense || r.skew) {
		return errors.New("a Matrix Market pattern has no values, so it cannot be an array or skew-symmetric")
	}
	r.summary.Description = "Matrix Market, " + strings.Join(words[1:4], " ")
	switch {
	case r.symmetric:
		r.summary.Description += " (undirected)"
	case r.skew:
		r.summary.Description += " (each entry also reversed and negated)"
	}
	return nil
}

func (r *reader) readSize(line []byte) (err error) {
	fields := numbered.Fields(make([][]byte, 0, 4), line)
	switch {
	case r.dense && len(fields) != 2:
		return errors.New("expected the size of the matrix: its rows and columns")
	case !r.dense && len(fields) != 3:
		return errors.New("expected the size of the matrix: its rows, columns and entries")
	}
	if r.n, err = numbered.VertexCount(fields[0]); err != nil {
		return err
	}
	columns, err := numbered.VertexCount(fields[1])
	if err != nil {
		return err
	}
	if columns != r.n {
		return fmt.Errorf("the matrix has %d rows and %d columns, so they may number different vertices, as in a bipartite graph; "+
			"if they number the same ones, make it square", r.n, columns)
	}
	r.column = 1
	switch r.row = r.firstRow(); {
	case !r.dense:
		r.entries, err = numbered.Natural(fields[2], "entry count")
	case r.symmetric:
		r.entries = r.n * (r.n + 1) / 2
	case r.skew:
		r.entries = r.n * (r.n - 1) / 2
	default:
		r.entries = r.n * r.n
	}
	return err
}

// firstRow returns where the current column of a dense matrix starts.
func (r *reader) firstRow() uint64 {
	switch {
	case r.symmetric:
		return r.column
	case r.skew:
		return r.column + 1
	}
	return 1
}

func (r *reader) readEntries() error {
	fields := make([][]byte, 0, 4)
	for found := uint64(0); ; found++ {
		var entry numbered.Entry
		var fault error
		fast := false
		if !r.dense {
			entry, fast = numbered.FastEntry(r.lines, "", r.n, r.summary.Weighted)
		}
		if !fast {
			line, err := r.lines.Next()
			switch {
			case errors.Is(err, io.EOF) && found == r.entries:
				return nil
			case errors.Is(err, io.EOF):
				return numbered.Short(r.lines.Name(), found, r.entries, "entries")
			case err != nil:
				return err
			}
			entry, fault = r.parse(numbered.Fields(fields, line))
		}
		if found == r.entries {
			return r.lines.Refuse(fmt.Errorf("the file goes on after the %d entries that it declares", r.entries))
		}
		if fault == nil && r.skew && entry.Src == entry.Dst && entry.Weight != 0 {
			fault = errors.New("a skew-symmetric matrix has zeros on its diagonal")
		}
		switch {
		case fault != nil && r.dense: // every later value might be out of place
			return r.lines.Refuse(fault)
		case fault != nil:
			if err := r.lines.Skip(r.badLine, r.lines.Errorf("%w", fault)); err != nil {
				return err
			}
		default:
			if err := r.send(entry); err != nil {
				return r.lines.Refuse(err)
			}
		}
	}
}

func (r *reader) parse(fields [][]byte) (numbered.Entry, error) {
	if !r.dense {
		return numbered.ParseEntry(fields, r.n, r.summary.Weighted)
	}
	if len(fields) != 1 {
		return numbered.Entry{}, errors.New("an array has one value on each line")
	}
	weight, err := numbered.Weight(fields[0])
	entry := numbered.Entry{Src: r.row, Dst: r.column, Weight: weight}
	r.row++
	if r.row > r.n {
		r.column++
		r.row = r.firstRow()
	}
	return entry, err
}

func (r *reader) send(e numbered.Entry) error {
	if r.dense && e.Weight == 0 || r.skew && e.Src == e.Dst {
		return nil
	}
	r.summary.Edges++
	if err := e.Send(r.sink); err != nil || !r.skew {
		return err
	}
	r.summary.Edges++
	return numbered.Entry{Src: e.Dst, Dst: e.Src, Weight: 0 - e.Weight}.Send(r.sink)
}
