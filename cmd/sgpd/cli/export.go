package cli

import (
	"context"
	"errors"
	"fmt"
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
		Example:           "  sgpd export pagerank --out ranks.csv\n  sgpd export --graph --out edges.tsv.gz",
		Args:              arguments(0, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	command.RunE = a.run(func(ctx context.Context, args []string) error {
		if graph == (len(args) == 1) {
			return usageError{errors.New("give either the name of an analysis or --graph")}
		}
		if err := outfile.CheckCompression(out); err != nil {
			return usageError{err}
		}
		if stem, _ := outfile.CutCompression(out); !command.Flags().Changed("format") {
			format = table.FormatOf(stem)
		}
		o := a.options()
		o.Reserved += format.Memory() + compressorMemory(out)
		return a.withStore(ctx, o, func(s store) error {
			if graph {
				return a.exportGraph(ctx, s, out, format)
			}
			return a.writeTo(ctx, out, func(w io.Writer) error { return s.Export(ctx, args[0], w, format) })
		})
	})
	command.Flags().BoolVar(&graph, "graph", false, "write the edges")
	command.Flags().StringVar(&out, "out", "-", "write to `FILE`, whole or not at all; .csv, .jsonl or .parquet sets the default format, and .gz or .zst compresses")
	addFormatFlag(command, &format)
	return command
}

// exportGraph writes the edges. No format of export can say that they are undirected, so a note does.
func (a *app) exportGraph(ctx context.Context, s store, out string, format table.Format) error {
	status, err := s.Status(ctx)
	if err != nil {
		return err
	}
	if err := a.writeTo(ctx, out, func(w io.Writer) error { return s.ExportGraph(ctx, w, format) }); err != nil {
		return err
	}
	if status.Undirected {
		fmt.Fprintln(a.stderr, "The graph is undirected, and each edge is written once: to read it back, give --undirected to import, replay or convert")
	}
	return nil
}

// writeTo gives fill the file at path, compressed if its extension says so, or standard output for "-".
func (a *app) writeTo(ctx context.Context, path string, fill func(io.Writer) error) error {
	switch path {
	case "":
		return usageError{errors.New("the name of the output file is empty")}
	case "-":
		return fill(a.stdout)
	}
	return outfile.Write(ctx, path, func(file io.Writer) error {
		w, err := outfile.Compress(file, path)
		if err != nil {
			return err
		}
		if err := fill(w); err != nil {
			return err
		}
		return w.Close()
	})
}

// compressorMemory returns what writeTo holds while it writes any one of paths.
func compressorMemory(paths ...string) int64 {
	for _, path := range paths {
		if _, extension := outfile.CutCompression(path); extension != "" {
			return outfile.CompressorBytes
		}
	}
	return 0
}
