package demo

import (
	"context"
	"errors"

	"github.com/sgpd/sgpd/engine"
)

// budget returns the budget that was asked for, unless it is too small. If none
// was, it returns the least that tracks a third of the vertices.
func (d Demo) budget(ctx context.Context, dir string) (int64, error) {
	ample, err := d.forecast(1 << 50)
	if err != nil {
		return 0, err
	}
	least := ample.Minimum
	_, err = d.importGraph(ctx, dir, 1) // refused before it starts, with its figure
	if refusal, ok := errors.AsType[*engine.BudgetError](err); ok {
		least = max(least, refusal.Need)
	}
	if asked := d.Options.Budget; asked >= least {
		return asked, nil
	} else if asked > 0 {
		return 0, &engine.BudgetError{Budget: asked, Need: least}
	}
	step := max(ample.Memory.Rows>>25, 1) << 20
	for budget := least; ; budget += step {
		if f, err := d.forecast(budget); err != nil || f.Analyses[0].Tracked >= min(f.Vertices/3, ample.Analyses[0].Tracked) {
			return budget, err
		}
	}
}

func (d Demo) forecast(budget int64) (engine.Forecast, error) {
	d.Options.Budget = budget
	return engine.PlanFor(engine.Graph{Vertices: 1 << d.Graph.Scale, Edges: d.Graph.EstimatedEdges()}, 0, d.Options)
}
