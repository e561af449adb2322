package mtx

import (
	"fmt"
	"io"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/numbered"
)

type writer struct{ *numbered.Output }

// NewWriter starts a coordinate matrix. That of an undirected graph is
// symmetric, and holds its lower triangle.
func NewWriter(out io.Writer, shape graphio.Shape) (graphio.Writer, error) {
	o, err := numbered.NewOutput(out, shape)
	if err != nil {
		return nil, err
	}
	field, symmetry := "pattern", "general"
	switch {
	case shape.Fractional:
		field = "real"
	case shape.Weighted:
		field = "integer"
	}
	if shape.Undirected {
		symmetry = "symmetric"
	}
	_, err = fmt.Fprintf(o, "%%%%MatrixMarket matrix coordinate %s %s\n%d %[3]d %d\n", field, symmetry, shape.Vertices, shape.Pairs())
	return writer{o}, err
}

func (w writer) Edge(src, dst graph.ID, weight float64) error {
	u, v, err := w.Place(src, dst)
	if err != nil || w.Shape.Undirected && u < v {
		return err
	}
	return w.Entry("", u, v, weight, w.Shape.Weighted)
}
