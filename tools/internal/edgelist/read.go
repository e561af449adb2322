package edgelist

import (
	"errors"
	"io"
	"slices"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/internal/graph"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// Read streams an edge list to sink.
func Read(lines *text.Lines, sink graph.Sink, opts Options) (graph.Summary, error) {
	if _, err := lines.Next(); errors.Is(err, io.EOF) {
		return graph.Summary{Description: "edge list with no rows"}, nil
	} else if err != nil {
		return graph.Summary{}, err
	}
	parser, err := Detect(lines, opts)
	if err != nil {
		return graph.Summary{}, err
	}
	summary := graph.Summary{Description: "edge list, " + parser.String(), Weighted: parser.Weighted()}
	line := lines.Line()
	// Whether the first row held counts shows only at the end.
	first, _ := parser.Parse(line)
	countsErr := lines.Errorf("this line gives the counts of the rows after it, as in METIS and Matrix Market files, which are not supported: " +
		"if the rest are edges, start it with #; if it is an edge too, give --format edgelist")

	var largest uint64 // of the integer ids after the first row
	for ; err == nil; line, err = lines.Next() {
		if !parser.IsHeader(line) {
			edge, err := parser.Parse(line)
			if err == nil {
				err = sink.Edge(edge.Src, edge.Dst, edge.Weight)
			}
			if err != nil {
				return summary, lines.Errorf("%w", err)
			}
			if summary.Edges++; summary.Edges > 1 {
				src, _ := edge.Src.Uint64()
				dst, _ := edge.Dst.Uint64()
				largest = max(largest, src, dst)
			}
		}
		for {
			src, dst, weight, ok := parser.Fast(lines)
			if !ok {
				break
			}
			if err := sink.Edge(storage.IntID(src), storage.IntID(dst), weight); err != nil {
				return summary, lines.Errorf("%w", err)
			}
			summary.Edges++
			largest = max(largest, src, dst)
		}
	}
	if !errors.Is(err, io.EOF) {
		return summary, err
	}
	if !opts.Forced && parser.Header == "" && summary.Edges > convincingRows && holdsCounts(first, parser.Columns, summary.Edges-1, largest) {
		return summary, countsErr
	}
	return summary, nil
}

// holdsCounts reports whether the first row is the size of the rest of the file.
func holdsCounts(first Edge, columns Columns, rows, largest uint64) bool {
	n, ok := first.Src.Uint64()
	m, _ := first.Dst.Uint64()
	switch {
	case !ok:
		return false
	case slices.Contains(columns, weight) && first.Weight == float64(rows) && largest == max(n, m):
		return true // a matrix's rows, columns and entries
	case largest != n && largest+1 != n:
		return false
	}
	// Vertices and edges, above the edges or above a regular graph's adjacency lists.
	return m == rows || n == rows && 2*m == n*uint64(len(columns))
}
