// Package monotonic has what the strategies for Selecting programs share:
// packages paths and components. The name is KickStarter's, for programs that take
// the best of their paths.
//
// Each vertex keeps the neighbour that its value came from, so a result depends
// only on the edges of that forest. When a batch deletes such an edge, the vertex
// looks for another that is as good. Only the vertices that find none are computed
// again. A refinement that has taken a good part of a fresh run's time gives way to one.
//
// Values depend on the graph alone. The choice among equally good forests does not.
package monotonic

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// The parent of a vertex that has none. Neither is a vertex's index.
const (
	Root     = traverse.Root     // its value is its own
	Detached = traverse.Detached // nothing holds its value, or it has none
)

const model = "forest"

// NewForest returns a forest that has yet to be opened.
func NewForest(env *strategy.Env, table *vertexprops.Table, prog *program.Selecting) Forest {
	return Forest{Env: env, Props: table, Prog: prog}
}

// A Forest is what the strategies for paths and for components share.
type Forest struct {
	Env   *strategy.Env
	Props *vertexprops.Table
	Prog  *program.Selecting
	State *mmapstate.State
	Meter

	// The lists that lead on from a vertex, and those that lead to it.
	Ahead, Behind []graph.Direction
	Parent        []uint32

	// Changed is what Publish has to write.
	Changed traverse.Changed
}

// Open attaches the state.
func (f *Forest) Open(state *mmapstate.State, saved []byte) error {
	f.State, f.Ahead, f.Behind = state, []graph.Direction{graph.Out}, []graph.Direction{graph.In}
	if f.Prog.Undirected && !f.Env.Graph.Summary().Undirected {
		f.Ahead = []graph.Direction{graph.In, graph.Out}
		f.Behind = f.Ahead
	}
	return f.restore(saved)
}

// Fit does nothing, as there are no rows.
func (*Forest) Fit(int64) error { return nil }

// Retrack does nothing, as there are no rows.
func (*Forest) Retrack(context.Context, *graph.Delta) (int64, error) { return 0, nil }

// Describe reports on the published results.
func (*Forest) Describe() strategy.Description { return strategy.Description{Model: model} }

// ModelOf names the model, which no number of rows changes.
func ModelOf(int64) string { return model }

// ListLength is the capacity of the lists that need not hold every vertex.
func (f *Forest) ListLength(slots int64) int {
	if f.Env.Tuning.TinyBuffers {
		return 4
	}
	return int(slots/16+512) * 2
}

// Slots returns one more than the highest vertex index.
func (f *Forest) Slots() uint32 { return uint32(f.Props.Degrees.Len()) }

// Edges reads the graph for the steps that run on one goroutine.
func (f *Forest) Edges() *traverse.Worker { return f.Env.Worker(0) }

// Prefetch prefetches some vertices' lists.
func (f *Forest) Prefetch(directions []graph.Direction, vertices []uint32) {
	for _, dir := range directions {
		f.Edges().Prefetch(dir, vertices)
	}
}

// Degree returns the total length of some of a vertex's lists.
func (f *Forest) Degree(v uint32, directions []graph.Direction) int64 {
	return traverse.Degree(&f.Props.Degrees, v, directions)
}

// NewSearch returns a breadth-first search that gives parents to the detached vertices.
func (f *Forest) NewSearch(visited bitset.Set, marks []uint64) *traverse.Search {
	return f.Env.NewSearch(f.Ahead, f.Behind, f.Parent, visited, marks)
}

// RunFresh runs and times a computation from scratch.
func (f *Forest) RunFresh(ctx context.Context, compute func(context.Context) error) (strategy.Work, error) {
	f.unlimited()
	f.Env.TakeEdgeOps()
	began := time.Now()
	err := f.Env.Serial(func(*traverse.Worker) error { return compute(ctx) })
	f.last = freshRun{Nanos: int64(time.Since(began)), Size: sizeOf(f.Env.Graph.Summary())}
	return strategy.Work{EdgeOps: f.Env.TakeEdgeOps(), Pulled: 1}, err
}

// RunRefinement runs a refinement, allowing it so much of the work of reading the
// graph once, and a fresh run if it proves too wide.
func (f *Forest) RunRefinement(ctx context.Context, share float64, repair, compute func(context.Context) error) (strategy.Work, error) {
	f.allow(f.Env, share)
	f.Env.TakeEdgeOps()
	err := f.Env.Serial(func(*traverse.Worker) error { return repair(ctx) })
	spent := f.Env.TakeEdgeOps()
	f.gaveUp = errors.Is(err, traverse.ErrCostExceeded)
	if !f.gaveUp {
		return strategy.Work{EdgeOps: spent, Pushed: 1}, err
	}

	work, err := f.RunFresh(ctx, compute)
	work.EdgeOps += spent
	return work, err
}

// EachVertex runs a task on even runs of the vertices, in parallel.
func (f *Forest) EachVertex(ctx context.Context, task func(lo, hi uint32) error) error {
	return f.Env.EachVertex(ctx, 1<<14, 1<<14, func(_ *traverse.Worker, lo, hi uint32) error { return task(lo, hi) })
}

// VerifyAcyclic checks that every vertex with a parent leads to a root. It
// leaves the bits of sound set.
func (f *Forest) VerifyAcyclic(sound bitset.Set) error {
	for v := range f.Slots() {
		if f.Parent[v] == Detached {
			continue
		}
		steps := uint32(0)
		for u := v; u != Root && !sound.Has(u); u = f.Parent[u] {
			steps++
			if steps > f.Slots() || f.Parent[u] != Root && f.Parent[u] >= f.Slots() {
				return fmt.Errorf("the parents of vertex index %d lead to no root", v)
			}
		}
		for u := v; u != Root && !sound.Has(u); u = f.Parent[u] {
			sound.Add(u)
		}
	}
	return nil
}

// EndsOf appends the ends of the edges that existed before, or of those that exist after.
func EndsOf(ends []uint32, edges []graph.EdgeChange, before bool) []uint32 {
	for _, e := range edges {
		if before && !math.IsNaN(e.Old) || !before && !math.IsNaN(e.New) {
			ends = append(ends, e.Src, e.Dst)
		}
	}
	return ends
}

// Fill sets an array at some vertices.
func Fill[T uint32 | float64](array []T, vertices []uint32, x T) {
	for run := range slices.Chunk(vertices, 64) {
		prefetch.At(array, 1, run)
		for _, v := range run {
			array[v] = x
		}
	}
}
