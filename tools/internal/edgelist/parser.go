package edgelist

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// An Edge is a parsed row.
type Edge struct {
	Src, Dst graph.ID
	Weight   float64
	Time     time.Time // zero unless times are wanted
	Delete   bool
	Both     bool // the edge is undirected
}

// A Parser parses rows by a Layout.
type Parser struct {
	Layout
	// Timed makes it read the times.
	Timed bool
	// Time is that of the last row that Fast read.
	Time time.Time

	src, dst, weight, time, sign int // places in a row, or -1
	fast, noComments             bool
	values                       []uint64
	splitter                     text.Splitter
	ambiguous                    *ambiguousHeader // nil once the first row is surely an edge
}

// NewParser returns a parser of lines, for a layout that passes Check.
func NewParser(l Layout, lines *text.Lines, opts Options) *Parser {
	if !opts.NoComments && !l.Numeric {
		lines.Comments = text.SpacedComments
	}
	return &Parser{
		Layout: l, Timed: opts.Timed, noComments: opts.NoComments,
		src: slices.Index(l.Columns, Source), dst: slices.Index(l.Columns, Target),
		weight: slices.Index(l.Columns, Weight), time: slices.Index(l.Columns, Time), sign: slices.Index(l.Columns, Sign),
		fast:   !l.Columns.Has(Sign) && !l.Dictionary && l.Direction == 0 && l.Prefixes[0] == "",
		values: make([]uint64, len(l.Columns)),
	}
}

// Fast reads the next line if it is a row of plain integers, or of those and a
// final weight. The edge is Both if the layout is Undirected.
func (p *Parser) Fast(lines *text.Lines) (src, dst uint64, weight float64, ok bool) {
	if !p.fast {
		return 0, 0, 0, false
	}
	length := text.Integers(lines.Buffered(), p.Separator, p.values)
	switch {
	case p.weight < 0:
		weight = 1
	case length > 0:
		weight = float64(p.values[p.weight])
	case p.weight == len(p.values)-1 && !p.Commas:
		weight, length = text.IntegersAndWeight(lines.Buffered(), p.Separator, p.values[:p.weight])
	}
	if length == 0 || p.time >= 0 && !p.fastTime(p.values[p.time]) {
		return 0, 0, 0, false
	}
	lines.Advance(length)
	src, dst = p.values[p.src], p.values[p.dst]
	if p.ambiguous != nil {
		p.observe(graph.IntID(src), graph.IntID(dst))
	}
	return src, dst, weight, true
}

func (p *Parser) fastTime(n uint64) (ok bool) {
	switch {
	case p.Days:
		day, ok := text.Day(n)
		if p.Timed {
			p.Time = day
		}
		return ok
	case p.Timed:
		p.Time = text.UnixTime(n)
	}
	return !p.Guessed || n >= leastTime
}

// Row parses the current line. It is not ok for a header or a comment.
func (p *Parser) Row(lines *text.Lines) (edge Edge, ok bool, err error) {
	line := lines.Line()
	if string(line) == p.Header { // it recurs where files have been concatenated
		return edge, false, nil
	}
	if lines.BeginsPart() {
		if text.Quote(line) == p.Title {
			return edge, false, nil
		}
		if names := splitRow(line, lines.Separator(line)); namedColumns(names) != nil && (p.Header != "" || p.Numeric) {
			return edge, false, lines.Refuse(errors.New("this part's header row differs from the first part's"))
		}
	}
	if !p.noComments && text.IsTagged(line) {
		if comment, err := p.isTaggedComment(line); err != nil {
			return edge, false, lines.Errorf("%w", err)
		} else if comment {
			return edge, false, nil
		}
	}
	if edge, err = p.Parse(line); err != nil {
		return edge, false, lines.Errorf("%w", err)
	}
	if p.ambiguous != nil {
		p.observe(edge.Src, edge.Dst)
	}
	return edge, true, nil
}

func (p *Parser) isTaggedComment(line []byte) (bool, error) {
	if _, notRow := p.Parse(line); notRow != nil || p.src > 0 && p.dst > 0 {
		return true, nil //nolint:nilerr // what is no row is a comment
	}
	return p.isComment(splitRow(line, p.Separator), p.Separator)
}

