// Package tools reads graph files as streams, in memory that does not grow
// with the graph. What it cannot read right it refuses, with the place and the
// cause. docs/formats.md describes the formats.
//
// The path "-" is standard input. Mutation logs are read by package mutlog,
// and package generate makes synthetic graphs.
package tools

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/internal/bvgraph"
	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/graph"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/ligra"
	"github.com/sgpd/sgpd/tools/internal/operation"
	"github.com/sgpd/sgpd/tools/internal/text"
)

// A Sink receives a graph. An error from it ends the read, and is returned
// wrapped in the place that the reader had reached.
type Sink interface {
	// Declare says that the vertices 0 to n-1 exist. If it is called, it is
	// called before the other methods.
	Declare(n uint64) error
	// Vertex adds a vertex, which may have been seen before.
	Vertex(id storage.ID) error
	// Edge adds an edge, which may have been seen before, and its ends.
	// The weight is finite, and 1 where the file has none.
	Edge(src, dst storage.ID, weight float64) error
}

// A Summary says how a graph file was read.
type Summary struct {
	Format      string // one of Formats
	Description string // a line for the user, with whatever was detected
	Edges       uint64 // in the file, duplicates included
	Weighted    bool   // the file has weights
}

// ReadGraph detects the format of the file at path and streams it to sink.
// A BVGraph is named by its base name or by one of its files. After an error
// the sink holds part of a graph, and must be discarded.
func ReadGraph(ctx context.Context, path string, sink Sink, opts Options) (Summary, error) {
	if err := opts.Validate(); err != nil {
		return Summary{}, err
	}
	if path == input.Stdin && opts.Vertices == input.Stdin {
		return Summary{}, errors.New("the edges and the vertices cannot both come from standard input")
	}
	var vertices *input.File
	if opts.Vertices != "" { // opened first, so that a wrong path costs no long read
		var err error
		if vertices, err = input.Open(ctx, opts.Vertices, input.Options{Stdin: opts.Stdin}); err != nil {
			return Summary{}, err
		}
		defer vertices.Close()
	}
	format, found, err := readEdges(ctx, path, sink, opts)
	if err != nil {
		return Summary{}, err
	}
	if vertices != nil {
		description, err := readRows(vertices, func(lines *text.Lines) (string, error) {
			return edgelist.ReadVertices(lines, opts.Format != "", sink.Vertex)
		})
		if err != nil {
			return Summary{}, err
		}
		found.Description += "; " + description
	}
	return Summary{Format: format, Description: found.Description, Edges: found.Edges, Weighted: found.Weighted}, nil
}

func readEdges(ctx context.Context, path string, sink Sink, opts Options) (format string, found graph.Summary, err error) {
	base, ok := bvgraph.Base(path)
	if opts.Format == formatBVGraph || opts.Format == "" && ok && path != input.Stdin {
		switch {
		case path == input.Stdin:
			err = errors.New("a BVGraph is two files, and cannot come from standard input")
		case opts.Columns != "":
			err = fmt.Errorf("%s is a BVGraph, and --columns is for edge lists", path)
		default:
			found, err = bvgraph.Read(ctx, base, sink, bvgraph.Options{Memory: cmp.Or(opts.Memory, defaultMemory), Progress: opts.Progress})
		}
		return formatBVGraph, found, err
	}

	file, err := input.Open(ctx, path, opts.input())
	if errors.Is(err, input.ErrBinary) && strings.HasSuffix(path, ".graph") {
		err = fmt.Errorf("%w; a BVGraph needs %s.properties beside it", err, base)
	}
	if err != nil {
		return "", found, err
	}
	defer file.Close()
	lines := text.NewLines(file)
	if format = opts.Format; format == "" {
		if format, err = detectText(path, lines.Head()); err != nil {
			return "", found, fmt.Errorf("%s: %w", file.Name, err)
		}
	}
	if format == formatLigra {
		found, err = readLigra(file, lines, sink, opts)
	} else {
		columns, _ := edgelist.ParseColumns(opts.Columns) // validated
		found, err = edgelist.Read(lines, sink, edgelist.Options{Columns: columns, Forced: opts.Format != ""})
	}
	found.Description += file.Encoding()
	return format, found, err
}

var metisExtension = regexp.MustCompile(`(?i)\.(?:graph|metis|chaco)(?:\.gz)?\z`)

// detectText returns the format of a text file that begins with head.
func detectText(path string, head []byte) (string, error) {
	if ligra.Matches(head) {
		return formatLigra, nil
	}
	if err := text.RefuseForeign(head); err != nil {
		return "", err
	}
	switch {
	case text.IsJSON(head):
		return "", errors.New("JSON is not supported as a graph; a mutation log in JSON Lines is for `sgpd replay`")
	case operation.IsLog(text.Sample(head, true)):
		return "", errors.New("this is a mutation log, which is for `sgpd replay`; if its first column holds ids, give --format edgelist")
	case metisExtension.MatchString(path):
		return "", errors.New("by its name this is a METIS file, which is not supported; if it is an edge list, give --format edgelist")
	}
	return formatEdgeList, nil
}

func readLigra(file *input.File, lines *text.Lines, sink Sink, opts Options) (graph.Summary, error) {
	if opts.Columns != "" {
		return graph.Summary{}, fmt.Errorf("%s is a Ligra file, and --columns is for edge lists", file.Name)
	}
	if !file.Regular() {
		spool, err := file.Spool(lines.Buffered(), opts.TempDir)
		if err != nil {
			return graph.Summary{}, err
		}
		defer spool.Close()
		file = spool
	}
	return ligra.Read(file, sink)
}
