package tools

import (
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/operation"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// readEdgeList reads a text file with an edge on each line, as a row or as a JSON object.
func readEdgeList(file *input.File, lines *text.Lines, sink Sink, opts Options) (graphio.Summary, error) {
	table, head := opts.table(), lines.Head()
	if opts.Format == "jsonl" || opts.Format == "" && text.IsJSON(head) {
		return edgelist.ReadObjects(lines, sink, table)
	}
	if opts.Format == "" {
		err := text.RefuseForeign(head)
		if err == nil && !table.Columns.Has(edgelist.Sign) && operation.IsLog(text.Sample(head, true)) {
			err = errors.New("this is a mutation log, which is for `sgpd replay`; if its first column holds ids, give --format edgelist")
		}
		if err != nil {
			return graphio.Summary{}, fmt.Errorf("%s: %w", file.Name, err)
		}
	}
	return edgelist.Read(lines, sink, table)
}

// readVertices reads a file with a vertex on each line.
func readVertices(file *input.File, sink Sink, opts Options) (string, error) {
	table := opts.table()
	table.Header = false // that is said of the edges
	return readRows(file, func(lines *text.Lines) (string, error) { return edgelist.ReadVertices(lines, table, sink.Vertex) })
}
