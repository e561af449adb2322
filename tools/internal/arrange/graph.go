// Package arrange takes a graph in any order and with any ids, and gives it back
// numbered, sorted and without repeats, in bounded memory.
package arrange

import (
	"context"
	"errors"
	"math"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
)

// Options are the settings of a Graph.
type Options struct {
	Dir string // for scratch files
	// Memory bounds the buffers. A third of it may be in the Go heap, where
	// Edges leaves a quarter to its visitor.
	Memory                int64
	Transpose, Undirected bool
	Duplicates            graph.Duplicates
	// Again, if set, streams the same edges once more, in order and with no
	// repeats, so that they need not be kept.
	Again    func(graphio.Sink) error
	Progress func(stage string, done, total int64)
}

// A Graph is a sink, and after Finish a source. Each vertex has a 32-bit number:
// its id, while all ids are such integers, and else the rank of its id.
type Graph struct {
	Options
	// FromOne says that the input numbers its vertices from 1.
	FromOne bool
	// Added counts the edges that came, and Deleted the deletions.
	Added, Deleted uint64

	ctx       context.Context
	edges     *extsort.Sorter // src<<32|dst; a NaN weight deletes
	numbers   *numberSet
	listed    bool          // vertices have come on their own
	numbering *numbering    // not nil while ids are being collected
	labels    *extsort.List // the id of each number from 0, unless the numbers are the ids
	integers  bool          // the labels are integers below 2^63

	tally    tally // of all edges so far, unless disorder
	disorder bool
}

// New returns an empty graph, which must be closed.
func New(ctx context.Context, o Options) *Graph {
	if o.Progress == nil {
		o.Progress = func(string, int64, int64) {}
	}
	g := &Graph{Options: o, ctx: ctx}
	g.empty()
	return g
}

func (g *Graph) empty() {
	g.edges, g.numbers = extsort.New(g.Dir, g.Memory/2), newNumberSet(g.Dir, g.Memory/8)
	g.tally, g.disorder = tally{}, false
}

// Close frees the graph's memory and disk.
func (g *Graph) Close() {
	g.edges.Close()
	g.numbers.close()
	if g.numbering != nil {
		g.numbering.close()
	}
	if g.labels != nil {
		g.labels.Close()
	}
}

// Assume applies what a format implies, as storage.Importer's does.
func (g *Graph) Assume(undirected, lightest bool) error {
	if g.Added+g.Deleted > 0 {
		return errors.New("the kind of graph must be given before any edge")
	}
	g.Undirected = g.Undirected || undirected
	if lightest && g.Duplicates == graph.KeepUsual {
		g.Duplicates = graph.KeepMin
	}
	return nil
}

// Declare says that the vertices 0 to n-1 exist.
func (g *Graph) Declare(n uint64) error {
	g.numbers.end, g.listed = n, true
	return nil
}

// DeclareFromOne says that the vertices 1 to n exist.
func (g *Graph) DeclareFromOne(n uint64) error {
	g.numbers.first, g.FromOne = 1, true
	return g.Declare(n + 1)
}

// small returns the id as its own number, if it can be.
func small(id graph.ID) (uint32, bool) {
	n, ok := id.Uint64()
	return uint32(n), ok && n < graphio.MaxVertices
}

// Vertex adds a vertex.
func (g *Graph) Vertex(id graph.ID) error {
	g.listed = true
	if v, ok := small(id); ok && g.numbering == nil {
		return g.numbers.add(v)
	}
	if err := g.startNumbering(); err != nil {
		return err
	}
	return g.numbering.vertex(id)
}

// Edge adds an edge and its ends.
func (g *Graph) Edge(src, dst graph.ID, weight float64) error {
	g.Added++
	if weight == 0 {
		weight = 0 // not -0, as in a store
	}
	return g.orient(src, dst, weight)
}

// Delete takes back every earlier addition of an edge. It adds no vertex.
func (g *Graph) Delete(src, dst graph.ID) error {
	g.Deleted++
	return g.orient(src, dst, math.NaN())
}

func (g *Graph) orient(src, dst graph.ID, weight float64) error {
	if g.Transpose {
		src, dst = dst, src
	}
	if err := g.arc(src, dst, weight); err != nil || !g.Undirected || src == dst {
		return err
	}
	return g.arc(dst, src, weight)
}

func (g *Graph) arc(src, dst graph.ID, weight float64) error {
	u, smallSrc := small(src)
	v, smallDst := small(dst)
	if !smallSrc || !smallDst || g.numbering != nil {
		if err := g.startNumbering(); err != nil {
			return err
		}
		return g.numbering.edge(src, dst, weight)
	}
	if !math.IsNaN(weight) && !g.numbers.declares(u, v) {
		if err := errors.Join(g.numbers.add(u), g.numbers.add(v)); err != nil {
			return err
		}
	}
	return g.keep(u, v, weight)
}

func (g *Graph) keep(src, dst uint32, weight float64) error {
	key := uint64(src)<<32 | uint64(dst)
	g.disorder = g.disorder || math.IsNaN(weight) || g.tally.Edges > 0 && key <= g.tally.last
	if !g.disorder {
		g.tally.add(key, weight)
	}
	if g.Again != nil {
		return nil
	}
	return g.edges.Add(key, weight)
}

// A Span describes the numbers in use.
type Span struct{ Count, Least, End uint64 }

// Finish ends the input. It may be called again after Renumber.
func (g *Graph) Finish() (Span, error) {
	if n := g.numbering; n != nil {
		g.labels = extsort.NewList(g.Dir)
		if err := n.finish(g); err != nil {
			return Span{}, err
		}
		n.close()
		g.numbering = nil
	}
	return g.numbers.span(g.ctx)
}

// Renumber gives the vertices the numbers from 0, in the order of their ids.
func (g *Graph) Renumber() (Span, error) {
	if g.labels == nil {
		if err := g.startNumbering(); err != nil {
			return Span{}, err
		}
	}
	return g.Finish()
}

// startNumbering passes what has come so far to a numbering, unless there is one.
func (g *Graph) startNumbering() error {
	if g.numbering != nil {
		return nil
	}
	n := newNumbering(g.Dir, g.Memory/4)
	g.numbering = n
	err := g.Replay(func(src, dst uint32, weight float64) error {
		return n.edge(graph.IntID(uint64(src)), graph.IntID(uint64(dst)), weight)
	})
	if err == nil {
		err = g.numbers.each(g.ctx, func(v uint32) error { return n.vertex(graph.IntID(uint64(v))) })
	}
	g.edges.Close()
	g.numbers.close()
	g.empty()
	g.Again = nil
	return err
}
