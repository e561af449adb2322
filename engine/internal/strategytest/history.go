package strategytest

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Case is a strategy for one program, and the results that it should give.
type Case[P program.Program] struct {
	Algorithm program.Algorithm
	Keys      map[string]string
	New       func(env *strategy.Env, table *vertexprops.Table, p *program.Params, prog P) strategy.Strategy
	// Want returns the columns of every vertex. A column that names a vertex has its id as a number.
	Want func(g *oracle.Graph) map[string][]float64
	// Tolerance is the relative L1 error that is allowed. With none, results must be equal.
	Tolerance float64
	// RowShare is the part of the rows that it asks for that the strategy is granted.
	RowShare float64
	// Lean grants it only its lean need.
	Lean bool
}

// Builtin returns the built-in algorithm of the given name.
func Builtin(name string) program.Algorithm {
	all := algorithms.All()
	return all[slices.IndexFunc(all, func(a program.Algorithm) bool { return a.Name == name })]
}

// Numbers turns ids that name vertices into the form that Case.Want returns.
func Numbers(t *testing.T, named map[string]string) map[string][]float64 {
	numbers := map[string][]float64{}
	for id, name := range named {
		number, err := strconv.ParseFloat(name, 64)
		require.NoError(t, err)
		numbers[id] = []float64{number}
	}
	return numbers
}

// Run takes the strategy through seeded histories, with a restart in each. After
// every batch the results must agree with the oracle, and pass the strategy's own
// Verify. Verify must also notice a wrong result. Run returns the work of all the refinements.
func (c Case[P]) Run(t *testing.T) (total strategy.Work) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			h := &history[P]{Case: c, t: t, graph: NewGraph(t, seed), dir: filepath.Join(t.TempDir(), "state")}
			h.graph.Env.Lean = c.Lean
			h.open(false)
			defer h.close()
			h.run(nil)
			for i, size := range []int{1, 1, 3, 1, 40, 2, 1, 8, 1, 2} {
				if i == 5 {
					h.restart()
				}
				work := h.run(h.graph.Mutate(size))
				total.EdgeOps += work.EdgeOps
				total.Pushed += work.Pushed
				total.Carried += work.Carried
				total.Pulled += work.Pulled
			}
			for i := range h.values {
				h.values[i] = 0.123
			}
			require.Error(t, h.strategy.Verify(t.Context(), h.values))
		})
	}
	return total
}

// A history drives one strategy as the engine does.
type history[P program.Program] struct {
	Case[P]
	t     *testing.T
	graph *Graph
	dir   string

	state    *mmapstate.State
	table    *vertexprops.Table
	strategy strategy.Strategy
	values   []float64
}

func (h *history[P]) open(restored bool) {
	t, ctx := h.t, h.t.Context()
	h.table = vertexprops.New(h.graph.Env)
	params := program.NewParams(slices.Concat(h.Algorithm.Keys, engine.CommonKeys()), h.Keys, h.table.Describe)
	prog := h.Algorithm.New(params).(P)
	h.table.WantWeights(h.Algorithm.Weights, prog)
	h.strategy = h.New(h.graph.Env, h.table, params, prog)
	require.NoError(t, errors.Join(program.Check(prog), program.Err(params)))

	state, saved, err := mmapstate.Open(ctx, h.dir, "test")
	require.NoError(t, err)
	require.Equal(t, restored, saved != nil)
	h.state = state
	require.NoError(t, h.strategy.Open(state, saved))
	require.NoError(t, h.table.Open(ctx, state, restored))
	require.NoError(t, h.table.LoadInputs(ctx))
	require.NoError(t, state.Load(ctx))
	state.MarkDirty()
	require.NoError(t, h.strategy.CheckClaims())
}

func (h *history[P]) close() {
	h.strategy.Close()
	h.table.Close()
	require.NoError(h.t, h.state.Close())
}

func (h *history[P]) restart() {
	saved, err := h.strategy.Save()
	require.NoError(h.t, err)
	require.NoError(h.t, h.state.Checkpoint(h.t.Context(), "test", saved))
	h.close()
	h.open(true)
}

// run refines by a delta or, with none, computes from scratch.
func (h *history[P]) run(d *graph.Delta) (work strategy.Work) {
	t, ctx, env, s := h.t, h.t.Context(), h.graph.Env, h.strategy
	width, sized := s.Layout().Width(), env.Graph.Summary()
	sized.Slots = int64(env.Slots())
	h.values = append(h.values, make([]float64, env.Slots()*width-len(h.values))...)
	h.table.ReloadDegrees()
	require.NoError(t, s.Fit(int64(h.RowShare*float64(s.Need(sized).Rows))))
	var err error
	if d == nil {
		work, err = s.Fresh(ctx)
	} else {
		require.NoError(t, h.table.Apply(ctx, d))
		work, err = s.Refine(ctx, d, h.values)
	}
	require.NoError(t, err)
	out := strategy.Output{Values: h.values, Width: width}
	s.Publish(&out)
	require.NoError(t, out.Err)
	if d != nil {
		_, err = s.Retrack(ctx, d)
		require.NoError(t, err)
	}
	h.compare()
	require.NoError(t, s.Verify(ctx, h.values))
	return work
}

func (h *history[P]) compare() {
	layout, divisor, ids := h.strategy.Layout(), cmp.Or(h.strategy.Describe().Divisor, 1), h.graph.IDs()
	got, named := map[string][]float64{}, map[string]string{}
	for v, id := range ids {
		for _, x := range h.values[int(v)*layout.Width():][:len(layout.Columns)] {
			got[id] = append(got[id], x/divisor)
			if layout.Named {
				named[id] = ids[uint32(x)]
			}
		}
	}
	if layout.Named {
		got = Numbers(h.t, named)
	}
	want := h.Want(h.graph.Oracle)
	if h.Tolerance == 0 {
		require.Equal(h.t, want, got)
		return
	}
	require.Len(h.t, got, len(want))
	deviation, _ := oracle.Deviation(got, want)
	require.LessOrEqual(h.t, deviation, h.Tolerance)
}

// Oracle returns a Want that runs one of the oracle's algorithms.
func Oracle(t *testing.T, algorithm string, keys map[string]string) func(*oracle.Graph) map[string][]float64 {
	return func(g *oracle.Graph) map[string][]float64 {
		want, err := oracle.Run(g, algorithm, keys)
		require.NoError(t, err)
		return want
	}
}
