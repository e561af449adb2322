// Package convergent keeps the fixed point of a linear program current.
//
// Each vertex has a value, and the sum of the messages that its in-neighbours'
// values give. Its residual is the value that this sum calls for, less the one
// it has. Sums are fixed-point integers, so a message is cancelled exactly and
// a residual is the true one however many batches have passed.
//
// A batch cancels and compensates the messages that it changed. Then, round by
// round, each vertex whose residual is beyond its allowance takes its new value
// and pushes the difference; a round that would be too wide is pulled densely.
// Between batches every residual is within its allowance, and bound.go turns
// that into a bound on the error.
package convergent

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	model            = "convergent"
	defaultTolerance = 1e-4
)

// An Analysis is the strategy for one linear program that is run to convergence.
type Analysis struct {
	env       *strategy.Env
	props     *vertexprops.Table
	prog      *program.Synchronous
	blocks    *program.BlockFunctions // or nil
	tolerance float64
	weighted  bool

	savedState
	state   *mmapstate.State
	values  []float64
	sums    []int64
	workers []*worker
	run     run
}

// A savedState is the part of an analysis that is saved as it stands.
type savedState struct {
	Shape     shape
	Totals    totals
	Allowance allowance
	// Unit is a power of two that brings values into the range of Totals.
	Unit float64
	// Quantum is the power of two that sums count in.
	Quantum float64
	// Mean is the pooled mean that residuals are taken against. Only a dense
	// round moves it; until then the bound answers for its distance from the true one.
	Mean float64
	// Bound is the error bound of the published results.
	Bound float64
}

// Wanted reports whether an analysis asks for the fixed point.
func Wanted(p *program.Params) bool { return p.Text("iterations") == "converge" }

// New reads the common keys and returns the strategy for a program. It leaves
// bad keys for the caller to find in p.
func New(env *strategy.Env, table *vertexprops.Table, p *program.Params, prog *program.Synchronous) *Analysis {
	a := &Analysis{env: env, props: table, prog: prog, tolerance: defaultTolerance, weighted: prog.Weighted > 0}
	if !prog.Pooled {
		a.blocks = program.BlockFunctionsOf(prog)
	}
	switch {
	case prog.Iterations > 0:
		p.Reject("iterations", fmt.Sprintf("this program runs exactly %d", prog.Iterations))
	case !prog.Linear:
		p.Reject("iterations", "residuals bound the error only of a linear program, and this one is not linear; give a number of iterations")
	case p.Given("tolerance"):
		a.tolerance = p.Float("tolerance", 1e-9, 0.5)
	}
	return a
}

// Layout describes the results.
func (a *Analysis) Layout() strategy.Layout {
	return strategy.Layout{Columns: a.prog.Columns, Labeled: a.prog.Labeled}
}

// Method says how results are kept current.
func (a *Analysis) Method() string {
	return "keeps values and residuals and pushes the large residuals, since a linear program's fixed point does not depend on the way to it"
}

// CheckClaims tests that the program reads InWeight only if it says so, that its two forms agree, and that it is linear.
func (a *Analysis) CheckClaims() error {
	if err := cmp.Or(a.props.CheckInWeight(a.prog, 1), a.props.CheckBlockFunctions(a.prog, 1)); err != nil {
		return err
	}
	return linear.Check(a.prog, a.props)
}

// ownBytes covers the saved state and the small lists of a run.
const ownBytes = 16 << 10

// Need returns the memory for a graph of the given size.
func (a *Analysis) Need(g graph.Summary) strategy.Need {
	zeroed, scratch := traverse.Measure(g.Slots, a.declareArrays)
	return strategy.Need{
		Mapped: 16 * g.Slots, Heap: ownBytes + strategy.PageSlack(2) + frontier.HeapBytes(g.Slots) + g.Slots/10,
		Buffers: strategy.Buffers{Method: model, Bytes: int64(a.env.Threads) * (workerBytes + a.env.ExchangeBytes(a.weighted))},
		Zeroed:  zeroed, Scratch: scratch,
		Model: func(int64) string { return model },
	}
}

// Open attaches the state.
func (a *Analysis) Open(state *mmapstate.State, saved []byte) error {
	a.state = state
	if saved == nil {
		return nil
	}
	if n, err := binary.Decode(saved, binary.LittleEndian, &a.savedState); err != nil || n < len(saved) {
		return fmt.Errorf("saved state has %d bytes, which is not its size", len(saved))
	}
	return a.resize()
}

func (a *Analysis) resize() error {
	var valuesErr, sumsErr error
	a.values, valuesErr = mmapstate.ArrayOf[float64](a.state, "values").Resize(a.env.Slots())
	a.sums, sumsErr = mmapstate.ArrayOf[int64](a.state, "sums").Resize(a.env.Slots())
	return errors.Join(valuesErr, sumsErr)
}

// Save returns what Open needs beside the mapped files.
func (a *Analysis) Save() ([]byte, error) {
	return binary.Append(nil, binary.LittleEndian, &a.savedState)
}

// Fit does nothing, since there are no rows.
func (a *Analysis) Fit(int64) error { return nil }

// Admit accepts every batch.
func (a *Analysis) Admit(*graph.Batch) error { return nil }

// Publish writes what the last run changed.
func (a *Analysis) Publish(out *strategy.Output) {
	if a.run.changed.All() {
		out.Err = a.env.Copy(out.Overwrite(0, a.values), a.values)
		return
	}
	for _, v := range a.run.changed.Listed() {
		out.Set(v, a.values[v])
	}
}

// Describe reports on the published results.
func (a *Analysis) Describe() strategy.Description {
	bound := a.Bound
	return strategy.Description{Model: model, Divisor: a.Totals.Signed.Value() / a.Unit, ErrorBound: &bound}
}

// Close frees the workers.
func (a *Analysis) Close() {
	traverse.FreeWorkers[worker](a.env)
	a.values, a.sums, a.run = nil, nil, run{}
}
