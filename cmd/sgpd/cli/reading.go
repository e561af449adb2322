package cli

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/tools"
)

// shownBadLines is how many skipped lines are reported one by one.
const shownBadLines = 20

// readFlags are the flags that say how an input file is read.
type readFlags struct {
	tools.Options
	skipBadLines bool
	skipped      int64
}

// add defines the flags, for a command that reads the given formats.
func (r *readFlags) add(command *cobra.Command, formats ...string) {
	flags := command.Flags()
	flags.StringVar(&r.Format, "format", "", "read the input as this `FORMAT`: "+strings.Join(formats, ", ")+" (default detected)")
	flags.StringVar(&r.Columns, "columns", "", "the fields of an edge list or Parquet table, as a `LIST` of src, dst, weight, time, sign and _")
	flags.StringVar(&r.Vertices, "vertices", "", "also add the vertices in `FILE`, an id on each line")
	flags.BoolVar(&r.Header, "header", false, "take a table's first row for a header, whatever it holds")
	flags.BoolVar(&r.NoComments, "no-comments", false, "read lines that start with # or % as data")
	flags.BoolVar(&r.skipBadLines, "skip-bad-lines", false, "report and skip the lines that cannot be read, instead of failing")
	completeWith(command, "format", formats...)
}

// addNames defines --names, for a command that reads a whole graph.
func (r *readFlags) addNames(command *cobra.Command) {
	command.Flags().StringVar(&r.Names, "names", "", "replace integer ids with the names in `FILE`: one on each line, or \"id name\" rows")
}

// graphMemory returns what reading the graph at path and the files beside it takes.
func (r *readFlags) graphMemory(budget int64, path string) int64 {
	return max(readerShare(budget), r.unpackMemory(budget, path)+r.unpackMemory(budget, r.Vertices, r.Names))
}

// watch has bad lines counted and reported to w, if they are to be skipped.
func (r *readFlags) watch(w io.Writer) {
	if !r.skipBadLines {
		return
	}
	r.BadLine = func(err error) {
		r.skipped++
		if r.skipped <= shownBadLines {
			fmt.Fprintf(w, "sgpd: skipped %v\n", err)
		} else if r.skipped == shownBadLines+1 {
			fmt.Fprintln(w, "sgpd: further bad lines are only counted")
		}
	}
}

// summarize writes a line on the bad lines, if there were any.
func (r *readFlags) summarize(w io.Writer) {
	if r.skipped > 0 {
		fmt.Fprintf(w, "Skipped %s\n", view.Count(r.skipped, "bad line", ""))
	}
}

// readerShare is a graph reader's part of a budget. It is fixed for small
// budgets, so that the figure in a refusal does not move with the budget.
func readerShare(budget int64) int64 { return min(2<<20+max(budget-128<<20, 0)/16, 256<<20) }

// unpackMemory returns what decompressing any one of the files at paths takes.
// A pipe cannot be looked at beforehand, so it gets what the budget can spare,
// up to the needs of the usual levels.
func (r *readFlags) unpackMemory(budget int64, paths ...string) (most int64) {
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() && !info.IsDir() {
			most = max(most, min(readerShare(budget), 8<<20))
		} else if err == nil {
			most = max(most, tools.MemoryFor(path, r.Options))
		}
	}
	return most
}
