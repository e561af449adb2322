package numbered

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
)

// An Output is a buffered file that holds its edges to a declared shape. The
// buffer keeps its first error, for every later write and for Close.
type Output struct {
	*bufio.Writer
	Shape graphio.Shape
	Edges uint64 // so far
	last  uint64 // the ends of the latest
}

// NewOutput starts a file.
func NewOutput(out io.Writer, shape graphio.Shape) (*Output, error) {
	if shape.Strings || shape.Vertices > graphio.MaxVertices {
		return nil, errors.New("this format needs vertices that are numbered in a row")
	}
	return &Output{Writer: bufio.NewWriterSize(out, 64<<10), Shape: shape}, nil
}

// Place counts an edge, and returns its ends as counted from 0.
func (o *Output) Place(src, dst graph.ID) (u, v uint64, err error) {
	u, srcNumber := src.Uint64()
	v, dstNumber := dst.Uint64()
	u, v = u-o.Shape.First, v-o.Shape.First
	switch {
	case !srcNumber || !dstNumber || max(u, v) >= o.Shape.Vertices:
		return 0, 0, fmt.Errorf("edge %s -> %s is not between the %d vertices that count from %d", src, dst, o.Shape.Vertices, o.Shape.First)
	case o.Edges > 0 && u<<32|v <= o.last:
		return 0, 0, fmt.Errorf("edge %s -> %s is out of order", src, dst)
	}
	o.Edges, o.last = o.Edges+1, u<<32|v
	return u, v, nil
}

// Entry writes a line of prefix, two vertices as counted from 1 and perhaps a weight.
func (o *Output) Entry(prefix string, u, v uint64, weight float64, weighted bool) error {
	b := strconv.AppendUint(append(o.AvailableBuffer(), prefix...), u+1, 10)
	b = strconv.AppendUint(append(b, ' '), v+1, 10)
	if weighted {
		b = AppendWeight(append(b, ' '), weight)
	}
	_, err := o.Write(append(b, '\n'))
	return err
}

// Close flushes the file, and fails unless it had the declared edges.
func (o *Output) Close() error {
	if o.Edges != o.Shape.Edges {
		return fmt.Errorf("%d edges were announced and %d written", o.Shape.Edges, o.Edges)
	}
	return o.Flush()
}

// AppendWeight appends the fewest digits that read back as weight, and no
// exponent if it is an integer of ordinary size.
func AppendWeight(b []byte, weight float64) []byte {
	if weight == math.Trunc(weight) && math.Abs(weight) < 1<<53 {
		return strconv.AppendInt(b, int64(weight), 10)
	}
	return strconv.AppendFloat(b, weight, 'g', -1, 64)
}
