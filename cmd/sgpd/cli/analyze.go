package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
)

func (a *app) analyzeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "analyze SPEC...",
		Short: "Register and compute analyses, and print the top ten of each",
		Long: `Register and compute analyses, and print the top ten of each. They are kept in
the store, and every later batch updates them.

A SPEC is [NAME=]ALGORITHM[:KEY=VALUE,…]; see 'sgpd algorithms'. Giving a name
again with other settings replaces it. KEY=@FILE takes the value from a file.`,
		Example:           "  sgpd analyze pagerank\n  sgpd analyze quick=pagerank:iterations=10,model=selective,track=20%",
		Args:              arguments(1, -1),
		ValidArgsFunction: cobra.FixedCompletions(a.algorithmNames(), cobra.ShellCompDirectiveNoFileComp),
		RunE:              a.run(a.analyze),
	}
}

func (a *app) analyze(ctx context.Context, specs []string) error {
	o := a.options()
	names, err := addAnalyses(&o, specs)
	if err != nil {
		return err
	}
	return a.withEngine(ctx, o, func(e *engine.Engine) (err error) {
		status := e.Status()
		for i, name := range names {
			if i > 0 {
				fmt.Fprintln(a.stdout)
			}
			at := slices.IndexFunc(status.Analyses, func(s engine.AnalysisStatus) bool { return s.Name == name })
			err = errors.Join(err, unlessPipeClosed(e.Read(ctx, name, func(r *engine.Results) error {
				fmt.Fprintf(a.stdout, "%s at version %d: %s\n", name, r.Version(), view.Tracking(status.Analyses[at], status.Graph))
				if err := view.WriteTop(ctx, a.stdout, r, defaultTop); err != nil {
					return err
				}
				return view.WriteSummary(a.stdout, r.Summary())
			})))
		}
		return err
	})
}

func (a *app) dropCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "drop NAME",
		Short:             "Remove an analysis and its state",
		Args:              arguments(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.run(func(ctx context.Context, args []string) error {
			return a.withEngine(ctx, a.options(), func(e *engine.Engine) error {
				if err := e.Drop(args[0]); err != nil {
					return err
				}
				fmt.Fprintln(a.stdout, "Dropped", args[0])
				return nil
			})
		}),
	}
}
