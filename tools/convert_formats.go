package tools

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/internal/outfile"
	"github.com/sgpd/sgpd/internal/table"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/bvgraph"
	"github.com/sgpd/sgpd/tools/internal/dimacs"
	"github.com/sgpd/sgpd/tools/internal/graphalytics"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/ligra"
	"github.com/sgpd/sgpd/tools/internal/metis"
	"github.com/sgpd/sgpd/tools/internal/mtx"
)

// An idRule says which vertex ids a format can hold.
type idRule uint8

const (
	anyIDs idRule = iota // and no vertex without an edge
	integerIDs
	fromZero // 0 to n-1
	fromOne  // 1 to n
)

// An outputFormat says what a format can hold, and how to start writing it.
type outputFormat struct {
	name       string
	extensions []string
	ids        idRule
	undirected bool // it can say that a graph is
	weightless bool
	// paths, for a format of several files, returns them for the name of one.
	paths func(path string) []string
	start func(c *converter) (graphio.Writer, error)
}

var outputFormats = []outputFormat{
	{name: "tsv", extensions: []string{".tsv", ".txt", ".edges", ".edgelist", ".el", ".arcs"}, start: startTable},
	{name: "csv", extensions: []string{".csv"}, start: startTable},
	{name: formatJSONL, extensions: []string{".jsonl", ".ndjson"}, start: startTable},
	{name: formatParquet, extensions: []string{".parquet"}, start: startTable},
	{
		name: formatBVGraph, extensions: []string{"", ".graph", ".properties"}, ids: fromZero, weightless: true, start: startBVGraph,
		paths: func(path string) []string { return bvgraph.Paths(bvgraph.Stem(path)) },
	},
	{name: formatGraphText, extensions: []string{".graph-txt"}, ids: fromZero, weightless: true, start: startText(
		func(out io.Writer, shape graphio.Shape) (graphio.Writer, error) {
			return bvgraph.NewASCIIWriter(out, shape.Vertices), nil
		})},
	{name: formatMatrixMarket, extensions: []string{".mtx", ".mm"}, ids: fromOne, undirected: true, start: startText(mtx.NewWriter)},
	{name: formatDIMACS, extensions: []string{".gr", ".dimacs"}, ids: fromOne, start: startText(dimacs.NewWriter)},
	{name: formatMETIS, extensions: []string{".metis"}, ids: fromOne, undirected: true, start: startText(metis.NewWriter)},
	{name: formatLigra, extensions: []string{".adj", ".ligra"}, ids: fromZero, start: startLigra},
	{name: formatGraphalytics, extensions: []string{".e", ".v"}, ids: integerIDs, undirected: true, start: startGraphalytics, paths: graphalyticsPaths},
}

// OutputFormats returns the names that ConvertOptions.Format takes.
func OutputFormats() (names []string) {
	for _, f := range outputFormats {
		names = append(names, f.name)
	}
	return names
}

// OutputFormat returns the format that the name of a file asks for. A name with
// no extension is the base name of a BVGraph, and a stream takes TSV.
func OutputFormat(path string) (string, error) {
	stem, compression := outfile.CutCompression(path)
	extension := strings.ToLower(filepath.Ext(stem))
	if extension == "" && (path == input.Stdin || compression != "" || outfile.IsStream(path)) {
		return "tsv", nil
	}
	for _, f := range outputFormats {
		if slices.Contains(f.extensions, extension) {
			return f.name, nil
		}
	}
	return "", fmt.Errorf("the extension of %s names no format that can be written", path)
}

// chooseOutput returns the named format, or that of path, if it can be written there.
func chooseOutput(path, name string) (f outputFormat, err error) {
	choices := strings.Join(OutputFormats(), ", ")
	if path == "" {
		return f, errors.New("the name of the output file is empty")
	}
	if name == "" {
		if name, err = OutputFormat(path); err != nil {
			return f, fmt.Errorf("%w: give --to with one of %s", err, choices)
		}
	}
	i := slices.Index(OutputFormats(), strings.ToLower(name))
	if i < 0 {
		return f, fmt.Errorf("unknown output format %q: the formats are %s", name, choices)
	}
	if err := outfile.CheckCompression(path); err != nil {
		return f, err
	}
	switch _, compression := outfile.CutCompression(path); {
	case outputFormats[i].paths == nil:
	case path == input.Stdin || outfile.IsStream(path) || compression != "":
		err = fmt.Errorf("%s is a format of several files, which cannot go to a stream or be compressed: name a plain file", name)
	case strings.HasSuffix(path, string(filepath.Separator)) || strings.Trim(filepath.Base(path), ".") == "":
		err = fmt.Errorf("%s is a folder: name a file in it", path)
	}
	return outputFormats[i], err
}

// A tableWriter is a graphio.Writer of an edge list.
type tableWriter struct{ *table.Edges }

func (w tableWriter) Edge(src, dst graph.ID, weight float64) error {
	return w.Write(src, dst, weight)
}

func (w tableWriter) Close() error { return w.Flush() }

func startTable(c *converter) (graphio.Writer, error) {
	out, err := c.create(c.out)
	if err != nil {
		return nil, err
	}
	edges := table.NewEdges(out, table.Format(c.format.name), c.shape.Weighted)
	return tableWriter{edges}, edges.Survey(c.vertices)
}

func startText(newWriter func(io.Writer, graphio.Shape) (graphio.Writer, error)) func(*converter) (graphio.Writer, error) {
	return func(c *converter) (graphio.Writer, error) {
		out, err := c.create(c.out)
		if err != nil {
			return nil, err
		}
		return newWriter(out, c.shape)
	}
}

func startLigra(c *converter) (graphio.Writer, error) {
	return startText(func(out io.Writer, shape graphio.Shape) (graphio.Writer, error) {
		return ligra.NewWriter(out, shape, c.graph.Dir)
	})(c)
}

func startBVGraph(c *converter) (graphio.Writer, error) {
	files, err := bvgraph.CreateFiles(bvgraph.Stem(c.out), c.create)
	if err != nil {
		return nil, err
	}
	return bvgraph.NewWriter(files, c.shape.Vertices, c.coding(), c.graph.Memory/4), nil
}

// graphalyticsPaths returns the vertices, the properties and the edges.
func graphalyticsPaths(path string) []string {
	if extension := filepath.Ext(path); slices.Contains([]string{".e", ".v", ".properties"}, strings.ToLower(extension)) {
		path = strings.TrimSuffix(path, extension)
	}
	return []string{path + ".v", path + ".properties", path + ".e"}
}

func startGraphalytics(c *converter) (graphio.Writer, error) {
	paths := graphalyticsPaths(c.out)
	var files [3]io.Writer
	for i, path := range paths {
		var err error
		if files[i], err = c.create(path); err != nil {
			return nil, err
		}
	}
	if err := graphalytics.WriteVertices(files[0], c.vertices); err != nil {
		return nil, err
	}
	if err := graphalytics.WriteProperties(files[1], filepath.Base(strings.TrimSuffix(paths[0], ".v")), c.shape); err != nil {
		return nil, err
	}
	return graphalytics.NewWriter(files[2], c.shape)
}
