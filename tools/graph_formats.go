package tools

import (
	"bytes"
	"fmt"
	"io"
	"regexp"

	"github.com/sgpd/sgpd/tools/internal/adjlist"
	"github.com/sgpd/sgpd/tools/internal/bvgraph"
	"github.com/sgpd/sgpd/tools/internal/dimacs"
	"github.com/sgpd/sgpd/tools/internal/graphio"
	"github.com/sgpd/sgpd/tools/internal/input"
	"github.com/sgpd/sgpd/tools/internal/ligra"
	"github.com/sgpd/sgpd/tools/internal/metis"
	"github.com/sgpd/sgpd/tools/internal/mtx"
	"github.com/sgpd/sgpd/tools/internal/text"
)

const (
	formatAdjacency    = "adjlist"
	formatBVGraph      = "bvgraph"
	formatDIMACS       = "dimacs"
	formatEdgeList     = "edgelist"
	formatGraphText    = "graph-txt"
	formatGraphalytics = "graphalytics"
	formatJSONL        = "jsonl"
	formatLigra        = "ligra"
	formatMETIS        = "metis"
	formatMatrixMarket = "mtx"
	formatParquet      = "parquet"
)

// Formats returns the names that Options.Format takes.
func Formats() []string {
	return []string{
		formatAdjacency, formatBVGraph, formatDIMACS, formatEdgeList, formatGraphText, formatGraphalytics,
		formatJSONL, formatLigra, formatMETIS, formatMatrixMarket, formatParquet,
	}
}

func namePattern(extensions string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)\.(?:` + extensions + `)(?:\.(?:gz|zst|bz2|xz))?\z`)
}

var (
	metisName   = namePattern("graph|metis|chaco")
	ligraName   = namePattern("adj")
	mtxName     = namePattern("mtx")
	dimacsName  = namePattern("gr|col|clq|dimacs")
	adjlistName = namePattern("adjlist")
)

// detectText returns the format of a text file that begins with head. What a
// file says of itself comes first, then its name, then its looks.
func detectText(path string, head []byte, opts Options) string {
	switch {
	case ligra.Matches(head), ligraName.MatchString(path) && len(head) == 0:
		return formatLigra
	case mtx.Matches(head):
		return formatMatrixMarket
	case dimacs.Matches(head), dimacsName.MatchString(path) && dimacs.MayFollow(head):
		return formatDIMACS
	case text.IsJSON(head):
		return formatJSONL
	case opts.Columns != "", text.RefuseForeign(head) != nil:
		return formatEdgeList
	case bvgraph.IsASCII(path):
		return formatGraphText
	case mtxName.MatchString(path):
		return formatMatrixMarket
	case metisName.MatchString(path), metis.Resembles(head):
		return formatMETIS
	case adjlistName.MatchString(path):
		return formatAdjacency
	}
	return formatEdgeList
}

// readText reads a text file in the format that the options name, or that it detects.
func readText(file *input.File, sink Sink, opts Options) (format string, found graphio.Summary, err error) {
	lines := text.NewLines(file)
	format = opts.Format
	if format == "" {
		format = detectText(file.First(), lines.Head(), opts)
	}
	if format == formatEdgeList || format == formatJSONL {
		ragged := opts.Format == "" && adjlist.Resembles(text.Sample(lines.Head(), false))
		if found, err = readEdgeList(file, lines, sink, opts); err != nil && ragged {
			err = fmt.Errorf("%w; if each line is a vertex and its neighbours, give --format %s", err, formatAdjacency)
		}
		return format, found, err
	}
	if err := opts.refuseColumns(file.Name, format); err != nil {
		return format, found, err
	}
	// Formats whose lines may be empty or very long start again from the first byte.
	whole := func() io.Reader { return io.MultiReader(bytes.NewReader(lines.Buffered()), file) }
	switch format {
	case formatLigra:
		found, err = readLigra(file, lines, sink, opts)
	case formatMatrixMarket:
		found, err = mtx.Read(lines, sink, opts.BadLine)
	case formatDIMACS:
		found, err = dimacs.Read(lines, sink, opts.BadLine)
	case formatGraphText:
		found, err = bvgraph.ReadASCII(whole(), file.Name, sink)
	case formatAdjacency:
		found, err = adjlist.Read(whole(), file.Name, sink, opts.BadLine)
	case formatMETIS:
		if found, err = metis.Read(whole(), file.Name, sink); err != nil && opts.Format == "" {
			err = fmt.Errorf("%w (the file was taken for METIS; if it is an edge list, give --format edgelist)", err)
		}
	}
	return format, found, err
}

func (o Options) refuseColumns(name, format string) error {
	if o.Columns == "" {
		return nil
	}
	return fmt.Errorf("%s is in the format %s, and --columns is for edge lists and Parquet", name, format)
}

func readLigra(file *input.File, lines *text.Lines, sink Sink, opts Options) (graphio.Summary, error) {
	if !file.Regular() {
		spool, err := file.Spool(lines.Buffered(), opts.TempDir)
		if err != nil {
			return graphio.Summary{}, err
		}
		defer spool.Close()
		file = spool
	}
	return ligra.Read(file, sink)
}
