package ligra

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/sgpd/sgpd/internal/tempfile"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/numbered"
)

// A writer puts the offsets in the file as edges come. The targets and the
// weights wait on disk until the offsets end.
type writer struct {
	*numbered.Output
	offsets  uint64 // written so far
	sections []section
}

type section struct {
	*bufio.Writer
	file *os.File
}

// NewWriter starts an adjacency file, with nameless temporary files in tempDir.
func NewWriter(out io.Writer, shape graphio.Shape, tempDir string) (graphio.Writer, error) {
	o, err := numbered.NewOutput(out, shape)
	if err != nil {
		return nil, err
	}
	w, word, sections := &writer{Output: o}, "AdjacencyGraph", 1
	if shape.Weighted {
		word, sections = "WeightedAdjacencyGraph", 2
	}
	for range sections {
		file, err := tempfile.New(tempDir)
		if err != nil {
			return nil, errors.Join(err, w.release())
		}
		w.sections = append(w.sections, section{bufio.NewWriterSize(file, 64<<10), file})
	}
	fmt.Fprintf(o, "%s\n%d\n%d\n", word, shape.Vertices, shape.Edges)
	return w, nil
}

func writeInteger(out *bufio.Writer, n uint64) error {
	_, err := out.Write(append(strconv.AppendUint(out.AvailableBuffer(), n, 10), '\n'))
	return err
}

// reach gives the offset to the vertices below end that have none.
func (w *writer) reach(end, offset uint64) error {
	for ; w.offsets < end; w.offsets++ {
		if err := writeInteger(w.Writer, offset); err != nil {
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
	if err := w.reach(u+1, w.Edges-1); err != nil {
		return err
	}
	if err := writeInteger(w.sections[0].Writer, v); err != nil || !w.Shape.Weighted {
		return err
	}
	weights := w.sections[1]
	_, err = weights.Write(append(numbered.AppendWeight(weights.AvailableBuffer(), weight), '\n'))
	return err
}

func (w *writer) Close() (err error) {
	if w.Edges == w.Shape.Edges {
		err = w.join()
	}
	if err == nil {
		err = w.Output.Close()
	}
	return errors.Join(err, w.release())
}

func (w *writer) join() error {
	if err := w.reach(w.Shape.Vertices, w.Edges); err != nil {
		return err
	}
	for _, s := range w.sections {
		if err := s.Flush(); err != nil {
			return err
		}
		if _, err := s.file.Seek(0, io.SeekStart); err != nil {
			return err
		}
		if _, err := w.ReadFrom(s.file); err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) release() (err error) {
	for _, s := range w.sections {
		err = errors.Join(err, s.file.Close())
	}
	w.sections = nil
	return err
}
