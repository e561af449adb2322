// Package recomputed runs a program from scratch after each batch.
//
// It keeps no state but the results. The program's steps map directly onto
// package traverse, so this is also the smallest example of a strategy.
package recomputed

import (
	"context"
	"fmt"
	"math"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

const model = "stateless"

// An Analysis is the strategy for one recomputed program.
type Analysis struct {
	env   *strategy.Env
	props *vertexprops.Table
	prog  *program.Recomputed

	workers []*worker
	// results has the last run's columns, until Publish.
	results [][]float64
}

// New returns the strategy for a program.
func New(env *strategy.Env, table *vertexprops.Table, prog *program.Recomputed) *Analysis {
	return &Analysis{env: env, props: table, prog: prog}
}

// arrays is the working memory of a run.
type arrays struct {
	marks []uint64
	// members has a bit for each vertex of the frontier, during a pull.
	members bitset.Set
	// values has the program's arrays, end to end.
	values []float64
	// stack has each saved frontier's vertices, followed by their number.
	stack []uint32
}

func (a *Analysis) declareArrays(m *traverse.Memory, slots int) arrays {
	return arrays{
		marks:   traverse.Alloc[uint64](&m.Zeroed, frontier.Words(slots)),
		members: traverse.Alloc[uint64](&m.Zeroed, bitset.Words(slots)),
		values:  traverse.Alloc[float64](&m.Zeroed, slots*(len(a.prog.Columns)+a.prog.Arrays)),
		stack:   traverse.Alloc[uint32](&m.Scratch, 2*slots*a.prog.Stack)[:0],
	}
}

// Need returns the memory for a graph of the given size.
func (a *Analysis) Need(g graph.Summary) strategy.Need {
	zeroed, scratch := traverse.Measure(g.Slots, a.declareArrays)
	return strategy.Need{
		Heap:    32 * int64(len(a.prog.Columns)),
		Buffers: strategy.Buffers{Method: "recomputed", Bytes: int64(a.env.Threads)*workerBytes + frontier.HeapBytes(g.Slots) + g.Partitions},
		Zeroed:  zeroed, Scratch: scratch,
		Model: func(int64) string { return model },
	}
}

// Layout describes the results.
func (a *Analysis) Layout() strategy.Layout { return strategy.Layout{Columns: a.prog.Columns} }

// Method says how results are kept current.
func (*Analysis) Method() string {
	return "recomputes after each batch, since the program says nothing of how a change spreads"
}

// Fresh runs the program, and sees that its results can be published.
func (a *Analysis) Fresh(ctx context.Context) (strategy.Work, error) {
	a.results = nil
	borrowed, err := traverse.Borrow(a.env, a.declareArrays)
	if err != nil {
		return strategy.Work{}, err
	}
	a.initWorkers()
	r := newRun(ctx, a, borrowed)
	if err := r.execute(); err != nil {
		return r.work, err
	}
	for i, name := range a.prog.Columns {
		column := r.Array(i)
		for v, x := range column {
			if !a.props.Exists.Has(uint32(v)) {
				column[v] = 0
			} else if x-x != 0 {
				return r.work, fmt.Errorf("%s is %v at vertex %s, and must be finite", name, x, a.props.Name(uint32(v)))
			}
		}
		a.results = append(a.results, column)
	}
	return r.work, nil
}

// Refine runs the program again, unless the delta changed nothing.
func (a *Analysis) Refine(ctx context.Context, d *graph.Delta, _ []float64) (strategy.Work, error) {
	if len(d.Vertices) == 0 {
		a.results = nil
		return strategy.Work{}, nil
	}
	return a.Fresh(ctx)
}

// Publish writes the results of the last run.
func (a *Analysis) Publish(out *strategy.Output) {
	if a.results == nil {
		return
	}
	lanes := make([]float64, len(a.results))
	for v := range a.results[0] {
		for i, column := range a.results {
			lanes[i] = column[v]
		}
		out.Set(uint32(v), lanes...)
	}
	a.results = nil
}

// Verify compares the results with those of another run.
func (a *Analysis) Verify(ctx context.Context, values []float64) error {
	defer func() { a.results = nil }()
	if _, err := a.Fresh(ctx); err != nil {
		return err
	}
	for i, column := range a.results {
		for v, want := range column {
			if got := values[v*len(a.results)+i]; math.Float64bits(got) != math.Float64bits(want) {
				return fmt.Errorf("vertex index %d has %v where a fresh run gives %v", v, got, want)
			}
		}
	}
	return nil
}

// CheckClaims has nothing to test. A run that exceeds what the program declares fails.
func (*Analysis) CheckClaims() error { return nil }

// Open does nothing, as there is no state.
func (*Analysis) Open(*mmapstate.State, []byte) error { return nil }

// Save has nothing to save.
func (*Analysis) Save() ([]byte, error) { return []byte{}, nil }

// Fit does nothing, as there are no rows.
func (*Analysis) Fit(int64) error { return nil }

// Admit accepts every batch.
func (*Analysis) Admit(*graph.Batch) error { return nil }

// Retrack does nothing, as there are no rows.
func (*Analysis) Retrack(context.Context, *graph.Delta) (int64, error) { return 0, nil }

// Describe reports on the published results.
func (*Analysis) Describe() strategy.Description { return strategy.Description{Model: model} }

// Close frees the workers.
func (a *Analysis) Close() {
	traverse.FreeWorkers[worker](a.env)
	a.results = nil
}
