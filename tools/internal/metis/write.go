package metis

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/numbered"
)

type writer struct {
	*numbered.Output
	line  uint64 // the vertex whose list is being written
	begun bool   // it has a neighbour
}

// NewWriter starts a file, or refuses a graph that METIS would not take.
func NewWriter(out io.Writer, shape graphio.Shape) (graphio.Writer, error) {
	switch {
	case !shape.Undirected:
		return nil, errors.New("METIS holds only undirected graphs: give --symmetrize")
	case shape.Loops > 0:
		return nil, fmt.Errorf("METIS holds no loops, and the graph has %d", shape.Loops)
	case shape.Fractional:
		return nil, errors.New("METIS holds only weights that are positive integers")
	}
	o, err := numbered.NewOutput(out, shape)
	if err != nil {
		return nil, err
	}
	code := ""
	if shape.Weighted {
		code = " 1"
	}
	_, err = fmt.Fprintf(o, "%d %d%s\n", shape.Vertices, shape.Pairs(), code)
	return &writer{Output: o}, err
}

func (w *writer) endLines(until uint64) error {
	for ; w.line < until; w.line, w.begun = w.line+1, false {
		if err := w.WriteByte('\n'); err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) Edge(src, dst graph.ID, weight float64) error {
	u, v, err := w.Place(src, dst)
	if err != nil {
		return err
	}
	if weight < 1 {
		return fmt.Errorf("METIS holds only weights that are positive integers, and edge %s - %s has %v", src, dst, weight)
	}
	if err := w.endLines(u); err != nil {
		return err
	}
	b := w.AvailableBuffer()
	if w.begun {
		b = append(b, ' ')
	}
	b, w.begun = strconv.AppendUint(b, v+1, 10), true
	if w.Shape.Weighted {
		b = numbered.AppendWeight(append(b, ' '), weight)
	}
	_, err = w.Write(b)
	return err
}

func (w *writer) Close() error {
	if w.Edges == w.Shape.Edges {
		if err := w.endLines(w.Shape.Vertices); err != nil {
			return err
		}
	}
	return w.Output.Close()
}
