package program

import (
	"errors"
	"fmt"
	"iter"
)

// A Neighborhood has the counts of one vertex. Its neighbours are the other
// vertices that an edge joins it to, in either direction. Loops and weights
// play no part.
type Neighborhood struct {
	// Neighbors counts each neighbour once.
	Neighbors int64
	// Triangles counts the pairs of neighbours that are joined.
	Triangles int64
	// Arcs counts the edges from one neighbour to another. A pair joined both
	// ways, as by an undirected edge, has two.
	Arcs int64
}

// A Local program gives each vertex a function of its degrees, its total
// weights, its inputs and counts of its neighbourhood, which the engine keeps current.
type Local struct {
	// Columns names the lanes of the result.
	Columns []string
	// Neighbors, Triangles and Arcs declare the counts that Value reads. Only
	// those are kept. The engine tests on samples that it reads no other.
	Neighbors, Triangles, Arcs bool
	// Value writes every lane of a vertex's result, as finite numbers. It must
	// be pure: it is called from many goroutines, any number of times.
	Value func(v *Vertex, n Neighborhood, value []float64)
	// Summarize, if not nil, reports figures that sum up the results of all
	// vertices. They come in no particular order, and must not be written.
	Summarize func(results iter.Seq[[]float64], report func(name string, figure float64))
}

func (l *Local) check() error {
	switch {
	case l.Value == nil:
		return errors.New("it lacks Value")
	case len(l.Columns) == 0:
		return errors.New("it has no columns")
	case len(l.Columns) > MaxLanes:
		return fmt.Errorf("it has more than %d lanes", MaxLanes)
	}
	return nil
}
