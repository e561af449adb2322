package program

import "errors"

// A Step is how an edge extends the value at its source. No step can improve a
// value, so going round a cycle never pays.
type Step uint8

// The steps of a Selecting program.
const (
	// Unchanged passes the value on.
	Unchanged Step = iota
	// AddOne counts the edge. The least value must be the best.
	AddOne
	// AddWeight adds the weight. The least value must be the best, and a batch
	// with a negative weight is refused.
	AddWeight
	// WorseOfWeight takes the worse of the value and the weight.
	WorseOfWeight
	// TimesWeight multiplies by the weight. The greatest value must be the best,
	// no start may be negative or infinite, and a batch with a weight outside
	// 0 to 1 is refused.
	TimesWeight
)

// A Selecting program gives each vertex the best value of any path to it, and
// keeps one such path. A path has the value that its first vertex starts with,
// extended by each edge. A vertex that no path reaches has the worst value:
// +Inf or, where the greatest is best, -Inf.
type Selecting struct {
	// Column names the result.
	Column string
	// Start returns the value that a vertex starts with, if it has one. It must
	// be pure: it is called from many goroutines and any number of times.
	Start func(v *Vertex) (value float64, ok bool)
	Step  Step
	// Greatest makes the greatest value the best, instead of the least.
	Greatest bool
	// Undirected lets paths follow edges either way.
	Undirected bool
	// LeastID starts every vertex with its own id, so that the result is the
	// least id of its component. It needs Undirected, and no other field but
	// Column. It keeps no paths.
	LeastID bool
	// StartIgnoresWeights says that Start reads neither InWeight nor OutWeight,
	// which then equal the degrees and take no memory.
	StartIgnoresWeights bool
}

func (s *Selecting) check() error {
	switch {
	case s.Column == "":
		return errors.New("it has no column")
	case s.LeastID && (!s.Undirected || s.Start != nil || s.Step != Unchanged || s.Greatest):
		return errors.New("with LeastID it must be Undirected, and have no Start, Step or Greatest")
	case !s.LeastID && s.Start == nil:
		return errors.New("it lacks Start")
	case s.Step > TimesWeight:
		return errors.New("its Step is not one of the steps")
	case s.Greatest && (s.Step == AddOne || s.Step == AddWeight):
		return errors.New("it adds and takes the greatest, so a cycle would improve a value for ever")
	case !s.Greatest && s.Step == TimesWeight:
		return errors.New("it multiplies and takes the least, so a cycle would improve a value for ever")
	}
	return nil
}
