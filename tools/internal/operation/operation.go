// Package operation parses single lines of a mutation log, as text or JSON.
package operation

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// A Kind is what a line does.
type Kind uint8

// The kinds. None is a line that starts with no operation's word.
const (
	None Kind = iota
	AddEdge
	DeleteEdge
	AddVertex
	DeleteVertex
	SetAttribute
	Commit
)

// An Operation is a parsed line. A vertex operation has its id in Src.
type Operation struct {
	Kind     Kind
	Src, Dst graph.ID
	Weight   float64
	Name     string
	Values   []string
	Time     time.Time
}

// AddTo appends the mutation to b. A commit is not a mutation.
func (o *Operation) AddTo(b *graph.Batch) {
	b.SetTime(o.Time)
	switch o.Kind {
	case AddEdge:
		b.AddEdge(o.Src, o.Dst, o.Weight)
	case DeleteEdge:
		b.DeleteEdge(o.Src, o.Dst)
	case AddVertex:
		b.AddVertex(o.Src)
	case DeleteVertex:
		b.DeleteVertex(o.Src)
	case SetAttribute:
		b.SetAttribute(o.Src, o.Name, o.Values...)
	}
}

var syntax = [...]struct {
	usage       string
	least, most int // fields after the word
}{
	AddEdge:      {"a SRC DST [WEIGHT]", 2, 3},
	DeleteEdge:   {"d SRC DST", 2, 2},
	AddVertex:    {"av ID", 1, 1},
	DeleteVertex: {"dv ID", 1, 1},
	SetAttribute: {"sv ID NAME [VALUE…]", 2, text.MaxFields},
	Commit:       {"commit", 0, 0},
}

// KindOf returns the kind that the first of fields names.
func KindOf(fields [][]byte) Kind {
	if len(fields) == 0 {
		return None
	}
	switch string(fields[0]) {
	case "a", "+":
		return AddEdge
	case "d", "-":
		return DeleteEdge
	case "av":
		return AddVertex
	case "dv":
		return DeleteVertex
	case "sv":
		return SetAttribute
	case "commit":
		return Commit
	}
	return None
}

// Split cuts a line at the separator that follows its first word.
func Split(splitter *text.Splitter, line []byte) ([][]byte, error) {
	line = bytes.TrimLeft(line, " \t")
	sep := text.Blanks
	if end := bytes.IndexAny(line, " \t,;|"); end >= 0 {
		if rest := bytes.TrimLeft(line[end:], " "); len(rest) > 0 && (rest[0] == ',' || rest[0] == ';' || rest[0] == '|' && line[end] == '|' || line[end] == '\t') {
			sep = text.Separator(rest[0])
		}
	}
	fields, err := splitter.Split(line, sep)
	fields = text.Filled(fields)
	// A weight, or beside semicolons a value, may have a decimal comma.
	for i := 3; i < len(fields) && (sep == text.Semicolons || KindOf(fields) == AddEdge); i++ {
		if text.HasDecimalComma(fields[i], sep) {
			fields[i] = text.WithPoint(fields[i])
		}
	}
	return fields, err
}

// Parse parses the fields of a text line.
func Parse(fields [][]byte) (Operation, error) {
	o := Operation{Kind: KindOf(fields), Weight: 1}
	if o.Kind == None {
		return o, errors.New("unknown operation: a line starts with a, d, av, dv, sv or commit")
	}
	args := fields[1:]
	if s := syntax[o.Kind]; len(args) < s.least || len(args) > s.most {
		return o, fmt.Errorf("expected `%s`", s.usage)
	}
	if o.Kind == Commit {
		return o, nil
	}
	var err error
	if o.Src, err = graph.ParseID(args[0]); err != nil {
		return o, err
	}
	switch o.Kind {
	case AddEdge, DeleteEdge:
		if o.Dst, err = graph.ParseID(args[1]); err == nil && len(args) == 3 {
			o.Weight, err = text.Weight(args[2])
		}
	case SetAttribute:
		o.Name = string(args[1])
		for _, value := range args[2:] {
			o.Values = append(o.Values, string(value))
		}
		err = o.checkAttribute()
	}
	return o, err
}

func (o *Operation) checkAttribute() error {
	if o.Name == "" || len(o.Name) > mutation.MaxIDLength {
		return fmt.Errorf("an attribute name must have 1 to %d bytes", mutation.MaxIDLength)
	}
	for i, value := range o.Values {
		if value == "" {
			return fmt.Errorf("value %d is empty", i+1)
		}
	}
	return nil
}

// IsHeader reports whether fields are the header row of a log saved as a table.
func IsHeader(fields [][]byte) bool {
	switch string(bytes.ToLower(bytes.Join(fields[:min(len(fields), 5)], []byte(",")))) {
	case "op,src,dst", "op,src,dst,weight", "op,source,target", "op,source,target,weight":
		return true
	}
	return false
}

// OnIntegers reports whether fields are a word followed by two integers, which
// is far more likely an operation than an edge with a weight.
func OnIntegers(fields [][]byte) bool {
	return len(fields) >= 3 && !text.IsNumber(fields[0]) && text.IsInteger(fields[1]) && text.IsInteger(fields[2])
}

// IsLog reports whether a file that begins with these lines is a mutation log
// beyond reasonable doubt.
func IsLog(lines [][]byte) bool {
	var splitter text.Splitter
	operations, sure := 0, false
	for _, line := range lines {
		fields, _ := Split(&splitter, line) // a bad line has no fields
		if IsHeader(fields) {
			return true
		}
		if _, err := Parse(fields); err == nil && (!splitter.Quoted(0) || splitter.Quoted(1) || len(fields) == 1) {
			operations++
			sure = sure || OnIntegers(fields) || len(fields) != 3 || !text.IsNumber(fields[2])
		}
	}
	// The last line may be cut short, and a log may have a bad line or two.
	return sure && 10*operations >= 9*len(lines)
}

// IsWeightedEdge reports whether the fields of an operation, such as `a b 2`,
// would also be an edge between names, with a weight.
func IsWeightedEdge(fields [][]byte) bool {
	kind := KindOf(fields)
	return (kind == AddEdge || kind == DeleteEdge) && len(fields) == 3 && text.IsNumber(fields[2]) && !OnIntegers(fields)
}
