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
	return a.withStore(ctx, o, func(s store) error {
		status, err := s.Status(ctx)
		if err != nil {
			return err
		}
		for i, name := range names {
			if i > 0 {
				fmt.Fprintln(a.stdout)
			}
			err = errors.Join(err, unlessPipeClosed(a.present(ctx, s, status, name)))
		}
		return err
	})
}

// present prints how an analysis is kept, its top vertices and its summary.
func (a *app) present(ctx context.Context, s store, status engine.Status, name string) error {
	at := slices.IndexFunc(status.Analyses, func(s engine.AnalysisStatus) bool { return s.Name == name })
	if at < 0 {
		return fmt.Errorf("%s was dropped by another client of the daemon", name)
	}
	rows := titled{view.NewBrief(a.stdout), func(version uint64) {
		fmt.Fprintf(a.stdout, "%s at version %d: %s\n", name, version, view.Tracking(status.Analyses[at], status.Graph))
	}}
	summary, err := s.Top(ctx, name, defaultTop, rows)
	if err != nil {
		return err
	}
	if err := rows.Flush(); err != nil {
		return err
	}
	return view.WriteSummary(a.stdout, summary)
}

// titled rows have a title that says which version they are from.
type titled struct {
	*view.Brief
	title func(version uint64)
}

func (t titled) Start(h view.Heading) {
	t.title(h.Version)
	t.Brief.Start(h)
}

func (a *app) dropCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "drop NAME",
		Short:             "Remove an analysis and its state",
		Args:              arguments(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.run(func(ctx context.Context, args []string) error {
			return a.withStore(ctx, a.options(), func(s store) error {
				if err := s.Drop(ctx, args[0]); err != nil {
					return err
				}
				fmt.Fprintln(a.stdout, "Dropped", args[0])
				return nil
			})
		}),
	}
}
