package tools

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sgpd/sgpd/tools/internal/edgelist"
	"github.com/sgpd/sgpd/tools/internal/input"
)

const (
	formatBVGraph  = "bvgraph"
	formatEdgeList = "edgelist"
	formatLigra    = "ligra"

	defaultMemory = 256 << 20
)

// Formats returns the names that Options.Format takes.
func Formats() []string { return []string{formatBVGraph, formatEdgeList, formatLigra} }

// Options say how a file is read. The zero value detects everything.
type Options struct {
	// Format is one of Formats (--format), or empty to detect it. Naming
	// "edgelist" also reads a file that is refused for resembling another format.
	Format string

	// Columns names the fields of an edge list (--columns): src, dst, weight,
	// time and _, joined by commas. Times are skipped.
	Columns string

	// Vertices is the path of a file with an id on each line (--vertices).
	// ReadGraph adds these vertices after the edges.
	Vertices string

	// Memory limits the successor lists that the BVGraph reader holds: 4 bytes
	// an edge of the last few vertices, taken only as needed. Zero means
	// 256 MiB. Beyond this, a reader takes a few MiB at most.
	Memory int64

	// TempDir receives a copy of a Ligra file that comes through a pipe.
	// Empty means os.TempDir.
	TempDir string

	// Stdin is read for the path "-". Nil means os.Stdin.
	Stdin io.Reader

	// Progress, if set, is called on the reading goroutine with the bytes read
	// so far, as stored, and the size of the file, which is 0 for a pipe.
	Progress func(done, total int64)
}

// Validate reports mistakes in the options themselves, without opening a file.
func (o Options) Validate() error {
	if o.Format != "" && !slices.Contains(Formats(), o.Format) {
		return fmt.Errorf("unknown format %q: the formats are %s", o.Format, strings.Join(Formats(), ", "))
	}
	if o.Memory < 0 {
		return fmt.Errorf("memory limit %d is negative", o.Memory)
	}
	_, err := edgelist.ParseColumns(o.Columns)
	return err
}

func (o Options) input() input.Options { return input.Options{Stdin: o.Stdin, Progress: o.Progress} }
