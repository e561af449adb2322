package mutlog

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/ligra"
	"github.com/sgpd/sgpd/tools/internal/operation"
	"github.com/sgpd/sgpd/tools/internal/text"
)

const edgeListHint = "if the file is a plain edge list, give --format edgelist"

// history is what the lines so far have shown. An operation's word is also a
// valid id, so a log may have operations or plain edges between names, never
// both. Plain edges between integers go with either.
type history struct {
	Operations bool `json:"operations,omitempty"`
	Names      bool `json:"names,omitempty"`
}

// A parser tells operations from plain edges, and adds both to batches.
type parser struct {
	history
	lines    *text.Lines
	format   string
	columns  edgelist.Columns
	edges    *edgelist.Parser // nil before the first plain edge
	splitter text.Splitter
}

func (p *parser) refuseOtherFormats() error {
	head := p.lines.Head()
	switch {
	case ligra.Matches(head):
		return errors.New("this is a Ligra graph, which is for `sgpd import`")
	case p.columns != nil && (text.IsJSON(head) || operation.IsLog(text.Sample(head, true))):
		return errors.New("this is a log of operations, and --columns is for plain edges; " + edgeListHint)
	}
	return text.RefuseForeign(head)
}

// next reads a line, and adds its mutation, if it has one, to b.
func (p *parser) next(b *storage.Batch) (commit bool, err error) {
	if p.fast(b) {
		return false, nil
	}
	line, err := p.lines.Next()
	if err != nil {
		return false, err
	}
	op, plain, err := p.classify(line)
	switch {
	case err != nil:
		return false, p.lines.Errorf("%w", err)
	case plain:
		return false, p.addEdge(b)
	}
	op.AddTo(b)
	return op.Kind == operation.Commit, nil
}

// fast reads the next line if it is an edge operation or plain edge on integers.
func (p *parser) fast(b *storage.Batch) bool {
	rest := p.lines.Buffered()
	if len(rest) > 2 && rest[0]-'0' > 9 {
		if !p.Operations || p.format == formatEdgeList || rest[1] != ' ' && rest[1] != '\t' && rest[1] != ',' {
			return false
		}
		var ids [2]uint64
		sep, weight := text.Separator(rest[1]), 1.0
		add := rest[0] == 'a' || rest[0] == '+'
		length := text.Integers(rest[2:], sep, ids[:])
		if length == 0 && add {
			weight, length = text.IntegersAndWeight(rest[2:], sep, ids[:])
		}
		switch {
		case length > 0 && add:
			b.AddEdge(storage.IntID(ids[0]), storage.IntID(ids[1]), weight)
		case length > 0 && (rest[0] == 'd' || rest[0] == '-'):
			b.DeleteEdge(storage.IntID(ids[0]), storage.IntID(ids[1]))
		default:
			return false
		}
		p.lines.Advance(2 + length)
		return true
	}
	if p.edges == nil {
		return false
	}
	src, dst, weight, ok := p.edges.Fast(p.lines)
	if ok {
		b.AddEdge(storage.IntID(src), storage.IntID(dst), weight)
	}
	return ok
}

// classify parses line as an operation, or reports that it is a plain edge.
func (p *parser) classify(line []byte) (op operation.Operation, plain bool, err error) {
	declared := p.format == formatEdgeList || !p.Operations && (p.columns != nil || p.edges != nil && (p.edges.Header != "" || p.edges.Given))
	if trimmed := bytes.TrimLeft(line, " \t"); trimmed[0] == '{' && !declared && !p.Names && (p.Operations || text.IsJSON(trimmed)) {
		p.Operations = true
		op, err = operation.ParseJSON(line)
		return op, false, err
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
		p.Operations = true
		return op, false, nil
	}
	op, err = operation.Parse(fields)
	if p.Operations {
		return op, false, err
	}
	plain, err = p.decide(fields, err)
	p.Operations = !plain && err == nil
	return op, plain, err
}

// decide reports whether a line that precedes any operation is a plain edge.
// opErr is what parsing it as an operation gave.
func (p *parser) decide(fields [][]byte, opErr error) (plain bool, err error) {
	kind := operation.KindOf(fields)
	if opErr != nil {
		// Prefer a broken operation to an edge that only looks like one.
		broken := operation.OnIntegers(fields) || kind != operation.None && (len(fields) != 2 || text.IsInteger(fields[1]))
		if broken && !p.Names {
			return false, fmt.Errorf("%w; %s", opErr, edgeListHint)
		}
		return true, nil
	}

	onEdge := kind == operation.AddEdge || kind == operation.DeleteEdge
	weightedEdge := onEdge && len(fields) == 3 && text.IsNumber(fields[2]) && !operation.OnIntegers(fields) // such as `a b 2`
	if p.edges != nil {
		_, edgeErr := p.edges.Parse(p.lines.Line())
		isEdge := edgeErr == nil
		switch {
		case p.Names && (weightedEdge || !isEdge):
			return true, nil
		case isEdge:
			return false, errors.New("cannot tell whether this is an operation or one more plain edge: give --format log or --format edgelist")
		}
	} else if weightedEdge {
		for _, line := range p.lines.Ahead() {
			next, err := operation.Split(&p.splitter, line)
			if err == nil && operation.KindOf(next) == operation.None && len(next) == 3 && !text.IsInteger(next[0]) && text.IsNumber(next[2]) {
				return false, fmt.Errorf("this reads as an operation, but the later line %s does not; %s", text.Quote(line), edgeListHint)
			}
		}
	}
	return false, nil
}

// addEdge adds the current line as a plain edge.
func (p *parser) addEdge(b *storage.Batch) error {
	if p.edges == nil {
		line := p.lines.Line()
		sep := text.DetectSeparator(line)
		if p.format == "" && sep != text.Blanks && operation.KindOf(bytes.Fields(line)) != operation.None && !bytes.Contains(line, []byte("\t")) {
			return p.lines.Errorf("this operation is separated by both blanks and %v: use one separator; %s", sep, edgeListHint)
		}
		var err error
		if p.edges, err = edgelist.Detect(p.lines, edgelist.Options{Columns: p.columns, Forced: p.format != ""}); err != nil {
			return err
		}
	}
	if p.edges.IsHeader(p.lines.Line()) {
		return nil
	}
	edge, err := p.edges.Parse(p.lines.Line())
	if err != nil {
		return p.lines.Errorf("%w", err)
	}
	_, srcIsInteger := edge.Src.Uint64()
	_, dstIsInteger := edge.Dst.Uint64()
	p.Names = p.Names || !p.Operations && (!srcIsInteger || !dstIsInteger)
	b.AddEdge(edge.Src, edge.Dst, edge.Weight)
	return nil
}
