package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/client"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/machine"
	"github.com/sgpd/sgpd/storage/graph"
)

const mostLanes = 1<<16 - 1

type planFlags struct {
	vertices, edges, lanes, batch count
	undirected, weighted, json    bool
	analyses                      []string
}

func (a *app) planCommand() *cobra.Command {
	var f planFlags
	command := &cobra.Command{
		Use:   "plan",
		Short: "Show what a budget buys, for this store or for a graph of a given size",
		Long: `Show what a budget buys, for this store or for a graph of a given size. It reads
no graph data and changes nothing. The budget may be more than this machine has.`,
		Example: "  sgpd plan --budget 2GiB --analysis pagerank\n  sgpd plan --budget 64GiB --vertices 978M --edges 42.5B --analysis pagerank",
		Args:    arguments(0, 0),
	}
	flags := command.Flags()
	command.RunE = a.run(func(ctx context.Context, _ []string) error {
		sized := flags.Changed("vertices")
		if err := f.validate(sized); err != nil {
			return usageError{err}
		}
		return unlessPipeClosed(a.plan(ctx, f, sized))
	})
	flags.Var(&f.vertices, "vertices", "plan for a graph with N vertices, such as 5000, 20M or 1.5B")
	flags.Var(&f.edges, "edges", "plan for a graph with N edges")
	flags.BoolVar(&f.undirected, "undirected", false, "that graph is undirected")
	flags.BoolVar(&f.weighted, "weighted", false, "that graph has weights")
	flags.Var(&f.lanes, "lanes", "that graph's attributes have N labels or features")
	flags.StringArrayVar(&f.analyses, "analysis", nil, "include the analysis `SPEC` (repeatable)")
	flags.Var(&f.batch, "batch", "leave room for batches of N mutations")
	flags.BoolVar(&f.json, "json", false, "write JSON")
	command.MarkFlagsRequiredTogether("vertices", "edges")
	completeWith(command, "analysis", a.algorithmNames()...)
	return command
}

func (f planFlags) validate(sized bool) error {
	switch {
	case !sized && (f.undirected || f.weighted || f.lanes > 0):
		return errors.New("--undirected, --weighted and --lanes go with --vertices and --edges")
	case f.vertices > graph.MaxSlots:
		return fmt.Errorf("a store holds at most %s", view.Count(graph.MaxSlots, "vertex", "vertices"))
	case f.lanes > mostLanes:
		return fmt.Errorf("--lanes is at most %d", mostLanes)
	}
	return nil
}

// planStore plans for the store. Without --budget, a daemon plans for its own.
func (a *app) planStore(ctx context.Context, o engine.Options) (forecast engine.Forecast, err error) {
	err = a.reach(ctx, func() (err error) {
		forecast, err = engine.Plan(a.data, o)
		return err
	}, func(c *client.Client) (err error) {
		o.Budget = int64(a.budget)
		forecast, err = c.Forecast(ctx, o)
		return err
	})
	return forecast, err
}

func (a *app) plan(ctx context.Context, f planFlags, sized bool) error {
	o := a.optionsWithin(cmp.Or(int64(a.budget), machine.Memory()/2))
	o.BatchRoom = int(f.batch)
	_, err := addAnalyses(&o, f.analyses)
	if err != nil {
		return err
	}
	var forecast engine.Forecast
	if sized {
		g := engine.Shape{Vertices: int64(f.vertices), Edges: int64(f.edges), Undirected: f.undirected, Weighted: f.weighted, Lanes: int(f.lanes)}
		forecast, err = engine.PlanFor(g, o)
	} else {
		forecast, err = a.planStore(ctx, o)
	}
	if err != nil {
		return err
	}
	if f.json {
		return a.jsonEncoder().Encode(view.NewForecast(forecast))
	}
	fmt.Fprintf(a.stdout, "Plan for %s\n", view.Graph(forecast.Graph))
	if err := view.WriteStatus(a.stdout, forecast.Status); err != nil {
		return err
	}
	fmt.Fprintf(a.stdout, "\nThe smallest budget is %s. A cache of %s would hold the whole graph.\n",
		view.MinimumSize(forecast.Minimum), view.Size(forecast.WholeCache))
	fmt.Fprintln(a.stdout, diskWaits(forecast))
	return nil
}

// diskWaits says in a sentence what a batch will read from the disk.
func diskWaits(f engine.Forecast) string {
	var causes []string
	if f.CachedShare < 1 {
		causes = append(causes, fmt.Sprintf("the %.0f%% of the graph that is not cached", math.Ceil(100-100*f.CachedShare)))
	}
	if len(f.Spilling) > 0 {
		causes = append(causes, "the spill of "+strings.Join(f.Spilling, ", "))
	}
	if len(causes) == 0 {
		return "A batch will wait on the disk only for its sync."
	}
	return "A batch will wait on the disk for " + strings.Join(causes, ", and for ") + "."
}
