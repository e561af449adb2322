// Package tools reads graph files as streams, in memory that does not grow
// with the graph. What it cannot read right it refuses, with the place and the
// cause. docs/formats.md and docs/graph-formats.md describe the formats.
//
// The path "-" is standard input. Mutation logs are read by package mutlog,
// and package generate makes synthetic graphs.
package tools

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/sgpd/sgpd/internal/importsink"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/bvgraph"
	"github.com/sgpd/sgpd/tools/internal/graphalytics"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
)

// A Sink receives a graph. An error from it ends the read, and is returned
// wrapped in the place that the reader had reached.
//
// An *engine.Importer is a sink, and takes on what a format implies, such as that
// the graph is undirected. Any other sink gets an undirected edge both ways, and
// cannot be given a file that deletes edges. No method will be added.
type Sink interface {
	// Declare says that the vertices 0 to n-1 exist. If it is called, it is
	// called before the other methods.
	Declare(n uint64) error
	// Vertex adds a vertex, which may have been seen before.
	Vertex(id graph.ID) error
	// Edge adds an edge, which may have been seen before, and its ends.
	// The weight is finite, and 1 where the file has none.
	Edge(src, dst graph.ID, weight float64) error
}

// A Summary says how a file was read. For a file of vertices or attributes it has only a Description.
type Summary struct {
	Format      string // one of Formats
	Description string // a line for the user, with whatever was detected
	Edges       uint64 // in the file, duplicates included
	Weighted    bool   // the file has weights
	Timed       bool   // the file has times, which a sink is not given
}

// ReadGraph detects the format of the file at path and streams it to sink.
// A BVGraph or a Graphalytics dataset is named by its base name or by one of its
// files, and a table in parts by its folder. After an error the sink holds part
// of a graph, and must be discarded.
func ReadGraph(ctx context.Context, path string, sink Sink, opts Options) (Summary, error) {
	if err := opts.Validate(); err != nil {
		return Summary{}, err
	}
	if opts.Format == formatNames {
		return Summary{}, errors.New("a list of names is no graph: give it to --names, or load it with --attribute")
	}
	sink = importsink.Unwrap(sink) // the store's importer has optional methods that readers look for
	if opts.Names != "" {
		return readNamed(ctx, path, sink, opts)
	}
	if path == input.Stdin && opts.Vertices == input.Stdin {
		return Summary{}, errors.New("the edges and the vertices cannot both come from standard input")
	}
	if opts.Vertices != "" && opts.Vertices != input.Stdin { // so that a wrong path costs no long read
		if _, err := os.Stat(opts.Vertices); err != nil {
			return Summary{}, err
		}
	}
	format, found, err := readEdges(ctx, path, sink, opts)
	if err != nil {
		return Summary{}, err
	}
	if opts.Vertices != "" {
		vertices, err := input.Open(ctx, opts.Vertices, opts.sideInput())
		if err != nil {
			return Summary{}, err
		}
		defer vertices.Close()
		description, err := readVertices(vertices, sink, opts)
		if err != nil {
			return Summary{}, err
		}
		found.Description += "; " + description
	}
	return Summary{Format: format, Description: found.Description, Edges: found.Edges, Weighted: found.Weighted, Timed: found.Timed}, nil
}

// sideInput is for a file whose reading is not the progress of the whole.
func (o Options) sideInput() input.Options {
	o.Progress = nil
	return o.input()
}

// readEdges tries the formats that are several files, and then opens path as one stream.
func readEdges(ctx context.Context, path string, sink Sink, opts Options) (format string, found graphio.Summary, err error) {
	may := func(format string) bool { return path != input.Stdin && (opts.Format == "" || opts.Format == format) }
	if may(formatGraphalytics) {
		dataset, ok, err := graphalytics.Find(path)
		if ok && err == nil {
			found, err = readGraphalytics(ctx, dataset, sink, opts)
		}
		if ok {
			return formatGraphalytics, found, err
		}
	}
	base, ok := bvgraph.Base(path)
	if may(formatBVGraph) && (ok || opts.Format != "") {
		if err = opts.refuseColumns(path, formatBVGraph); err == nil {
			found, err = bvgraph.Read(ctx, base, sink, bvgraph.Options{Memory: cmp.Or(opts.Memory, defaultMemory), Progress: opts.Progress})
		}
		return formatBVGraph, found, err
	}
	if may(formatParquet) {
		if parts := parquetParts(path); parts != nil {
			found, err = readParquetParts(ctx, path, parts, sink, opts)
			return formatParquet, found, err
		}
	}
	switch opts.Format {
	case formatBVGraph:
		return "", found, errors.New("a BVGraph is two files, and cannot come from standard input")
	case formatGraphalytics:
		return "", found, fmt.Errorf("%s names no Graphalytics dataset, which is NAME.v and NAME.e in one folder; "+
			"for edges alone give --format edgelist, and for a vertex and its neighbours on each line --format adjlist", path)
	}

	file, err := input.Open(ctx, path, opts.input())
	if errors.Is(err, input.ErrBinary) && strings.HasSuffix(path, ".graph") {
		err = fmt.Errorf("%w; a BVGraph needs %s.properties beside it", err, base)
	}
	if err != nil {
		return "", found, err
	}
	defer file.Close()
	switch {
	case file.Parquet && opts.Format != "" && opts.Format != formatParquet:
		err = fmt.Errorf("%s is Parquet, and not %s", file.Name, opts.Format)
	case file.Parquet:
		format = formatParquet
		found, err = readParquetStream(ctx, file, sink, opts)
	case opts.Format == formatParquet:
		err = fmt.Errorf("%s does not start as a Parquet file does", file.Name)
	default:
		format, found, err = readText(file, sink, opts)
	}
	found.Description += file.Encoding()
	return format, found, err
}
