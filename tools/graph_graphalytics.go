package tools

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"path/filepath"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphalytics"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// readGraphalytics reads a dataset's files as an edge list and a vertex list,
// and holds them to the counts in its properties.
func readGraphalytics(ctx context.Context, d graphalytics.Dataset, sink Sink, opts Options) (found graphio.Summary, err error) {
	if d.Undirected {
		if sink, err = graphio.Assume(sink, true, false); err != nil {
			return found, err
		}
	}
	var rows int64 // of the current file, the skipped ones included
	if report := opts.BadLine; report != nil {
		opts.BadLine = func(err error) {
			rows++
			report(err)
		}
	}
	check := func(path string, declared int64, what string) error {
		if declared >= 0 && rows != declared {
			return fmt.Errorf("%s declares %d %s, and %s has %d: it is truncated, or the count is wrong", d.Properties, declared, what, path, rows)
		}
		rows = 0
		return nil
	}

	opts.Format, opts.Columns = formatEdgeList, cmp.Or(opts.Columns, d.Columns())
	vertices, err := input.Open(ctx, d.VertexFile, opts.sideInput())
	if err != nil {
		return found, err
	}
	_, err = readVertices(vertices, countingVertices{sink, &rows}, opts)
	vertices.Close() // before the edges take a decompressor's memory
	if err = cmp.Or(err, check(d.VertexFile, d.Vertices, "vertices")); err != nil {
		return found, err
	}
	if found, err = readGraphalyticsEdges(ctx, d.EdgeFile, sink, opts); err != nil {
		return found, err
	}
	rows += int64(found.Edges)
	found.Description = describeGraphalytics(d, found.Weighted)
	return found, check(d.EdgeFile, d.Edges, "edges")
}

type countingVertices struct {
	Sink
	count *int64
}

func (s countingVertices) Vertex(id graph.ID) error {
	*s.count++
	return s.Sink.Vertex(id)
}

func readGraphalyticsEdges(ctx context.Context, path string, sink Sink, opts Options) (graphio.Summary, error) {
	file, err := input.Open(ctx, path, opts.input())
	if err != nil {
		return graphio.Summary{}, err
	}
	defer file.Close()
	lines := text.NewLines(file)
	// In this format a third field is a weight, however much it looks like a time.
	if sample := text.Sample(lines.Head(), true); opts.Columns == "" && len(sample) > 0 && len(bytes.Fields(sample[0])) == 3 {
		opts.Columns = "src,dst,weight"
	}
	return readEdgeList(file, lines, sink, opts)
}

func describeGraphalytics(d graphalytics.Dataset, weighted bool) string {
	description := fmt.Sprintf("Graphalytics, %s and %s", filepath.Base(d.VertexFile), filepath.Base(d.EdgeFile))
	if weighted {
		description += ", with weights"
	}
	switch {
	case d.Properties == "":
		return description + "; no .properties file gives the direction, so it is directed unless made --undirected"
	case d.Undirected:
		return description + ", undirected by " + filepath.Base(d.Properties)
	}
	return description + ", directed by " + filepath.Base(d.Properties)
}
