package graphio

import (
	"github.com/sgpd/sgpd/storage/graph"
)

// A Shape is what a Writer knows of a graph before its first edge.
type Shape struct {
	// First and Vertices say, to a format that numbers its vertices, that the
	// ids are First to First+Vertices-1. First is 0 or 1. A format that counts
	// from 1 adds 1-First to each id, and one that counts from 0 takes First
	// away. To other formats Vertices is only a count.
	First, Vertices uint64

	Edges uint64 // the calls of Edge to come
	Loops uint64 // those of them whose ends are equal

	Weighted   bool // some weight is not 1
	Fractional bool // some weight is not an integer below 2^53 in size
	Strings    bool // some id is not an integer below 2^63
	Undirected bool // each edge comes both ways, with one weight, and a loop once
}

// Pairs returns the number of edges, an undirected one counting once.
func (s Shape) Pairs() uint64 {
	if s.Undirected {
		return (s.Edges + s.Loops) / 2
	}
	return s.Edges
}

// A Writer writes a graph in one format, in bounded memory.
type Writer interface {
	// Edge takes the edges in order of source, then destination, each once.
	Edge(src, dst graph.ID, weight float64) error
	// Close ends the file and releases what the writer holds, but does not
	// close the output. It is called after an error too, and its own error can
	// then be dropped.
	Close() error
}
