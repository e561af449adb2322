package cli

import (
	"context"
	"errors"
	"io"
	"iter"
	"os"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

const defaultTop = 10

func addFormatFlag(command *cobra.Command, format *table.Format) {
	*format = table.TSV
	command.Flags().Var(format, "format", "write tsv, csv, jsonl or parquet")
	completeWith(command, "format", table.Formats()...)
}

func (a *app) topCommand() *cobra.Command {
	var format table.Format
	k := count(defaultTop)
	command := &cobra.Command{
		Use:               "top NAME",
		Short:             "Print the vertices that an analysis ranks first",
		Args:              arguments(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.run(func(ctx context.Context, args []string) error {
			if k == 0 {
				return usageError{errors.New("-k must be at least 1")}
			}
			return a.withTable(ctx, format, func(s store, rows *tableRows) error {
				summary, err := s.Top(ctx, args[0], int(k), rows)
				if err != nil {
					return err
				}
				if err := rows.Flush(); err != nil {
					return err
				}
				return view.WriteSummary(a.stderr, summary)
			})
		}),
	}
	command.Flags().VarP(&k, "count", "k", "how many vertices to print")
	addFormatFlag(command, &format)
	return command
}

func (a *app) getCommand() *cobra.Command {
	var format table.Format
	command := &cobra.Command{
		Use:               "get NAME ID...",
		Short:             "Print an analysis's results for the given vertices",
		Example:           "  sgpd get pagerank 42 alice\n  sgpd get pagerank -- -7",
		Args:              arguments(2, -1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.run(func(ctx context.Context, args []string) error {
			texts := a.withWithheld(args[1:])
			for text := range texts {
				if _, err := engine.ParseID(text); err != nil {
					return usageError{err}
				}
			}
			return a.withTable(ctx, format, func(s store, rows *tableRows) error { return a.get(ctx, s, args[0], texts, rows) })
		}),
	}
	addFormatFlag(command, &format)
	return command
}

// get prints the vertices that exist, and fails if any does not. The texts are valid ids.
func (a *app) get(ctx context.Context, s store, name string, texts iter.Seq[string], rows *tableRows) error {
	ids := func(yield func(engine.ID) bool) {
		for text := range texts {
			id, _ := engine.ParseID(text)
			if !yield(id) {
				return
			}
		}
	}
	missing := false
	err := s.Get(ctx, name, ids, rows, func(absent error) {
		missing = true
		a.complain(absent)
	})
	if err != nil {
		return err
	}
	if err := unlessPipeClosed(rows.Flush()); err != nil || !missing {
		return err
	}
	return errQuiet
}

// tableRows are rows in a format. Once started, they must be flushed.
type tableRows struct {
	*table.Results
	out    io.Writer
	format table.Format
}

func (t *tableRows) Start(h view.Heading) {
	t.Results = table.NewResults(t.out, t.format, h.LabelColumn, h.Columns)
}

func (t *tableRows) Write(row engine.Row) error {
	return t.Results.Write(row.ID, row.Label, row.Values)
}

// withTable gives use the store, and rows that go to standard output.
func (a *app) withTable(ctx context.Context, format table.Format, use func(store, *tableRows) error) error {
	o := a.options()
	o.Reserved, o.Lazy = o.Reserved+format.Memory(), true
	return besideCommandLine(o, os.Args, func(o engine.Options) error {
		return a.withStore(ctx, o, func(s store) error { return use(s, &tableRows{out: a.stdout, format: format}) })
	})
}
