package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools/generate"
)

const (
	// generateOverhead is what the process takes beside the generator's buffer.
	generateOverhead = 32 << 20
	generateMinimum  = generateOverhead + 4<<20
	generateMaximum  = 1 << 30 // a larger buffer saves little
)

type generateFlags struct {
	graph     generate.RMAT
	out, log  string
	mutations count
}

func (a *app) generateCommand() *cobra.Command {
	var f generateFlags
	rmat := &cobra.Command{
		Use:   "rmat",
		Short: "A power-law graph, with Graph500's R-MAT probabilities",
		Long: `Draw edge-factor × 2^scale edges and shuffle them. Half are the graph. The log
alternates additions from the other half with deletions from the graph.
The same flags give the same bytes on every machine.`,
		Example: "  sgpd generate rmat --scale 20 --out graph.tsv --log changes.log --mutations 100k",
		Args:    arguments(0, 0),
	}
	flags := rmat.Flags()
	rmat.RunE = a.run(func(ctx context.Context, _ []string) error {
		limit := int64(-1)
		if flags.Changed("mutations") {
			limit = int64(f.mutations)
		}
		if err := f.validate(limit); err != nil {
			return usageError{err}
		}
		return a.generate(ctx, f, limit)
	})
	flags.IntVar(&f.graph.Scale, "scale", 16, "make 2^`N` vertices")
	flags.IntVar(&f.graph.EdgeFactor, "edge-factor", 16, "draw `N` edges for each vertex")
	flags.Uint64Var(&f.graph.Seed, "seed", 1, "seed the generator with `N`")
	flags.IntVar(&f.graph.MaxWeight, "max-weight", 0, "give edges whole weights from 1 to `N` (default no weights)")
	flags.StringVar(&f.out, "out", "-", "write the graph to `FILE`")
	flags.StringVar(&f.log, "log", "", "write the mutation log to `FILE`")
	flags.Var(&f.mutations, "mutations", "end the log after N mutations (default when the edges run out)")

	command := &cobra.Command{Use: "generate", Short: "Write a seeded graph and a mutation log for it"}
	command.AddCommand(rmat)
	return command
}

func (f generateFlags) validate(limit int64) error {
	switch {
	case f.graph.EdgeFactor == 0:
		return errors.New("--edge-factor must be at least 1")
	case f.log == "" && limit >= 0:
		return errors.New("--mutations needs --log")
	case f.log != "" && (filepath.Clean(f.log) == filepath.Clean(f.out) || sameFile(f.log, f.out)):
		return errors.New("--out and --log name the same place")
	}
	return f.graph.Validate()
}

func (a *app) generate(ctx context.Context, f generateFlags, limit int64) error {
	budget := a.cappedBudget()
	if budget < generateMinimum {
		return &engine.BudgetError{Budget: budget, Need: generateMinimum}
	}
	g := f.graph
	g.Memory = min(budget-generateOverhead, generateMaximum)
	debug.SetMemoryLimit(g.Memory + generateOverhead/2)

	err := a.writeLines(f.out, "edge", g.EstimatedEdges(), func(w io.Writer) (int64, error) { return g.WriteGraph(ctx, w) })
	if err != nil || f.log == "" {
		return err
	}
	debug.FreeOSMemory() // the graph's buffer, before the log takes its own
	expected := 2 * g.EstimatedEdges()
	if limit >= 0 {
		expected = min(expected, limit)
	}
	return a.writeLines(f.log, "mutation", expected, func(w io.Writer) (int64, error) { return g.WriteLog(ctx, w, limit) })
}

// writeLines sends about the expected number of lines to path, showing progress.
func (a *app) writeLines(path, noun string, expected int64, write func(io.Writer) (int64, error)) error {
	var lines int64
	err := a.writeTo(path, func(w io.Writer) (err error) {
		lines, err = write(a.progress.Lines(w, "writing "+noun+"s", expected))
		return err
	})
	if err == nil {
		fmt.Fprintf(a.stderr, "Wrote %s\n", view.Count(lines, noun, ""))
	}
	return unlessPipeClosed(err)
}