// dictionaryWeight finds the weight in NetworkX's {'weight': 2, …}.
var dictionaryWeight = regexp.MustCompile(`[{,] ?'weight': (?:np\.\w+\()?([^,})]*)`)

// Parse parses any row.
func (p *Parser) Parse(line []byte) (edge Edge, err error) {
	edge = Edge{Weight: 1, Both: p.Undirected}
	want := len(p.Columns)
	if p.Dictionary {
		if line, edge.Weight, err = cutDictionary(line); err != nil {
			return edge, err
		}
		want--
	}
	fields, err := p.splitter.Split(line, p.Separator)
	if err != nil {
		return edge, err
	}
	if p.sign >= 0 && p.sign < len(fields) {
		var known bool
		edge.Delete, known = deletes(fields[p.sign])
		if !known {
			return edge, fmt.Errorf("sign %s is not +1 or -1, a or d, add or delete", text.Quote(fields[p.sign]))
		}
	}
	filled := len(text.Filled(fields))
	unweighted := p.Dictionary || (p.Given || p.sign >= 0) && p.weight == want-1 && filled == want-1
	if filled > want || len(fields) < want && (!unweighted || p.Dictionary) {
		return edge, fmt.Errorf("expected %d fields (%v) separated by %v, found %d", len(p.Columns), p.Columns, p.Separator, filled)
	}
	if edge.Src, err = p.end(fields, p.src, p.Prefixes[0]); err != nil {
		return edge, err
	}
	if edge.Dst, err = p.end(fields, p.dst, p.Prefixes[1]); err != nil {
		return edge, err
	}
	if p.weight >= 0 && !unweighted && (len(fields[p.weight]) > 0 || p.sign < 0) {
		if edge.Weight, err = p.parseWeight(fields[p.weight]); err != nil {
			return edge, err
		}
	}
	if p.Direction > 0 {
		edge.Both = isUndirected(fields[p.Direction-1])
		if p.Undirected && !edge.Both {
			return edge, errors.New("this edge is not undirected, as the first ones all are: put a directed edge first, and undirected ones are added both ways")
		}
	}
	if p.time >= 0 && (p.Timed || p.Guessed) {
		edge.Time, err = p.parseTime(fields[p.time])
	}
	return edge, err
}

func cutDictionary(line []byte) (ends []byte, weight float64, err error) {
	at := bytes.Index(line, []byte(" {"))
	if at < 0 || !bytes.HasSuffix(bytes.TrimSpace(line), []byte("}")) {
		return nil, 0, errors.New("expected two ids and a dictionary such as {'weight': 2}")
	}
	weight = 1
	if found := dictionaryWeight.FindSubmatch(line[at:]); found != nil {
		weight, err = text.Weight(found[1])
	}
	return line[:at], weight, err
}

func (p *Parser) end(fields row, column int, prefix string) (graph.ID, error) {
	id, err := p.id(fields[column], p.splitter.Quoted(column))
	if err != nil || prefix == "" {
		return id, err
	}
	return graph.ParseID(prefix + id.String())
}

func (p *Parser) parseWeight(field []byte) (float64, error) {
	weight, err := text.LocalWeight(field, p.Separator, p.Commas)
	if err != nil && !p.Given && p.Header == "" {
		err = fmt.Errorf("%w (if column %d is not a weight, name the columns with --columns, such as src,dst,_ or src,_,dst)", err, p.weight+1)
	}
	return weight, err
}

func (p *Parser) parseTime(field []byte) (t time.Time, err error) {
	if p.Days {
		var ok bool
		if t, ok = day(field); !ok {
			return t, fmt.Errorf("time %s is not a date such as 20240131, as the first ones are", text.Quote(field))
		}
	} else if t, err = text.Time(field); p.Guessed && (err != nil || text.IsNumber(field) && t.Unix() < leastTime) {
		return t, fmt.Errorf("column %d was taken to hold times, and %s is none: name the columns with --columns, such as src,dst,weight or src,dst,time", p.time+1, text.Quote(field))
	}
	if !p.Timed {
		return time.Time{}, nil
	}
	return t, err
}

func isUndirected(field []byte) bool {
	return bytes.EqualFold(field, []byte("undirected")) || bytes.EqualFold(field, []byte("mutual"))
}
