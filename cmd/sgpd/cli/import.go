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
	"github.com/sgpd/sgpd/internal/importsink"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools"
)

var duplicateRules = map[string]engine.Duplicates{
	"": engine.KeepUsual, "last": engine.KeepLast, "min": engine.KeepMin, "max": engine.KeepMax, "sum": engine.KeepSum,
}

type importFlags struct {
	read                  readFlags
	undirected            bool
	duplicates, attribute string
}

func (a *app) importCommand() *cobra.Command {
	var f importFlags
	command := &cobra.Command{
		Use:   "import FILE",
		Short: "Create the store from a graph file, or load an attribute into it",
		Long: `Create the store from an edge list, JSON Lines, Parquet, a BVGraph, or a file in
Matrix Market, DIMACS, METIS, Ligra or Graphalytics form. The format is detected,
as are gzip, zstd, bzip2 and xz. FILE may be a folder of parts, or - for standard input.

With --attribute, load "id value…" lines into a store that exists, or with
--format names a list whose lines name the vertices 0, 1, 2 and so on.`,
		Example: "  sgpd import edges.csv.gz\n  sgpd import votes.tsv --columns src,dst,_,weight --skip-bad-lines\n  sgpd import --attribute label labels.tsv",
		Args:    arguments(1, 1),
	}
	flags := command.Flags()
	command.RunE = a.run(func(ctx context.Context, args []string) error {
		if err := f.read.Validate(); err != nil {
			return usageError{err}
		}
		f.read.Progress = a.progress.Bytes("reading " + filepath.Base(args[0]))
		f.read.watch(a.stderr)
		if flags.Changed("attribute") {
			return a.importAttribute(ctx, args[0], &f)
		}
		return a.importGraph(ctx, args[0], &f)
	})
	f.read.add(command, tools.Formats()...)
	f.read.addNames(command)
	flags.BoolVar(&f.undirected, "undirected", false, "make the graph undirected")
	flags.StringVar(&f.duplicates, "duplicates", "", "the `RULE` for the weight of a repeated edge: last, min, max or sum (default last; min for DIMACS)")
	flags.StringVar(&f.attribute, "attribute", "", "load the file into the attribute `NAME`")
	for _, graphOnly := range []string{"undirected", "columns", "vertices", "names", "duplicates"} {
		command.MarkFlagsMutuallyExclusive("attribute", graphOnly)
	}
	completeWith(command, "duplicates", "last", "min", "max", "sum")
	return command
}

func duplicateRule(name string) (engine.Duplicates, error) {
	rule, ok := duplicateRules[name]
	if !ok {
		return rule, usageError{fmt.Errorf("unknown --duplicates %q: the rules are last, min, max and sum", name)}
	}
	return rule, nil
}

func (a *app) importGraph(ctx context.Context, path string, f *importFlags) error {
	rule, err := duplicateRule(f.duplicates)
	if err != nil {
		return err
	}
	if err := a.refuseServer("import creates a store; name a new folder with --data, or add the edges with 'sgpd replay'"); err != nil {
		return err
	}
	if err := checkInput(path); err != nil && checkInput(path+".properties") != nil && checkInput(path+".e") != nil {
		return err
	}
	o, began := a.options(), time.Now()
	f.read.Memory = f.read.graphMemory(o.Budget, path)
	f.read.TempDir = a.data // os.TempDir may be held in memory
	o.Reserved, o.Undirected, o.Duplicates = f.read.Memory, f.undirected, rule

	var read tools.Summary
	var deletes bool
	g, err := engine.Import(ctx, a.data, o, func(im *engine.Importer) (err error) {
		read, err = tools.ReadGraph(ctx, path, im, f.read.Options)
		whole := importsink.Unwrap(im).(*storage.Importer)
		rule, deletes = whole.Duplicates(), whole.Deletions() > 0
		return err
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(a.stdout, "Read %s: %s\n", inputName(path), read.Description)
	f.read.summarize(a.stdout)
	if repeats := int64(read.Edges) - g.Edges; repeats > 0 && deletes {
		fmt.Fprintf(a.stdout, "Dropped %s as repeated or deleted (--duplicates %s)\n", view.Count(repeats, "edge", ""), ruleName(rule))
	} else if repeats > 0 {
		fmt.Fprintf(a.stdout, "Merged %s (--duplicates %s)\n", view.Count(repeats, "repeated edge", ""), ruleName(rule))
	}
	fmt.Fprintf(a.stdout, "Imported %s into %s in %s\n", view.Graph(g), a.data, view.Duration(time.Since(began)))
	return nil
}

func ruleName(rule engine.Duplicates) string {
	for name, r := range duplicateRules {
		if r == rule {
			return name
		}
	}
	return ""
}

func (a *app) importAttribute(ctx context.Context, path string, f *importFlags) error {
	if f.attribute == "" || len(f.attribute) > mutation.MaxIDLength {
		return usageError{fmt.Errorf("--attribute takes a name of 1 to %d bytes", mutation.MaxIDLength)}
	}
	if err := checkInput(path); err != nil {
		return err
	}
	o := a.options()
	f.read.Memory = f.read.unpackMemory(o.Budget, path)
	o.Reserved += f.read.Memory
	return a.withStore(ctx, o, func(s store) error {
		before, err := s.Status(ctx)
		if err != nil {
			return err
		}
		feed := &replay.Feed{Engine: s, Failed: a.complain}
		description, err := feed.Attribute(ctx, f.attribute, path, f.read.Options)
		if err == nil {
			fmt.Fprintf(a.stdout, "Read %s: %s\n", inputName(path), description)
		}
		f.read.summarize(a.stdout)
		if err = errors.Join(err, feed.Finish(ctx)); err == nil || feed.Totals.Batches > 0 {
			after, statusErr := s.Status(context.WithoutCancel(ctx))
			err = errors.Join(err, statusErr)
			if statusErr == nil {
				fmt.Fprintf(a.stdout, "Set %s from %s, adding %s\n", f.attribute,
					view.Count(feed.Totals.Mutations, "row", ""), view.Count(after.Vertices-before.Vertices, "vertex", "vertices"))
			}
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
