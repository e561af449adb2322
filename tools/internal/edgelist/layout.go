// Package edgelist reads tables with an edge on each row, and the vertex lists
// and attribute files that go with them.
package edgelist

import (
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/tools/internal/text"
)

// Options say what the user knows about a table.
type Options struct {
	Columns    Columns // nil to detect them
	Forced     bool    // the file is an edge list, whatever else it resembles
	Header     bool    // its first row is a header
	NoComments bool
	Timed      bool // times are wanted
	// Message is for a text that gets no summary and takes no flags: nothing in
	// it is skipped on a guess.
	Message bool
	// Growing says that more rows may yet be written.
	Growing bool
	BadLine func(error)
}

// A Layout says how the rows of one file are read. It is stored in the
// positions of mutation logs.
type Layout struct {
	Separator text.Separator `json:"separator"`
	Columns   Columns        `json:"columns"`
	Header    string         `json:"header,omitempty"`  // the header row, if there is one
	Title     string         `json:"title,omitempty"`   // the first line above the table, quoted
	Given     bool           `json:"given,omitempty"`   // the user named the columns
	Guessed   bool           `json:"guessed,omitempty"` // only its values say that a column holds times
	Counted   bool           `json:"counted,omitempty"` // the first edge could be pandas' header 0,1
	Spelling

	Commas     bool      `json:"commas,omitempty"`     // weights have decimal commas
	Days       bool      `json:"days,omitempty"`       // times are such as 20240131
	Dictionary bool      `json:"dictionary,omitempty"` // the weight is within NetworkX's {…}
	Prefixes   [2]string `json:"prefixes,omitzero"`    // keep apart the ids of sources and targets
	Undirected bool      `json:"undirected,omitempty"`
	Direction  int       `json:"direction,omitempty"` // Gephi's Type column, counting from 1
}

// Weighted reports whether a column holds weights.
func (l *Layout) Weighted() bool { return l.Columns.Has(Weight) }

// Check refuses a stored layout that is damaged.
func (l *Layout) Check() error {
	if l.Direction < 0 || l.Direction > len(l.Columns) {
		return fmt.Errorf("there is no column %d", l.Direction)
	}
	return l.Columns.Check()
}

// String describes the layout to the user.
func (l *Layout) String() string {
	s := fmt.Sprintf("columns %v separated by %v", l.Columns, l.Separator)
	if !l.Given && l.Header == "" && len(l.Columns) == 3 && !l.Dictionary {
		switch l.Columns[2] {
		case Weight:
			s += ", third column taken as weight (--columns src,dst,time if it is time)"
		case Time:
			s += ", third column taken as time (--columns src,dst,weight if it is weight)"
		}
	}
	for _, note := range []struct {
		applies bool
		text    string
	}{
		{l.Title != "", "title " + l.Title + " skipped"},
		{l.Header != "", "header row " + text.Quote([]byte(l.Header))},
		{l.Counted, "first row taken as an edge (--header if it numbers the columns)"},
		{l.Columns.Has(Sign), fmt.Sprintf("column %d adds or deletes", slices.Index(l.Columns, Sign)+1)},
		{l.Commas, "decimal commas"},
		{l.Dictionary, "weights from NetworkX dictionaries"},
		{l.Undirected, "undirected"},
		{l.Prefixes[0] != "", fmt.Sprintf("ids prefixed with %q and %q to keep the two kinds of vertex apart", l.Prefixes[0], l.Prefixes[1])},
	} {
		if note.applies {
			s += ", " + note.text
		}
	}
	return s + l.fixes()
}
