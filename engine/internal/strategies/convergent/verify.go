package convergent

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sgpd/sgpd/engine/internal/traverse"
)

// Verify proves the reported bound again from the graph and the results: it
// takes the shape, the totals, the sums and the residuals from scratch.
func (a *Analysis) Verify(ctx context.Context, values []float64) error {
	if err := a.begin(); err != nil {
		return err
	}
	defer a.end()
	kept := a.savedState
	defer func() { a.savedState = kept }()
	defer traverse.FreeWorkers[worker](a.env) // with any totals that a failed check leaves in them
	for v, want := range a.values {
		if math.Float64bits(values[v]) != math.Float64bits(want) {
			return fmt.Errorf("vertex index %d has the result %v and the value %v", v, values[v], want)
		}
	}
	a.Totals = totals{}
	if err := errors.Join(a.eachTile(ctx, (*worker).surveyTile), a.eachTile(ctx, (*worker).restate)); err != nil {
		return err
	}
	a.collect()
	if a.savedState != kept {
		return errors.New("its totals or its coefficients differ from those of the graph")
	}
	err := a.gatherAll(ctx, func(lo uint32, sums []int64) error {
		for i, want := range sums {
			if v := int(lo) + i; a.sums[v] != want {
				return fmt.Errorf("vertex index %d has the sum %d where its in-edges give %d", v, a.sums[v], want)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if bound := a.bound(); !(bound <= a.Bound && a.Bound <= a.tolerance) {
		return fmt.Errorf("it reports an error bound of %.3g, and proves %.3g, for a tolerance of %.3g", a.Bound, bound, a.tolerance)
	}
	return a.eachTile(ctx, (*worker).verifyResiduals)
}

func (w *worker) verifyResiduals(lo, hi uint32) error {
	for v := lo; v < hi; v++ {
		if !w.loadExisting(v) {
			continue
		}
		if residual := w.due(w.shared.sums[v]) - w.shared.values[v]; !w.shared.Allowance.covers(int64(w.vertex.OutDegree), w.shared.values[v], residual) {
			return fmt.Errorf("vertex index %d has the value %v and a residual of %.3g, more than its error bound allows", v, w.shared.values[v], residual)
		}
	}
	return nil
}
