package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/replay"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools"
)

var duplicateRules = map[string]engine.Duplicates{
	"last": storage.KeepLast, "min": storage.KeepMin, "max": storage.KeepMax, "sum": storage.KeepSum,
}

type importFlags struct {
	read                  tools.Options
	undirected            bool
	duplicates, attribute string
}

func (a *app) importCommand() *cobra.Command {
	var f importFlags
	command := &cobra.Command{
		Use:   "import FILE",
		Short: "Create the store from a graph file, or load an attribute into it",
		Long: `Create the store from an edge list, a BVGraph or a Ligra adjacency file.
The format is detected, gzip included. FILE may be - for standard input.

With --attribute, load "id value…" lines into a store that exists.`,
		Example: "  sgpd import edges.csv.gz --columns src,dst,time\n  sgpd import --attribute label labels.tsv",
		Args:    arguments(1, 1),
	}
	flags := command.Flags()
	command.RunE = a.run(func(ctx context.Context, args []string) error {
		if err := f.read.Validate(); err != nil {
			return usageError{err}
		}
		f.read.Progress = a.progress.Bytes("reading " + filepath.Base(args[0]))
		if flags.Changed("attribute") {
			return a.importAttribute(ctx, args[0], f)
		}
		return a.importGraph(ctx, args[0], f)
	})
	flags.StringVar(&f.read.Format, "format", "", "read the file as this `FORMAT`: bvgraph, edgelist or ligra (default detected)")
	flags.BoolVar(&f.undirected, "undirected", false, "make the graph undirected")
	flags.StringVar(&f.read.Columns, "columns", "", "the fields of an edge list, as a `LIST` of src, dst, weight, time and _")
	flags.StringVar(&f.read.Vertices, "vertices", "", "also add the vertices in `FILE`, an id on each line")
	flags.StringVar(&f.duplicates, "duplicates", "last", "the `RULE` for the weight of a repeated edge: last, min, max or sum")
	flags.StringVar(&f.attribute, "attribute", "", "load the file into the attribute `NAME`")
	for _, graphOnly := range []string{"undirected", "columns", "vertices", "duplicates"} {
		command.MarkFlagsMutuallyExclusive("attribute", graphOnly)
	}
	completeWith(command, "format", tools.Formats()...)
	completeWith(command, "duplicates", "last", "min", "max", "sum")
	return command
}

func (a *app) importGraph(ctx context.Context, path string, f importFlags) error {
	rule, ok := duplicateRules[f.duplicates]
	if !ok {
		return usageError{fmt.Errorf("unknown --duplicates %q: the rules are last, min, max and sum", f.duplicates)}
	}
	if err := checkInput(path); err != nil && checkInput(path+".properties") != nil {
		return err
	}
	o, began := a.options(), time.Now()
	// The reader's share is fixed for small budgets, so that the figure in a
	// refusal does not move with the budget.
	f.read.Memory = min(2<<20+max(o.Budget-128<<20, 0)/16, 256<<20)
	f.read.TempDir = a.data // os.TempDir may be held in memory
	o.Reserved, o.Undirected = f.read.Memory, f.undirected

	var read tools.Summary
	g, err := engine.Import(ctx, a.data, o, rule, func(im *engine.Importer) (err error) {
		read, err = tools.ReadGraph(ctx, path, im, f.read)
		return err
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(a.stdout, "Read %s: %s\n", inputName(path), read.Description)
	if repeats := int64(read.Edges) - g.Edges; repeats > 0 {
		fmt.Fprintf(a.stdout, "Merged %s (--duplicates %s)\n", view.Count(repeats, "repeated edge", ""), f.duplicates)
	}
	fmt.Fprintf(a.stdout, "Imported %s into %s in %s\n", view.Graph(g), a.data, view.Duration(time.Since(began)))
	return nil
}

func (a *app) importAttribute(ctx context.Context, path string, f importFlags) error {
	if f.attribute == "" || len(f.attribute) > storage.MaxIDLength {
		return usageError{fmt.Errorf("--attribute takes a name of 1 to %d bytes", storage.MaxIDLength)}
	}
	if err := checkInput(path); err != nil {
		return err
	}
	return a.withEngine(ctx, a.options(), func(e *engine.Engine) error {
		feed, before := &replay.Feed{Engine: e, Failed: a.complain}, e.Status().Vertices
		description, err := feed.Attribute(ctx, f.attribute, path, f.read)
		if err == nil {
			fmt.Fprintf(a.stdout, "Read %s: %s\n", inputName(path), description)
		}
		if err = errors.Join(err, feed.Finish(ctx)); err == nil || feed.Totals.Batches > 0 {
			fmt.Fprintf(a.stdout, "Set %s from %s, adding %s\n", f.attribute,
				view.Count(feed.Totals.Mutations, "row", ""), view.Count(e.Status().Vertices-before, "vertex", "vertices"))
		}
		return errors.Join(err, failures(feed.Totals))
	})
}

// checkInput finds a mistyped path before anything is created or computed.
func checkInput(path string) error {
	if path == "-" {
		return nil
	}
	if _, err := os.Stat(path); err != nil {
		return fmt.Errorf("read %s: %w", path, errors.Unwrap(err))
	}
	return nil
}

func inputName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}
