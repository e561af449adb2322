package generate

import (
	"bufio"
	"context"
	"io"
	"iter"
	"strconv"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools"
)

const writeBuffer = 64 << 10

// WriteGraph writes the graph as `src<TAB>dst[<TAB>weight]` lines, and returns
// their number. An edge list leaves out the vertices that have no edge.
func (g RMAT) WriteGraph(ctx context.Context, w io.Writer) (int64, error) {
	return writeGraph(ctx, w, g.Graph, g.MaxWeight > 0)
}

func writeGraph(ctx context.Context, w io.Writer, graph func(context.Context, tools.Sink) error, weighted bool) (int64, error) {
	sink := edgeWriter{out: bufio.NewWriterSize(w, writeBuffer), weighted: weighted}
	if err := graph(ctx, &sink); err != nil {
		return sink.lines, err
	}
	return sink.lines, sink.out.Flush()
}

// WriteLog writes what Log yields as log text, and returns the number of lines.
func (g RMAT) WriteLog(ctx context.Context, w io.Writer, limit int64) (int64, error) {
	return writeLog(w, g.Log(ctx, limit), g.MaxWeight > 0)
}

func writeLog(w io.Writer, log iter.Seq2[Mutation, error], weighted bool) (int64, error) {
	out := bufio.NewWriterSize(w, writeBuffer)
	var lines int64
	var line []byte
	for m, err := range log {
		if err != nil {
			return lines, err
		}
		line = append(line[:0], "a "...)
		if m.Delete {
			line[0] = 'd'
		}
		line = appendEdge(line, ' ', graph.IntID(m.Src), graph.IntID(m.Dst), m.Weight, weighted && !m.Delete)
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

func (*edgeWriter) Declare(uint64) error  { return nil }
func (*edgeWriter) Vertex(graph.ID) error { return nil }

func (w *edgeWriter) Edge(src, dst graph.ID, weight float64) error {
	w.line = appendEdge(w.line[:0], '\t', src, dst, weight, w.weighted)
	w.lines++
	_, err := w.out.Write(w.line)
	return err
}

func appendEdge(line []byte, separator byte, src, dst graph.ID, weight float64, weighted bool) []byte {
	line = dst.Append(append(src.Append(line), separator))
	if weighted {
		line = strconv.AppendUint(append(line, separator), uint64(weight), 10)
	}
	return append(line, '\n')
}
