package synchronous

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Verify compares the results, the rows and the scales with a fresh run's.
func (a *Analysis) Verify(ctx context.Context, values []float64) error {
	keptState, keptScales, bound := a.savedState, a.scales, a.Describe().ErrorBound
	keptPools := a.pools
	a.newScales()
	defer func() { a.savedState, a.scales, a.pools = keptState, keptScales, keptPools }()
	defer a.pulled.drop()

	a.begin()
	a.Spread = spread{}
	if err := a.countSpread(ctx); err != nil {
		return err
	}
	if a.Spread != keptState.Spread {
		return errors.New("its count of the weights' sizes differs from the graph's")
	}
	if bound != nil {
		if err := a.pull(ctx, 1, ignoreRows); err != nil {
			return err
		}
		return a.verifyBound(values, *bound)
	}
	if err := a.pull(ctx, 1, compareRows); err != nil {
		return err
	}
	err := a.pulled.each(func(first int, fresh []float64) error {
		for i, want := range fresh {
			if have := values[first+i]; math.Float64bits(have) != math.Float64bits(want) {
				return fmt.Errorf("vertex index %d has %v where a fresh run gives %v", (first+i)/a.columns, have, want)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if a.Total != keptState.Total || !slices.Equal(a.scales, keptScales) || !slices.Equal(a.pools, keptPools) {
		return errors.New("its totals differ from a fresh run's")
	}
	return nil
}

func (a *Analysis) verifyBound(values []float64, bound float64) error {
	var difference, norm float64
	for i, want := range a.pulled.values {
		difference, norm = difference+math.Abs(values[i]-want), norm+math.Abs(want)
	}
	if difference > bound*norm {
		return fmt.Errorf("its relative error is %.3g, beyond the reported bound of %.3g", difference/norm, bound)
	}
	return nil
}
