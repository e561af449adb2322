package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools"
)

const (
	// runtimeHeap is the heap that engine.Spare sets aside for the Go runtime.
	runtimeHeap = 8 << 20

	writerMemory = 8 << 20
	leastBuffers = 4 << 20
)

// buffers returns what the budget leaves for the buffers of a command that opens
// no store and holds reserved bytes in the heap. A third of it may be heap too.
func (a *app) buffers(reserved int64) (int64, error) {
	o := a.options()
	o.Reserved = reserved + leastBuffers
	spare, err := engine.Spare(o)
	if err != nil {
		return 0, err
	}
	debug.SetMemoryLimit(runtimeHeap + reserved + (spare+leastBuffers)/3)
	return spare + leastBuffers, nil
}

type convertFlags struct {
	tools.ConvertOptions
	read       readFlags
	duplicates string
	coding     tools.BVCoding
}

func (a *app) convertCommand() *cobra.Command {
	var f convertFlags
	command := &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Write a graph file in another format, with no store",
		Long: `Read any graph that import reads, and write it sorted and without repeats.
The extension of OUT gives its format: .tsv, .csv, .jsonl, .parquet, .graph or none
(BVGraph), .graph-txt, .mtx, .gr (DIMACS), .metis, .adj (Ligra) or .e (Graphalytics).
Add .gz or .zst to compress it. IN or OUT may be -.

Whatever the format makes of the graph is said on standard error. Ids that it
cannot hold are replaced with numbers, and written to OUT.names.`,
		Example: `  sgpd convert cnr-2000 edges.tsv.gz
  sgpd convert edges.csv web.graph
  sgpd convert web web-t --transpose --budget 1GiB`,
		Args: arguments(2, 2),
	}
	flags, usual := command.Flags(), tools.DefaultBVCoding()
	command.RunE = a.run(func(ctx context.Context, args []string) error {
		if slices.ContainsFunc([]string{"bv-window", "bv-chain", "bv-zeta", "bv-little-endian"}, flags.Changed) {
			f.Coding = &f.coding
		}
		return unlessPipeClosed(a.convert(ctx, args[0], args[1], &f))
	})
	f.read.add(command, tools.Formats()...)
	f.read.addNames(command)
	flags.StringVar(&f.Format, "to", "", "write this `FORMAT`: "+strings.Join(tools.OutputFormats(), ", ")+" (default by extension)")
	flags.BoolVar(&f.Transpose, "transpose", false, "reverse every edge")
	flags.BoolVar(&f.Symmetrize, "symmetrize", false, "make the graph undirected, adding the opposite of every edge")
	flags.BoolVar(&f.Symmetrize, "undirected", false, "the same as --symmetrize")
	flags.StringVar(&f.duplicates, "duplicates", "", "the `RULE` for the weight of a repeated edge: last, min, max or sum (default last; min for DIMACS)")
	flags.BoolVar(&f.Renumber, "renumber", false, "number the vertices consecutively, even where the format could hold their ids")
	flags.StringVar(&f.NamesOut, "names-out", "", "write the ids of renumbered vertices to `FILE` (default OUT.names)")
	flags.StringVar(&f.read.TempDir, "temp-dir", "", "keep scratch files in `DIR` (default OUT's folder, or $TMPDIR for a stream)")
	flags.IntVar(&f.coding.Window, "bv-window", usual.Window, "let a BVGraph's lists refer up to `N` lists back; 0 for no references")
	flags.IntVar(&f.coding.MaxChain, "bv-chain", usual.MaxChain, "let a BVGraph's references form chains of up to `N`; 0 for no limit")
	flags.IntVar(&f.coding.Zeta, "bv-zeta", usual.Zeta, "write a BVGraph's residuals in the zeta code of parameter `K`")
	flags.BoolVar(&f.coding.LittleEndian, "bv-little-endian", false, "write a BVGraph in the bit order that only the Rust library reads")
	completeWith(command, "to", tools.OutputFormats()...)
	completeWith(command, "duplicates", "last", "min", "max", "sum")
	return command
}

func (a *app) convert(ctx context.Context, in, out string, f *convertFlags) (err error) {
	if f.Duplicates, err = duplicateRule(f.duplicates); err != nil {
		return err
	}
	f.read.watch(a.stderr)
	f.read.Progress, f.read.Memory = a.progress.Bytes("reading "+filepath.Base(in)), f.read.graphMemory(a.cappedBudget(), in)
	f.Read, f.Stdout, f.Progress = f.read.Options, a.stdout, a.progress.Update
	if err := f.Validate(out); err != nil {
		return usageError{err}
	}
	if f.Memory, err = a.buffers(f.Read.Memory + writerMemory); err != nil {
		return err
	}
	began := time.Now()
	c, err := tools.Convert(ctx, in, out, f.ConvertOptions)
	if err != nil {
		return err
	}
	fmt.Fprintf(a.stderr, "Read %s: %s\n", inputName(in), c.Read.Description)
	f.read.summarize(a.stderr)
	for _, note := range c.Notes {
		fmt.Fprintln(a.stderr, note)
	}
	if i := slices.Index(c.Files, "-"); i >= 0 {
		c.Files[i] = "standard output"
	}
	g := engine.Graph{Vertices: int64(c.Vertices), Edges: int64(c.Edges), Undirected: c.Undirected, Weighted: c.Weighted}
	fmt.Fprintf(a.stderr, "Wrote %s as %s to %s in %s\n", view.Graph(g), c.Format, strings.Join(c.Files, ", "), view.Duration(time.Since(began)))
	return nil
}
