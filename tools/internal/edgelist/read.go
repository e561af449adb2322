package edgelist

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// next is lines.Next, but for the bad lines that opts skip.
func (o Options) next(lines *text.Lines) error {
	for {
		if _, err := lines.Next(); err == nil {
			return nil
		} else if err := lines.Skip(o.BadLine, err); err != nil {
			return err
		}
	}
}

// Prepare sets the rule for comments, before the first line is read.
func (o Options) Prepare(lines *text.Lines) {
	if o.NoComments {
		lines.Comments = text.NoComments
	}
}

// CheckEmpty follows the end of a file that had no row, and refuses one whose comments may be rows.
func CheckEmpty(lines *text.Lines) error {
	if hidesRows(lines.Preamble(), 0, false) {
		return fmt.Errorf("%s: %w", lines.Name(), errHiddenRows)
	}
	return nil
}

// start moves to the first row, and returns its parser.
func start(lines *text.Lines, opts Options) (*Parser, error) {
	opts.Prepare(lines)
	for {
		if err := opts.next(lines); err != nil {
			return nil, err
		}
		if parser, err := Detect(lines, opts); err == nil {
			return parser, nil
		} else if err := lines.Skip(opts.BadLine, err); err != nil {
			return nil, err
		}
	}
}

// Read streams an edge list to sink.
func Read(lines *text.Lines, sink graphio.Sink, opts Options) (graphio.Summary, error) {
	parser, err := start(lines, opts)
	if errors.Is(err, io.EOF) {
		return graphio.Summary{Description: "edge list with no rows"}, CheckEmpty(lines)
	} else if err != nil {
		return graphio.Summary{}, err
	}
	out := outlet{sink: sink}
	if assumer, ok := sink.(interface {
		Assume(undirected, lightest bool) error
	}); ok && parser.Undirected {
		out.undirected, err = true, assumer.Assume(true, false)
	}
	for ; err == nil; err = opts.next(lines) {
		edge, ok, bad := parser.Row(lines)
		if err := lines.Skip(opts.BadLine, bad); err != nil {
			return graphio.Summary{}, err
		}
		if ok {
			err = out.send(&edge)
		}
		for err == nil && parser.Undirected == out.undirected {
			src, dst, weight, ok := parser.Fast(lines)
			if !ok {
				break
			}
			out.edges++
			err = sink.Edge(graph.IntID(src), graph.IntID(dst), weight)
		}
		if err != nil {
			return graphio.Summary{}, lines.Refuse(err)
		}
	}
	if !errors.Is(err, io.EOF) {
		return graphio.Summary{}, err
	}
	description := "edge list, " + parser.String() + out.String() + lines.Encoding()
	return graphio.Summary{Description: description, Edges: out.edges, Weighted: parser.Weighted(), Timed: parser.Columns.Has(Time)}, parser.Conclude()
}

// ReadObjects streams JSON Lines with an edge on each to sink.
func ReadObjects(lines *text.Lines, sink graphio.Sink, opts Options) (graphio.Summary, error) {
	var members []text.Member
	objects, out := Objects{Options: opts}, outlet{sink: sink}
	err := opts.next(lines)
	for ; err == nil; err = opts.next(lines) {
		var edge Edge
		var bad error
		members, bad = text.Members(members[:0], lines.Line())
		if bad == nil {
			if opts.Columns == nil && slices.ContainsFunc(members, func(m text.Member) bool { return string(m.Name) == "op" }) {
				return graphio.Summary{}, lines.Refuse(errors.New("this is a mutation log in JSON Lines, which is for `sgpd replay`"))
			}
			edge, bad = objects.Parse(members)
		} else if out.edges == 0 && string(lines.Line()) == "{" {
			return graphio.Summary{}, lines.Refuse(errors.New("this is one JSON document, which is not supported: write an object for each edge, each on a line"))
		}
		if bad != nil {
			if err := lines.Skip(opts.BadLine, lines.Errorf("%w", bad)); err != nil {
				return graphio.Summary{}, err
			}
		} else if err := out.send(&edge); err != nil {
			return graphio.Summary{}, lines.Refuse(err)
		}
	}
	if !errors.Is(err, io.EOF) {
		return graphio.Summary{}, err
	}
	description := "JSON Lines"
	if objects.columns != nil {
		description += fmt.Sprintf(", fields %q as %v", objects.names, withRole(objects.columns, slices.Index(objects.columns, Source), Source))
	}
	return graphio.Summary{Description: description + out.String() + lines.Encoding(), Edges: out.edges, Weighted: objects.Weighted, Timed: objects.columns.Has(Time)}, nil
}

// An outlet gives edges to a sink, which may or may not know of direction and deletion.
type outlet struct {
	sink             graphio.Sink
	undirected       bool // the sink supplies each edge's reverse
	edges, deletions uint64
	mirrored         uint64
}

func (o *outlet) send(e *Edge) error {
	err := o.sendOne(e.Src, e.Dst, e)
	if err == nil && e.Both && !o.undirected && e.Src != e.Dst {
		o.mirrored++
		err = o.sendOne(e.Dst, e.Src, e)
	}
	return err
}

func (o *outlet) sendOne(src, dst graph.ID, e *Edge) error {
	if !e.Delete {
		o.edges++
		return o.sink.Edge(src, dst, e.Weight)
	}
	deleter, ok := o.sink.(interface {
		Delete(src, dst graph.ID) error
	})
	if !ok {
		return errors.New("this row deletes an edge, which only `sgpd import` and `sgpd replay` can do")
	}
	o.deletions++
	return deleter.Delete(src, dst)
}

func (o *outlet) String() (s string) {
	if o.deletions > 0 {
		s += fmt.Sprintf(", deletions: %d", o.deletions)
	}
	if o.mirrored > 0 {
		s += fmt.Sprintf(", undirected edges added both ways: %d", o.mirrored)
	}
	return s
}
