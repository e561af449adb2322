package cli

import (
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/internal/outfile"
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
		return a.withStore(ctx, o, func(s store) error {
			return a.writeTo(out, func(w io.Writer) error {
				if graph {
					return s.ExportGraph(ctx, w, format)
				}
				return s.Export(ctx, args[0], w, format)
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
