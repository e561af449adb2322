package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
	"github.com/sgpd/sgpd/storage"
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
			return a.withResults(ctx, args[0], func(r *engine.Results) error {
				rows := table.NewResults(a.stdout, format, r.LabelColumn(), r.Columns())
				if err := r.Top(ctx, int(k), rowsTo(rows)); err != nil {
					return err
				}
				if err := rows.Flush(); err != nil {
					return err
				}
				return view.WriteSummary(a.stderr, r.Summary())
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
			var ids []engine.ID
			for _, text := range args[1:] {
				id, err := storage.ParseID(text)
				if err != nil {
					return usageError{err}
				}
				ids = append(ids, id)
			}
			return a.withResults(ctx, args[0], func(r *engine.Results) error { return a.get(r, ids, format) })
		}),
	}
	addFormatFlag(command, &format)
	return command
}

// get prints the vertices that exist, and fails if any does not.
func (a *app) get(r *engine.Results, ids []engine.ID, format table.Format) (outcome error) {
	rows := table.NewResults(a.stdout, format, r.LabelColumn(), r.Columns())
	for _, id := range ids {
		row, err := r.Get(id)
		if errors.Is(err, engine.ErrNoVertex) {
			a.complain(err)
			outcome = errQuiet
			continue
		}
		if err == nil {
			err = rows.Write(row.ID, row.Label, row.Values)
		}
		if err != nil {
			return err
		}
	}
	if err := unlessPipeClosed(rows.Flush()); err != nil {
		return err
	}
	return outcome
}

func rowsTo(rows *table.Results) func(engine.Row) error {
	return func(row engine.Row) error { return rows.Write(row.ID, row.Label, row.Values) }
}
