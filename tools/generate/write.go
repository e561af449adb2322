package generate

import (
	"bufio"
	"context"
	"io"
	"strconv"

	"github.com/sgpd/sgpd/storage"
)

const writeBuffer = 64 << 10

// WriteGraph writes the graph as `src<TAB>dst[<TAB>weight]` lines, and returns
// their number. An edge list leaves out the vertices that have no edge.
func (g RMAT) WriteGraph(ctx context.Context, w io.Writer) (int64, error) {
	sink := edgeWriter{out: bufio.NewWriterSize(w, writeBuffer), weighted: g.MaxWeight > 0}
	if err := g.Graph(ctx, &sink); err != nil {
		return sink.lines, err
	}
	return sink.lines, sink.out.Flush()
}

// WriteLog writes what Log yields as log text, and returns the number of lines.
func (g RMAT) WriteLog(ctx context.Context, w io.Writer, limit int64) (int64, error) {
	out := bufio.NewWriterSize(w, writeBuffer)
	var lines int64
	var line []byte
	for m, err := range g.Log(ctx, limit) {
		if err != nil {
			return lines, err
		}
		line = append(line[:0], "a "...)
		if m.Delete {
			line[0] = 'd'
		}
		line = appendEdge(line, ' ', storage.IntID(m.Src), storage.IntID(m.Dst), m.Weight, g.MaxWeight > 0 && !m.Delete)
		if _, err := out.Write(line); err != nil {
			return lines, err
		}
		lines++
	}
	return lines, out.Flush()
}

// An edgeWriter is a sink that writes an edge list, which has no place for
// vertices on their own.
type edgeWriter struct {
	out      *bufio.Writer
	weighted bool
	line     []byte
	lines    int64
}

func (*edgeWriter) Declare(uint64) error    { return nil }
func (*edgeWriter) Vertex(storage.ID) error { return nil }

func (w *edgeWriter) Edge(src, dst storage.ID, weight float64) error {
	w.line = appendEdge(w.line[:0], '\t', src, dst, weight, w.weighted)
	w.lines++
	_, err := w.out.Write(w.line)
	return err
}

func appendEdge(line []byte, separator byte, src, dst storage.ID, weight float64, weighted bool) []byte {
	line = dst.Append(append(src.Append(line), separator))
	if weighted {
		line = strconv.AppendUint(append(line, separator), uint64(weight), 10)
	}
	return append(line, '\n')
}
