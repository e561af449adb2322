package cli

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/outfile"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/table"
)

func (a *app) exportCommand() *cobra.Command {
	var (
		graph  bool
		format table.Format
		out    string
	)
	command := &cobra.Command{
		Use:               "export {NAME | --graph}",
		Short:             "Write all the results of an analysis, or all the edges, in id order",
		Example:           "  sgpd export pagerank --out ranks.csv\n  sgpd export --graph | gzip > edges.tsv.gz",
		Args:              arguments(0, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	command.RunE = a.run(func(ctx context.Context, args []string) error {
		if graph == (len(args) == 1) {
			return usageError{errors.New("give either the name of an analysis or --graph")}
		}
		if !command.Flags().Changed("format") {
			format = table.FormatOf(out)
		}
		o := a.options()
		o.Reserved += format.Memory()
		return a.withEngine(ctx, o, func(e *engine.Engine) error {
			return a.writeTo(out, func(w io.Writer) error {
				if graph {
					return exportGraph(ctx, e, w, format)
				}
				return exportResults(ctx, e, args[0], w, format)
			})
		})
	})
	command.Flags().BoolVar(&graph, "graph", false, "write the edges")
	command.Flags().StringVar(&out, "out", "-", "write to `FILE`, whole or not at all; .csv, .jsonl or .parquet sets the default format")
	addFormatFlag(command, &format)
	return command
}

// writeTo gives fill the file at path, or standard output for "-".
func (a *app) writeTo(path string, fill func(io.Writer) error) error {
	switch path {
	case "":
		return usageError{errors.New("the name of the output file is empty")}
	case "-":
		return fill(a.stdout)
	}
	return outfile.Write(path, fill)
}

func exportGraph(ctx context.Context, e *engine.Engine, w io.Writer, format table.Format) error {
	edges := table.NewEdges(w, format, e.Status().Weighted)
	err := edges.Survey(func(visit func(engine.ID) error) error {
		return e.Edges(ctx, func(src, dst engine.ID, _ float64) error { return cmp.Or(visit(src), visit(dst)) })
	})
	if err != nil {
		return err
	}
	if err := e.Edges(ctx, edges.Write); err != nil {
		return err
	}
	return edges.Flush()
}

func exportResults(ctx context.Context, e *engine.Engine, name string, w io.Writer, format table.Format) error {
	return e.Read(ctx, name, func(r *engine.Results) error {
		rows := table.NewResults(w, format, r.LabelColumn(), r.Columns())
		err := rows.Survey(func(visit func(engine.ID) error) error {
			return r.Each(ctx, func(row engine.Row) error { return visit(row.ID) })
		})
		if err != nil {
			return err
		}
		if err := r.Each(ctx, rowsTo(rows)); err != nil {
			return err
		}
		return rows.Flush()
	})
}
