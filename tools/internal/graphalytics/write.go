package graphalytics

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/numbered"
)

type writer struct {
	out   *bufio.Writer
	shape graphio.Shape
}

// NewWriter starts a .e file, which has an undirected edge once.
func NewWriter(out io.Writer, shape graphio.Shape) (graphio.Writer, error) {
	if shape.Strings {
		return nil, errors.New("a Graphalytics id is an integer from 0 to 2^63-1")
	}
	return writer{bufio.NewWriterSize(out, 64<<10), shape}, nil
}

func (w writer) Edge(src, dst graph.ID, weight float64) error {
	if w.shape.Undirected && src.Compare(dst) > 0 {
		return nil
	}
	b := dst.Append(append(src.Append(w.out.AvailableBuffer()), ' '))
	if w.shape.Weighted {
		b = numbered.AppendWeight(append(b, ' '), weight)
	}
	_, err := w.out.Write(append(b, '\n'))
	return err
}

func (w writer) Close() error { return w.out.Flush() }

// WriteVertices writes a .v file of the ids that each visits.
func WriteVertices(out io.Writer, each func(visit func(graph.ID) error) error) error {
	buffered := bufio.NewWriterSize(out, 64<<10)
	err := each(func(id graph.ID) error {
		_, err := buffered.Write(append(id.Append(buffered.AvailableBuffer()), '\n'))
		return err
	})
	if err != nil {
		return err
	}
	return buffered.Flush()
}

var notPlain = regexp.MustCompile(`[^\w.-]`)

// WriteProperties describes the files name.v and name.e.
func WriteProperties(out io.Writer, name string, shape graphio.Shape) error {
	lines := []string{
		fmt.Sprintf("vertex-file = %s.v", name), fmt.Sprintf("edge-file = %s.e", name),
		fmt.Sprint("meta.vertices = ", shape.Vertices), fmt.Sprint("meta.edges = ", shape.Pairs()),
		fmt.Sprint("directed = ", !shape.Undirected),
	}
	if shape.Weighted {
		lines = append(lines, "edge-properties.names = weight", "edge-properties.types = real")
	}
	for _, line := range lines {
		if _, err := fmt.Fprintf(out, "graph.%s.%s\n", notPlain.ReplaceAllString(name, "_"), line); err != nil {
			return err
		}
	}
	return nil
}
