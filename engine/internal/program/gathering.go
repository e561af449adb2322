package program

import (
	"errors"
	"fmt"
)

// A Gathering program is like a Synchronous one, but its messages are combined
// in a way that cannot take one back: by the largest, or by the commonest.
// Messages are not multiplied by weights.
//
// Its functions must be pure, and each must write every lane of its last
// argument. The engine tests both on samples.
type Gathering struct {
	// Columns names the lanes of the result.
	Columns []string
	// Lanes is the width of a value, if it is more than len(Columns). The
	// result is its first lanes.
	Lanes int

	// A message, and what a vertex gathers, has either Largest lanes or one
	// Commonest lane, and then Kept lanes.
	//
	// In each Largest lane a vertex gathers the largest that was sent to it, or
	// 0 if nothing was. Kept lanes go to the sender alone. Both groups are
	// rounded by their largest lane.
	Largest, Kept int
	// In the Commonest lane a vertex gathers the number that was sent to it most
	// often, and the least such on a tie. A loop has no vote, but a vertex with
	// no voters gathers its own number. The whole message is held as float32
	// values, with no further rounding.
	Commonest bool
	// BothWays sends messages against the edges as well as along them.
	BothWays bool
	// Named says that the one lane is not a number but a vertex, and that the
	// least is the first in id order. Every vertex starts as itself, sends its
	// value and takes the commonest, so the program has no functions.
	Named bool

	// Init writes the value before the first iteration.
	Init func(v *Vertex, value []float64)
	// Message writes what a vertex with the given value sends.
	Message func(v *Vertex, value, message []float64)
	// Update writes the value for what was gathered, which it may overwrite.
	Update func(v *Vertex, gathered, value []float64)

	// Iterations, if not 0, is the only number of iterations that makes sense.
	Iterations int
	// Advice tells the user what to change when a number overflows.
	Advice string
}

func (g *Gathering) check() error {
	switch {
	case len(g.Columns) == 0:
		return errors.New("it has no columns")
	case min(g.Largest, g.Kept, g.Lanes, g.Iterations) < 0:
		return errors.New("a count is negative")
	case g.Commonest == (g.Largest > 0):
		return errors.New("it must have either Largest lanes or a Commonest one")
	case max(g.Largest+g.Kept, g.Lanes, len(g.Columns)) > MaxLanes:
		return fmt.Errorf("it has more than %d lanes", MaxLanes)
	case !g.Named && (g.Init == nil || g.Message == nil || g.Update == nil):
		return errors.New("it lacks Init, Message or Update")
	case g.Named && (g.Init != nil || g.Message != nil || g.Update != nil):
		return errors.New("it is Named and has functions")
	case g.Named && (!g.Commonest || g.Kept > 0 || max(g.Lanes, len(g.Columns)) > 1):
		return errors.New("it is Named and has other lanes than a Commonest one")
	}
	return nil
}
