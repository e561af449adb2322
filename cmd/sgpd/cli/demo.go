package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/demo"
	"github.com/sgpd/sgpd/tools/generate"
)

const (
	leastDemoScale = 12 // a smaller graph has too few edges for the demo's log
	mostDemoScale  = 22
)

func (a *app) demoCommand() *cobra.Command {
	graph := generate.RMAT{Seed: 1}
	command := &cobra.Command{
		Use:   "demo",
		Short: "Keep PageRank current on a generated graph, and show how it went",
		Long: `Generate a graph, stream mutations into it, and show the top vertices, the time
of a batch against a fresh run, peak memory and the outcome of verification.

It works in a temporary folder, which it removes. Without --budget it picks one
that is too small to track every vertex.`,
		Args: arguments(0, 0),
		RunE: a.run(func(ctx context.Context, _ []string) error {
			if graph.Scale < leastDemoScale || graph.Scale > mostDemoScale {
				return usageError{fmt.Errorf("--scale %d is not from %d to %d", graph.Scale, leastDemoScale, mostDemoScale)}
			}
			o := a.options()
			o.Budget = int64(a.budget)
			return unlessPipeClosed(demo.Demo{Graph: graph, Options: o, Out: a.stdout, Progress: a.progress}.Run(ctx))
		}),
	}
	command.Flags().IntVar(&graph.Scale, "scale", 19, "make 2^`N` vertices")
	return command
}
