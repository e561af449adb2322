// Package edgelist reads tables with an edge on each row, and the vertex lists
// and attribute files that go with them.
package edgelist

import (
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// A Layout says how the rows of one file are read. It is stored in the
// positions of mutation logs.
type Layout struct {
	Separator text.Separator `json:"separator"`
	Columns   Columns        `json:"columns"`
	Header    string         `json:"header,omitempty"` // the header row, if there is one
	Given     bool           `json:"given,omitempty"`  // the user named the columns
	Forced    bool           `json:"forced,omitempty"` // the user named the format
}

// Weighted reports whether a column holds weights.
func (l Layout) Weighted() bool { return slices.Contains(l.Columns, weight) }

// String describes the layout to the user.
func (l Layout) String() string {
	s := fmt.Sprintf("columns %v separated by %v", l.Columns, l.Separator)
	if slices.Contains(l.Columns, moment) {
		s += ", times ignored"
	}
	if l.Header != "" {
		s += ", header row " + text.Quote([]byte(l.Header))
	}
	return s
}

// An Edge is a parsed row.
type Edge struct {
	Src, Dst storage.ID
	Weight   float64
}

// A Parser parses rows by a Layout.
type Parser struct {
	Layout
	src, dst, weight int // places in a row; weight is -1 if there is none
	values           []uint64
	splitter         text.Splitter
}

// NewParser returns a parser for a layout whose columns pass Check.
func NewParser(l Layout) *Parser {
	return &Parser{
		Layout: l,
		src:    slices.Index(l.Columns, source),
		dst:    slices.Index(l.Columns, target),
		weight: slices.Index(l.Columns, weight),
		values: make([]uint64, len(l.Columns)),
	}
}

// Fast reads the next line if it is a row of plain integers, or of those and a
// final weight.
func (p *Parser) Fast(lines *text.Lines) (src, dst uint64, weight float64, ok bool) {
	length := text.Integers(lines.Buffered(), p.Separator, p.values)
	switch {
	case p.weight < 0:
		weight = 1
	case length > 0:
		weight = float64(p.values[p.weight])
	case p.weight == len(p.values)-1:
		weight, length = text.IntegersAndWeight(lines.Buffered(), p.Separator, p.values[:p.weight])
	}
	if length == 0 {
		return 0, 0, 0, false
	}
	lines.Advance(length)
	return p.values[p.src], p.values[p.dst], weight, true
}

// IsHeader reports whether line is the header row, which recurs where files
// have been concatenated.
func (p *Parser) IsHeader(line []byte) bool { return string(line) == p.Header }

// Parse parses any row.
func (p *Parser) Parse(line []byte) (Edge, error) {
	fields, err := p.splitter.Split(line, p.Separator)
	if err != nil {
		return Edge{}, err
	}
	want, filled := len(p.Columns), len(text.Filled(fields))
	unweighted := p.Given && p.weight == want-1 && filled == want-1
	if !unweighted && (len(fields) < want || filled > want) {
		return Edge{}, fmt.Errorf("expected %d fields (%v) separated by %v, found %d", want, p.Columns, p.Separator, filled)
	}
	edge := Edge{Weight: 1}
	if edge.Src, err = parseID(fields[p.src], p.Forced); err != nil {
		return Edge{}, err
	}
	if edge.Dst, err = parseID(fields[p.dst], p.Forced); err != nil {
		return Edge{}, err
	}
	if p.weight >= 0 && !unweighted {
		if edge.Weight, err = text.Weight(fields[p.weight]); err != nil && !p.Given && p.Header == "" {
			err = fmt.Errorf("%w (if column %d is not a weight, name the columns with --columns, such as src,dst,_)", err, p.weight+1)
		}
	}
	return edge, err
}
