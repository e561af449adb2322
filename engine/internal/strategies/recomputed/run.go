package recomputed

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// A frontier is pulled once it and its edges are this fraction of the graph, as in Ligra.
	pullRatio = 20
	// The vertices and the edges that repay starting another worker.
	vertexGrain, edgeGrain = 256, 2048
)

// A run takes the steps of one execution of a program.
type run struct {
	ctx      context.Context
	analysis *Analysis
	env      *strategy.Env
	arrays
	active   *frontier.Set
	stacked  int64 // the vertices on the stack
	stepping atomic.Bool
	work     strategy.Work
}

// A failure is the panic that ends a program when a step cannot be taken.
type failure struct{ error }

func newRun(ctx context.Context, a *Analysis, borrowed arrays) *run {
	r := &run{ctx: ctx, analysis: a, env: a.env, arrays: borrowed, active: a.env.Frontier()}
	r.active.Reset(r.marks, 0, uint32(a.props.Degrees.Len()))
	return r
}

func (r *run) execute() (err error) {
	r.env.TakeEdgeOps()
	defer func() {
		r.work.EdgeOps = r.env.TakeEdgeOps()
		r.active.Clear()
		switch recovered := recover().(type) {
		case nil:
		case failure:
			err = recovered.error
		default:
			panic(recovered)
		}
	}()
	return r.analysis.prog.Run(program.NewTraversal(r))
}

// step takes one step, and ends the program if it fails.
func (r *run) step(take func() error) {
	if r.stepping.Swap(true) {
		panic("a step of a Traversal was started inside another")
	}
	defer r.stepping.Store(false)
	if err := cmp.Or(take(), r.ctx.Err()); err != nil {
		panic(failure{err})
	}
}

// Array returns one of the program's arrays.
func (r *run) Array(i int) []float64 {
	prog, slots := r.analysis.prog, r.analysis.props.Degrees.Len()
	if declared := len(prog.Columns) + prog.Arrays; i < 0 || i >= declared {
		panic(failure{fmt.Errorf("it uses array %d, and its Columns and Arrays declare %d", i, declared)})
	}
	return r.values[i*slots:][:slots:slots]
}

// Len returns the size of the frontier.
func (r *run) Len() int { return r.active.Len() }

// Select makes the frontier the vertices that keep accepts.
func (r *run) Select(keep func(*program.Visit) bool) {
	r.step(func() error {
		defer r.active.Seal()
		exists := r.analysis.props.Exists
		return r.env.EachVertex(r.ctx, 1024, 4*vertexGrain, func(w *traverse.Worker, lo, hi uint32) error {
			own := r.analysis.workers[w.ID]
			for v := lo; v < hi; v++ {
				if exists.Has(v) && keep(own.at(v)) {
					r.active.Mark(v)
				}
			}
			return nil
		})
	})
}

// Advance moves the frontier along its edges, by a push or a pull.
func (r *run) Advance(dir graph.Direction, keep func(uint32) bool) {
	r.step(func() error {
		defer r.active.Seal()
		g, degrees, edges := r.env.Graph.Summary(), r.analysis.props.Degrees, r.active.Len()
		for v := range r.active.All() {
			edges += int(degrees.Along(v, dir))
		}
		if r.env.PrefersDense(float64(edges), float64(g.Arcs()/pullRatio+g.Slots), 2) {
			r.work.Pulled++
			return r.pull(opposite(dir), keep)
		}
		r.work.Pushed++
		return r.env.PushShared(r.ctx, r.active, []graph.Direction{dir}, r.env.Workers(edges, edgeGrain), func(_ *traverse.Worker, _ uint32, neighbors []uint32, _ []float64) {
			for _, v := range neighbors {
				if keep(v) {
					r.active.Mark(v)
				}
			}
		})
	})
}

func opposite(dir graph.Direction) graph.Direction {
	if dir == graph.Out {
		return graph.In
	}
	return graph.Out
}

// pull marks the vertices that keep accepts and that have a member of the frontier in their list.
func (r *run) pull(dir graph.Direction, keep func(uint32) bool) error {
	for v := range r.active.All() {
		r.members.Add(v)
	}
	defer clear(r.members)
	return r.env.PullLists(r.ctx, dir, func(_ *traverse.Worker, v uint32, neighbors []uint32, _ []float64) error {
		if keep(v) && slices.ContainsFunc(neighbors, r.members.Has) {
			r.active.Mark(v)
		}
		return nil
	})
}

// Each visits the frontier.
func (r *run) Each(visit func(*program.Visit)) {
	r.eachActive(func(w *worker, v uint32) { visit(w.at(v)) })
}

// Sum adds up a term for each vertex of the frontier.
func (r *run) Sum(term func(*program.Visit) float64) float64 {
	r.eachActive(func(w *worker, v uint32) { w.total.Add(term(w.at(v))) })
	var total exact.WideSum
	for _, w := range r.analysis.workers {
		total.Take(&w.total)
	}
	return total.Finish()
}

func (r *run) eachActive(visit func(w *worker, v uint32)) {
	r.step(func() error {
		return r.env.EachActive(r.ctx, r.active, r.env.Workers(r.active.Len(), vertexGrain), func(w *traverse.Worker, vertices []uint32) error {
			for _, v := range vertices {
				visit(r.analysis.workers[w.ID], v)
			}
			return nil
		})
	})
}

// Save puts the frontier on the stack.
func (r *run) Save() {
	r.step(func() error {
		n, top, declared := r.active.Len(), len(r.stack), r.analysis.prog.Stack
		if n == 0 {
			return nil
		}
		r.stacked += int64(n)
		if r.stacked > int64(declared)*r.env.Graph.Summary().Vertices {
			return fmt.Errorf("it saves frontiers with more vertices than its Stack of %d allows", declared)
		}
		r.active.Reader().Read(r.stack[top : top+n])
		r.stack = append(r.stack[:top+n], uint32(n))
		return nil
	})
}

// Restore takes the frontier from the stack.
func (r *run) Restore() bool {
	r.step(func() error {
		if top := len(r.stack) - 1; top >= 0 {
			n := int(r.stack[top])
			r.active.Mark(r.stack[top-n : top]...)
			r.stack, r.stacked = r.stack[:top-n], r.stacked-int64(n)
		}
		r.active.Seal()
		return nil
	})
	return r.active.Len() > 0
}
