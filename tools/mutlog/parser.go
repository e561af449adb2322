package mutlog

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/operation"
	"github.com/sgpd/sgpd/tools/internal/text"
)

const (
	edgeListHint = "if the file is a plain edge list, give --format edgelist"
	formatHint   = "give --format log or --format edgelist"
)

// history is what the lines so far have shown. An operation's word is also a
// valid id, so a log may have operations or plain edges between names, never
// both. Plain edges between integers go with either.
type history struct {
	Operations bool `json:"operations,omitempty"`
	Names      bool `json:"names,omitempty"`
	Table      bool `json:"table,omitempty"` // the operations have a header row
}

// A parser tells operations from plain edges, and adds both to batches.
type parser struct {
	history
	lines    *text.Lines
	format   string
	table    edgelist.Options
	edges    *edgelist.Parser // nil before the first plain edge
	json     operation.JSON
	splitter text.Splitter
	// undirected says that the batches go to an undirected store, which needs no reversed edges.
	undirected bool
	// vet, if set, reads the file again to find whether its first row is a header.
	vet func() error

	begun          bool // a line has been read
	timed, untimed bool // an edge was added with a time; without one
}

func (p *parser) start(lines *text.Lines, format string, table edgelist.Options) {
	*p = parser{lines: lines, format: format, table: table, json: p.json, splitter: p.splitter}
	p.Operations, p.json.Edges = format == formatLog, edgelist.Objects{Options: table}
	table.Prepare(lines)
}

// next reads a line, and adds its mutation, if it has one, to b.
func (p *parser) next(b *graph.Batch) (commit bool, err error) {
	if p.fast(b) {
		return false, nil
	}
	line, err := p.lines.Next()
	if err != nil {
		return false, err
	}
	if p.edges != nil && !p.table.NoComments && text.IsTagged(line) {
		if p.Operations {
			return false, nil
		}
		return false, p.addEdge(b) // the edge list tells a comment from an id
	}
	if !p.begun && p.isTitle(line) {
		return false, nil
	}
	op, plain, err := p.classify(p.lines.Line())
	switch cause, ambiguous := errors.AsType[ambiguity](err); {
	case ambiguous:
		return false, p.lines.Refuse(cause.error)
	case err != nil:
		return false, p.lines.Errorf("%w", err)
	case plain:
		return false, p.addEdge(b)
	}
	p.add(b, &op)
	return op.Kind == operation.Commit, nil
}

// An ambiguity is a fault of the whole log, which a flag resolves.
type ambiguity struct{ error }

func (p *parser) add(b *graph.Batch, op *operation.Operation) {
	p.begun = true
	if op.Kind == operation.AddEdge {
		p.noteTime(op.Time)
	}
	op.AddTo(b)
}

func (p *parser) noteTime(t time.Time) {
	p.timed, p.untimed = p.timed || !t.IsZero(), p.untimed || t.IsZero()
}

// isTitle reports whether line is prose above the header row of operations.
func (p *parser) isTitle(line []byte) bool {
	fields, _ := operation.Split(&p.splitter, line) // a bad line has none
	if p.table.Message || p.format == formatEdgeList || operation.KindOf(fields) != operation.None || operation.IsHeader(fields) ||
		len(fields) == 0 || text.IsNumber(fields[0]) || text.IsJSON(line) {
		return false
	}
	ahead := p.lines.Ahead()
	return slices.ContainsFunc(ahead[:min(len(ahead), 4)], func(line []byte) bool {
		fields, _ := operation.Split(&p.splitter, line)
		return operation.IsHeader(fields)
	})
}

// fast reads the next line if it is an edge operation or plain edge on integers.
func (p *parser) fast(b *graph.Batch) bool {
	rest := p.lines.Buffered()
	if len(rest) > 2 && rest[0]-'0' > 9 {
		return p.Operations && p.begun && p.fastOperation(b, rest)
	}
	if p.edges == nil || p.edges.Undirected && !p.undirected {
		return false
	}
	src, dst, weight, ok := p.edges.Fast(p.lines)
	if ok {
		if p.table.Timed {
			p.noteTime(p.edges.Time)
			b.SetTime(p.edges.Time)
		}
		b.AddEdge(graph.IntID(src), graph.IntID(dst), weight)
	}
	return ok
}

