package dimacs

import (
	"fmt"
	"io"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/numbered"
)

type writer struct {
	*numbered.Output
	arcs bool
}

// NewWriter starts the problem edge for an undirected graph without weights,
// and otherwise the problem sp, in which an undirected edge is two arcs.
func NewWriter(out io.Writer, shape graphio.Shape) (graphio.Writer, error) {
	o, err := numbered.NewOutput(out, shape)
	if err != nil {
		return nil, err
	}
	w := writer{o, shape.Weighted || !shape.Undirected}
	if w.arcs {
		_, err = fmt.Fprintf(o, "p sp %d %d\n", shape.Vertices, shape.Edges)
	} else {
		_, err = fmt.Fprintf(o, "p edge %d %d\n", shape.Vertices, shape.Pairs())
	}
	return w, err
}

func (w writer) Edge(src, dst graph.ID, weight float64) error {
	switch u, v, err := w.Place(src, dst); {
	case err != nil:
		return err
	case w.arcs:
		return w.Entry("a ", u, v, weight, true)
	case u <= v:
		return w.Entry("e ", u, v, weight, false)
	}
	return nil
}
