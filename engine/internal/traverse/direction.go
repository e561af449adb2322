package traverse

import "errors"

// ErrCostExceeded ends a refinement that would cost more than a dense run. The
// strategy that returns it also catches it, and recomputes.
var ErrCostExceeded = errors.New("refining costs more than recomputing")

// PrefersDense chooses the direction of a superstep, or between refining and
// recomputing, from a strategy's estimates of the two costs in any one unit.
// Under Tuning.Choose it ignores them, and says yes one time in so many.
func (e *Env) PrefersDense(sparse, dense float64, oneIn int) bool {
	if choose := e.Tuning.Choose; choose != nil {
		return choose(oneIn) == 0
	}
	return sparse > dense
}