func (p *parser) fastOperation(b *graph.Batch, rest []byte) bool {
	if p.format == formatEdgeList || rest[1] != ' ' && rest[1] != '\t' && rest[1] != ',' {
		return false
	}
	var ids [2]uint64
	sep, weight := text.Separator(rest[1]), 1.0
	add := rest[0] == 'a' || rest[0] == '+'
	length := text.Integers(rest[2:], sep, ids[:])
	if length == 0 && add {
		weight, length = text.IntegersAndWeight(rest[2:], sep, ids[:])
	}
	if length == 0 || !add && rest[0] != 'd' && rest[0] != '-' {
		return false
	}
	if p.table.Timed {
		b.SetTime(time.Time{})
	}
	if add {
		p.untimed = true
		b.AddEdge(graph.IntID(ids[0]), graph.IntID(ids[1]), weight)
	} else {
		b.DeleteEdge(graph.IntID(ids[0]), graph.IntID(ids[1]))
	}
	p.lines.Advance(2 + length)
	return true
}

// classify parses line as an operation, or reports that it is a plain edge.
func (p *parser) classify(line []byte) (op operation.Operation, plain bool, err error) {
	named := p.edges != nil && (p.edges.Header != "" || p.edges.Given)
	if trimmed := bytes.TrimLeft(line, " \t"); trimmed[0] == '{' && p.format != formatEdgeList && !p.Names && (p.Operations || !named && text.IsJSON(trimmed)) {
		p.Operations = true
		op, err = p.json.Parse(line)
		return op, false, err
	}
	declared := p.format == formatEdgeList || !p.Operations && (p.table.Columns != nil || named)
	if declared && len(line) > len("commit")+8 {
		return op, true, nil
	}
	fields, err := operation.Split(&p.splitter, line)
	if err != nil {
		if p.Operations && !declared {
			return op, false, err
		}
		return op, true, nil // the edge list's own separator may suit it
	}
	kind := operation.KindOf(fields)
	switch {
	case kind == operation.Commit && len(fields) == 1: // one field is never an edge
		return operation.Operation{Kind: kind}, false, nil
	case declared, kind == operation.None && (p.Names || len(fields) > 1 && text.IsInteger(fields[0]) && (!p.Operations || text.IsInteger(fields[1]))):
		return op, true, nil
	case kind == operation.None && !p.Names && operation.IsHeader(fields):
		p.Operations, p.Table = true, true
		return op, false, nil
	}
	if op, err = operation.Parse(fields); err == nil && p.Table && p.format != formatLog {
		err = p.checkIDs(kind, fields)
	}
	if p.Operations {
		return op, false, err
	}
	plain, err = p.decide(fields, err)
	p.Operations = !plain && err == nil
	return op, plain, err
}

// checkIDs refuses the ids that saving a table respelled, which would be vertices apart from those meant.
func (p *parser) checkIDs(kind operation.Kind, fields [][]byte) error {
	last := 1
	if kind == operation.AddEdge || kind == operation.DeleteEdge {
		last = 2
	}
	for i := 1; i <= last; i++ {
		// A spreadsheet quotes 1,234 too.
		if id := fields[i]; edgelist.IsReformatted(id) && (!p.splitter.Quoted(i) || bytes.Contains(id, []byte(","))) {
			return fmt.Errorf("id %s looks like an integer that was reformatted: write plain digits, or give --format log to keep it as a string", text.Quote(id))
		}
	}
	return nil
}

