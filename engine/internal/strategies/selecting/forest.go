// Package selecting keeps programs current that take the best of their paths.
//
// Each vertex keeps the neighbour that its value came from, so a result depends
// only on the edges of that forest. A batch that cuts one looks for another
// that is as good; only what cannot be held that way is computed again. A
// refinement that has taken a good part of a fresh run's time gives way to one.
//
// Values depend on the graph alone. The forest, among equally good ones, does not.
package selecting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// The parent of a vertex that has none. Neither is a vertex's index.
const (
	root     = math.MaxUint32 - 1 // its value is its own
	detached = math.MaxUint32     // nothing holds its value, or it has none
)

const model = "forest"

// New returns the strategy for a program.
func New(env *strategy.Env, table *vertexprops.Table, prog *program.Selecting) strategy.Strategy {
	f := forest{env: env, props: table, prog: prog}
	if prog.LeastID {
		return &components{forest: f}
	}
	return &paths{forest: f, rule: ruleOf(prog)}
}

// A forest is what the strategies for paths and for components share.
type forest struct {
	env   *strategy.Env
	props *vertexprops.Table
	prog  *program.Selecting
	state *mmapstate.State
	meter

	// The lists that lead on from a vertex, and those that lead to it.
	ahead, behind []graph.Direction
	parent        []uint32

	// What Publish has to write: these vertices, or all.
	changed    []uint32
	allChanged bool
}

// Open attaches the state.
func (f *forest) Open(state *mmapstate.State, saved []byte) error {
	f.state, f.ahead, f.behind = state, []graph.Direction{graph.Out}, []graph.Direction{graph.In}
	if f.prog.Undirected && !f.env.Graph.Summary().Undirected {
		f.ahead = []graph.Direction{graph.In, graph.Out}
		f.behind = f.ahead
	}
	return f.restore(saved)
}

// Fit does nothing, as there are no rows.
func (*forest) Fit(int64) error { return nil }

// Retrack does nothing, as there are no rows.
func (*forest) Retrack(context.Context, *graph.Delta) (int64, error) { return 0, nil }

// Describe reports on the published results.
func (*forest) Describe() strategy.Description { return strategy.Description{Model: model} }

func modelOf(int64) string { return model }

// mapped returns a file as an array by vertex. A new vertex v gets initial(v).
func mapped[T uint32 | float64](f *forest, name string, initial func(v uint32) T) ([]T, error) {
	file := f.state.File(name)
	had := len(offheap.Cast[T](file.Bytes()))
	if err := file.Resize(int64(f.env.Slots() * len(offheap.Cast[byte]([]T{0})))); err != nil {
		return nil, err
	}
	array := offheap.Cast[T](file.Bytes())
	for v := had; v < len(array); v++ {
		array[v] = initial(uint32(v))
	}
	return array, nil
}

// listLength is the capacity of the lists that need not hold every vertex.
func (f *forest) listLength(slots int64) int {
	if f.env.Tuning.TinyBuffers {
		return 4
	}
	return int(slots/16+512) * 2
}

// note records a vertex for Publish.
func (f *forest) note(v uint32) {
	if len(f.changed) == cap(f.changed) {
		f.allChanged = true
		return
	}
	f.changed = append(f.changed, v)
}

// eachChanged visits what Publish has to write.
func (f *forest) eachChanged(visit func(v uint32)) {
	if f.allChanged {
		for v := range f.parent {
			visit(uint32(v))
		}
		return
	}
	for _, v := range f.changed {
		visit(v)
	}
}

// slots returns one more than the highest vertex index.
func (f *forest) slots() uint32 { return uint32(len(f.props.Degrees)) }

// cursor serves the steps that run on one goroutine.
func (f *forest) cursor() *storage.Cursor { return f.env.Cursors[0] }

// warm prefetches some vertices' lists.
func (f *forest) warm(directions []graph.Direction, vertices []uint32) {
	for _, dir := range directions {
		f.cursor().Prefetch(dir, vertices)
	}
}

// degree returns the total length of some of a vertex's lists.
func (f *forest) degree(v uint32, directions []graph.Direction) (n int64) {
	for _, dir := range directions {
		n += int64(f.props.Degrees[v][dir])
	}
	return n
}

// fresh runs and times a computation from scratch.
func (f *forest) fresh(ctx context.Context, compute func(context.Context) error) (strategy.Work, error) {
	f.unlimited()
	f.changed, f.allChanged = nil, true
	began := time.Now()
	err := compute(ctx)
	f.last = freshRun{Nanos: int64(time.Since(began)), Size: sizeOf(f.env.Graph.Summary())}
	return strategy.Work{EdgeOps: f.edges, Pulled: 1}, cmp.Or(f.cursor().Err(), err)
}

// refine runs a refinement, allowing it so much of the work of reading the
// graph once, and a fresh run if it proves too wide.
func (f *forest) refine(ctx context.Context, share float64, repair, compute func(context.Context) error) (strategy.Work, error) {
	f.allow(f.env, share)
	f.allChanged = false
	err := repair(ctx)
	f.env.Graph.Evict()
	err = cmp.Or(f.cursor().Err(), err)
	f.gaveUp = errors.Is(err, errWide)
	if !f.gaveUp {
		return strategy.Work{EdgeOps: f.edges, Pushed: 1}, err
	}
	wasted := f.edges
	work, err := f.fresh(ctx, compute)
	work.EdgeOps += wasted
	return work, err
}

// stretches runs a task on even runs of the vertices, in parallel.
func (f *forest) stretches(ctx context.Context, task func(lo, hi uint32) error) error {
	slots, length := int(f.slots()), 1<<14
	if f.env.Tuning.ForceParallel {
		length = 64
	}
	return f.env.For(ctx, f.env.Workers(slots, length), (slots+length-1)/length, func(_, i int) error {
		return task(uint32(i*length), uint32(min((i+1)*length, slots)))
	})
}

// eachList visits every list of a direction, a long one in parts. Visits run
// in parallel, except those of one vertex.
func (f *forest) eachList(ctx context.Context, dir graph.Direction, visit func(v uint32, neighbors []uint32, weights []float64) error) error {
	bounds := f.env.Graph.Split(nil, dir, 16)
	return f.env.For(ctx, f.env.Threads, len(bounds)-1, func(worker, i int) error {
		c := f.env.Cursors[worker]
		c.SeekBlocks(dir, bounds[i], bounds[i+1])
		for b := c.NextBlock(); b != nil; b = c.NextBlock() {
			for j, to := range b.Offsets[1:] {
				from, weights := b.Offsets[j], b.Weights
				if len(weights) > 0 {
					weights = weights[from:to]
				}
				if err := visit(b.First+uint32(j), b.Neighbors[from:to], weights); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// verifyAcyclic checks that every vertex with a parent leads to a root. It
// leaves the bits of sound set.
func (f *forest) verifyAcyclic(sound bitset.Set) error {
	for v := range f.slots() {
		if f.parent[v] == detached {
			continue
		}
		steps := uint32(0)
		for u := v; u != root && !sound.Has(u); u = f.parent[u] {
			steps++
			if steps > f.slots() || f.parent[u] != root && f.parent[u] >= f.slots() {
				return fmt.Errorf("the parents of vertex index %d lead to no root", v)
			}
		}
		for u := v; u != root && !sound.Has(u); u = f.parent[u] {
			sound.Add(u)
		}
	}
	return nil
}
