package tools

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/arrange"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/names"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// formatNames is the Format of an attribute file that is a list of names.
const formatNames = "names"

// readNamesAttribute is ReadAttribute for a list of names.
func readNamesAttribute(lines *text.Lines, header bool, visit func(graph.ID, []string) error) (string, error) {
	layout, values := names.Detect(lines, header), make([]string, 1)
	err := layout.Read(lines, func(number uint64, name []byte) error {
		values[0] = string(name)
		return visit(graph.IntID(number), values)
	})
	if !layout.Numbered() {
		return layout.String() + ", from vertex 0", err
	}
	return layout.String(), err
}

// A renamer takes a graph by its numbers and then their names, so that no edge
// has to carry a name. A storage.Importer is one.
type renamer interface {
	Sink
	Assume(undirected, lightest bool) error
	Delete(src, dst graph.ID) error
	Rename(each func(yield func(graph.ID) error) error) error
}

// readNamed is ReadGraph for a graph with a list of names.
func readNamed(ctx context.Context, path string, sink Sink, opts Options) (Summary, error) {
	if opts.Names == input.Stdin && (path == input.Stdin || opts.Vertices == input.Stdin) {
		return Summary{}, errors.New("the graph and its names cannot both come from standard input")
	}
	file, err := input.Open(ctx, opts.Names, opts.input())
	if err != nil {
		return Summary{}, err
	}
	scratch := arrange.Options{Dir: opts.TempDir, Memory: cmp.Or(opts.Memory, defaultMemory)}
	list, err := names.Load(ctx, text.NewLines(file), opts.TempDir, scratch.Memory)
	file.Close()
	if err != nil {
		return Summary{}, err
	}
	defer list.Close()

	opts.Names = ""
	var summary Summary
	n := naming{list: list, file: file.Name, read: func(sink Sink) (err error) {
		summary, err = ReadGraph(ctx, path, sink, opts)
		return err
	}}
	if target, ok := sink.(renamer); ok {
		err = n.into(ctx, target, scratch)
	} else {
		err = n.spell(ctx, sink, scratch)
	}
	summary.Description += fmt.Sprintf("; ids from %s: %v%s", file.Name, list.Layout, file.Encoding())
	return summary, err
}

// A naming joins a graph with its names.
type naming struct {
	list *names.List
	file string
	read func(Sink) error
}

// into gives target the graph by the rows of the list, and then the list.
func (n naming) into(ctx context.Context, target renamer, scratch arrange.Options) error {
	if err := target.Declare(n.list.Count); err != nil {
		return err
	}
	var err error
	if n.list.Consecutive() {
		err = n.read(&rowSink{n, target, n.list.First})
	} else {
		err = n.renumber(ctx, target, scratch)
	}
	if err != nil {
		return err
	}
	err = target.Rename(func(yield func(graph.ID) error) error {
		return n.list.Each(func(_ uint64, name graph.ID) error { return yield(name) })
	})
	if err != nil {
		return fmt.Errorf("%s: %w", n.file, err)
	}
	return nil
}

// renumber finds the rows of a list with gaps by ranking the ids of both files.
func (n naming) renumber(ctx context.Context, target renamer, scratch arrange.Options) error {
	g := arrange.New(ctx, scratch)
	defer g.Close()
	if err := n.read(g); err != nil {
		return err
	}
	if err := n.list.Each(func(number uint64, _ graph.ID) error { return g.Vertex(graph.IntID(number)) }); err != nil {
		return err
	}
	span, err := g.Renumber()
	if err != nil {
		return err
	}
	if span.Count != n.list.Count {
		return fmt.Errorf("%s has no name for %d of the graph's %d vertices", n.file, span.Count-n.list.Count, span.Count)
	}
	if err := target.Assume(g.Undirected, g.Duplicates == graph.KeepMin); err != nil {
		return err
	}
	return g.Replay(func(src, dst uint32, weight float64) error {
		if g.Undirected && src > dst {
			return nil
		}
		return replayEdge(target, graph.IntID(uint64(src)), graph.IntID(uint64(dst)), weight)
	})
}

// spell gives any sink the graph with a name at each end of each edge.
func (n naming) spell(ctx context.Context, sink Sink, scratch arrange.Options) error {
	scratch.Memory /= 2
	g := arrange.New(ctx, scratch)
	defer g.Close()
	if err := n.into(ctx, g, scratch); err != nil {
		return err
	}
	if err := g.Vertices(sink.Vertex); err != nil {
		return err
	}
	return g.WithIDs(g.Replay, func(src, dst graph.ID, weight float64) error { return replayEdge(sink, src, dst, weight) })
}

// replayEdge adds an edge, or deletes it if its weight is NaN.
func replayEdge(sink Sink, src, dst graph.ID, weight float64) error {
	if !math.IsNaN(weight) {
		return sink.Edge(src, dst, weight)
	}
	if deleter, ok := sink.(interface {
		Delete(src, dst graph.ID) error
	}); ok {
		return deleter.Delete(src, dst)
	}
	return fmt.Errorf("the file deletes the edge %s -> %s, and only additions can be taken", src, dst)
}

// A rowSink replaces ids with their rows in a list that has no gaps.
type rowSink struct {
	naming
	target renamer
	first  uint64 // the id of row 0
}

func (s *rowSink) Declare(count uint64) error        { return s.declare(0, count) }
func (s *rowSink) DeclareFromOne(count uint64) error { return s.declare(1, count) }

func (s *rowSink) declare(first, count uint64) error {
	switch {
	case count != s.list.Count:
		return fmt.Errorf("the graph has %d vertices, and %s has %d names (read as %v)", count, s.file, s.list.Count, s.list.Layout)
	case s.list.Numbered() && first != s.first:
		return fmt.Errorf("the graph counts its vertices from %d, and %s from %d", first, s.file, s.first)
	}
	s.first = first
	return nil
}

func (s *rowSink) Assume(undirected, lightest bool) error {
	return s.target.Assume(undirected, lightest)
}

func (s *rowSink) row(id graph.ID) (graph.ID, bool) {
	number, ok := id.Uint64()
	return graph.IntID(number - s.first), ok && number-s.first < s.list.Count
}

func (s *rowSink) Vertex(id graph.ID) error {
	if _, ok := s.row(id); ok {
		return nil
	}
	err := fmt.Errorf("vertex %s has no name: %s has %d, from vertex %d", id, s.file, s.list.Count, s.first)
	if !s.list.Numbered() {
		err = fmt.Errorf("%w; for other ids, write `id name` rows", err)
	}
	return err
}

func (s *rowSink) Edge(src, dst graph.ID, weight float64) error {
	from, namedSrc := s.row(src)
	to, namedDst := s.row(dst)
	if !namedSrc || !namedDst {
		return cmp.Or(s.Vertex(src), s.Vertex(dst))
	}
	return s.target.Edge(from, to, weight)
}

func (s *rowSink) Delete(src, dst graph.ID) error {
	from, namedSrc := s.row(src)
	if to, namedDst := s.row(dst); namedSrc && namedDst {
		return s.target.Delete(from, to)
	}
	return nil
}