// decide reports whether a line that precedes any operation is a plain edge.
// opErr is what parsing it as an operation gave.
func (p *parser) decide(fields [][]byte, opErr error) (plain bool, err error) {
	kind := operation.KindOf(fields)
	if opErr != nil {
		// Prefer a broken operation to an edge that only looks like one.
		broken := operation.OnIntegers(fields) || kind != operation.None && (len(fields) != 2 || text.IsInteger(fields[1]))
		switch {
		case p.Names, !broken && (p.edges != nil || edgelist.IsHeader(fields) || !operation.IsLog(p.lines.Ahead())):
			return true, nil
		case p.table.Message:
			return false, opErr
		}
		return false, fmt.Errorf("%w; %s", opErr, edgeListHint)
	}
	weightedEdge := operation.IsWeightedEdge(fields)
	if p.edges == nil {
		if weightedEdge {
			err = p.settleWeighted(!text.IsInteger(fields[2]))
		}
		return false, err
	}
	_, edgeErr := p.edges.Parse(p.lines.Line())
	switch isEdge := edgeErr == nil; {
	case p.Names && (weightedEdge || !isEdge):
		return true, nil
	case isEdge:
		return false, p.ambiguous("cannot tell whether this is an operation or one more plain edge")
	}
	return false, nil
}

// settleWeighted refuses a first line such as `a b 2`, unless the lines after it
// show that it is an operation. With fraction, its last field is no integer.
func (p *parser) settleWeighted(fraction bool) error {
	sure := false
	for _, line := range p.lines.Ahead() {
		fields, _ := operation.Split(&p.splitter, line) // a bad line has none
		if operation.KindOf(fields) == operation.None && len(fields) == 3 && !text.IsInteger(fields[0]) && text.IsNumber(fields[2]) {
			return p.ambiguous("this reads as an operation, but the later line " + text.Quote(line) + " does not")
		}
		_, err := operation.Parse(fields)
		sure = sure || err == nil && !operation.IsWeightedEdge(fields)
	}
	// What is sent to a daemon is a log unless it shows otherwise.
	if sure || !fraction && (p.table.Message || p.table.Growing) {
		return nil
	}
	return p.ambiguous("this may be an operation, or a weighted edge from the vertex a or d, and no later line tells")
}

func (p *parser) ambiguous(cause string) error {
	if p.table.Message || p.table.Growing {
		return fmt.Errorf("%s: write it as JSON", cause)
	}
	return ambiguity{fmt.Errorf("%s: %s", cause, formatHint)}
}

// addEdge adds the current line as a plain edge.
func (p *parser) addEdge(b *graph.Batch) error {
	if p.edges == nil {
		if err := p.detect(); err != nil {
			return err
		}
	}
	edge, ok, err := p.edges.Row(p.lines)
	if !ok {
		return err
	}
	_, srcIsInteger := edge.Src.Uint64()
	_, dstIsInteger := edge.Dst.Uint64()
	p.Names = p.Names || !p.Operations && (!srcIsInteger || !dstIsInteger)
	op := operation.OfEdge(&edge)
	p.add(b, &op)
	if edge.Both && !p.undirected && op.Src != op.Dst {
		op.Src, op.Dst = op.Dst, op.Src
		op.AddTo(b)
	}
	return nil
}

func (p *parser) detect() (err error) {
	line, first := p.lines.Line(), !p.begun
	sep := text.DetectSeparator(line)
	if p.format == "" && sep != text.Blanks && operation.KindOf(bytes.Fields(line)) != operation.None && !bytes.Contains(line, []byte("\t")) {
		return p.lines.Errorf("this operation is separated by both blanks and %v: use one separator; %s", sep, edgeListHint)
	}
	p.edges, err = edgelist.Detect(p.lines, p.table)
	if errors.Is(err, edgelist.ErrTooFew) && p.lines.SampleComplete() {
		whole := p.table
		whole.Growing = false
		p.edges, err = edgelist.Detect(p.lines, whole)
	}
	if errors.Is(err, edgelist.ErrTooFew) {
		p.lines.Unread()
		return input.ErrIdle
	} else if err != nil {
		return err
	}
	switch p.begun = true; {
	case !first:
		p.edges.AcceptFirstRow()
	case p.edges.HeaderIsAmbiguous() && p.vet != nil:
		p.edges.AcceptFirstRow()
		return p.vet()
	}
	return nil
}
