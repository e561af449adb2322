package program

import (
	"errors"
	"fmt"
)

// MaxLanes is the most lanes in a value or a message.
const MaxLanes = 1 << 16

// A Synchronous program runs for a fixed number of iterations. In each, every
// vertex sends one message along all its out-edges and takes a new value from
// the sum of the messages that reach it.
//
// Its functions must be pure: they are called from many goroutines, in any
// order and any number of times. Each must write every lane of its last
// argument. Where a product feeds a sum, write float64(a*b), or some
// processors will fuse the two and give other bits. The last bits of math.Exp,
// math.Log and math.Pow differ between processors too.
type Synchronous struct {
	// Columns names the lanes of the result.
	Columns []string
	// Lanes is the width of a value, if it is more than len(Columns). The
	// result is its first lanes.
	Lanes int

	// A message, and the sum of messages, has these lanes in this order.
	// Plain lanes are summed over in-edges as they are, and Weighted ones times
	// the edge's weight. Kept lanes go to the sender alone, which is how a
	// program reads its own previous value. Pooled adds one lane, which reaches
	// every vertex as the mean over all vertices. Each group is rounded by its
	// largest lane.
	Plain, Weighted, Kept int
	Pooled                bool

	// Init writes the value before the first iteration.
	Init func(v *Vertex, value []float64)
	// Message writes what a vertex with the given value sends. The plain and
	// weighted lanes of a vertex with no out-edges are ignored.
	Message func(v *Vertex, value, message []float64)
	// Update writes the value for a sum, which it may overwrite.
	Update func(v *Vertex, sum, value []float64)

	// ReadsInWeight must be set by a program with weighted lanes that reads
	// Vertex.InWeight, which takes memory and is otherwise NaN. The engine tests
	// that on samples. A program with no weighted lanes sets it to get both total
	// weights in place of the degrees.
	ReadsInWeight bool
	// Linear declares that values and messages have one lane, that Message and
	// Update are affine in it, and that neither reads Vertex.Iteration. The
	// engine tests the claim on samples.
	Linear bool
	// Iterations, if not 0, is the only number of iterations that makes sense.
	Iterations int
	// Normalize divides a one-column result by its sum over all vertices.
	Normalize bool
	// Labeled says that the columns are scores of labels. Results then carry
	// the best label, and rank by its score.
	Labeled bool
	// Limit, if not 0, is the size of message at which the program has diverged.
	Limit float64
	// Advice tells the user what to change when it diverges or overflows.
	Advice string

	blocks *blockForm
}

func (s *Synchronous) check() error {
	lanes := s.Plain + s.Weighted + s.Kept
	switch {
	case s.Init == nil || s.Message == nil || s.Update == nil:
		return errors.New("it lacks Init, Message or Update")
	case s.blocks != nil && (s.blocks.functions.Init == nil || s.blocks.functions.Message == nil || s.blocks.functions.Update == nil):
		return errors.New("its block functions lack Init, Message or Update")
	case len(s.Columns) == 0:
		return errors.New("it has no columns")
	case min(s.Plain, s.Weighted, s.Kept, s.Lanes, s.Iterations) < 0 || lanes == 0:
		return errors.New("its message has no lanes, or a count is negative")
	case max(lanes, s.Lanes, len(s.Columns)) > MaxLanes:
		return fmt.Errorf("it has more than %d lanes", MaxLanes)
	case s.Normalize && len(s.Columns) > 1:
		return errors.New("it normalizes more than one column")
	case s.Linear && (s.Plain+s.Weighted != 1 || s.Kept > 0 || max(s.Lanes, len(s.Columns)) > 1):
		return errors.New("it is declared linear and has more than one lane")
	}
	return nil
}

// SentLanes returns the width of a program's messages and sums, with the pooled lane.
func SentLanes(s *Synchronous) int {
	if s.Pooled {
		return s.Plain + s.Weighted + s.Kept + 1
	}
	return s.Plain + s.Weighted + s.Kept
}

// ValueLanes returns the width of a program's values.
func ValueLanes(s *Synchronous) int { return max(s.Lanes, len(s.Columns)) }
