package nondecomposable

import (
	"context"
	"errors"
	"sync"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/storage/graph"
)

// A run is the borrowed memory and the standing of one pass through the
// iterations. Step 0 makes the first messages, and step i gathers those of
// step i-1 to make the next or, last of all, the results.
type run struct {
	// sources are the lists that a vertex gathers over, and targets those that it sends along.
	sources, targets []graph.Direction
	ranges           traverse.Ranges // of a dense step, once there has been one

	arrays
	// wide counts the votes of the vertices that overflow a worker's own table.
	wide   labelCounts
	wideMu sync.Mutex

	step       int
	last, next []uint32
	// The step visits the members of active, or all vertices if it is dense. If it
	// compares, it marks in active those whose message it changed.
	dense, compares bool
	active          *frontier.Set

	work strategy.Work
}

// arrays is the working memory of a run.
type arrays struct {
	marks []uint64
	// spare stands in, by turns, for the levels that are not kept.
	spare     [2][]uint32
	wideTable []uint64
	// results awaits Publish. A named program's are in the run's next instead.
	results []float64
}

func (a *Analysis) declareArrays(m *traverse.Memory, slots int) (x arrays) {
	x.marks = traverse.Alloc[uint64](&m.Zeroed, frontier.Words(slots))
	for i := range x.spare {
		x.spare[i] = traverse.Alloc[uint32](&m.Scratch, slots*a.lanes)
	}
	if a.prog.Commonest {
		x.wideTable = traverse.Alloc[uint64](&m.Scratch, int(labelCountsBytes(wideTableSize(int64(slots)))/8))
	}
	if !a.prog.Named {
		x.results = traverse.Alloc[float64](&m.Scratch, slots*a.columns)
	}
	return x
}

// begin readies the workers and borrows the memory for a run.
func (a *Analysis) begin() (err error) {
	a.initWorkers()
	a.env.TakeEdgeOps()
	a.run = run{sources: []graph.Direction{graph.In}, targets: []graph.Direction{graph.Out}}
	r, slots := &a.run, a.props.Degrees.Len()
	// In an undirected graph the second list would only double every vote.
	if a.prog.BothWays && !a.env.Graph.Summary().Undirected {
		r.sources = []graph.Direction{graph.In, graph.Out}
		r.targets = r.sources
	}
	r.arrays, err = traverse.Borrow(a.env, a.declareArrays)
	if err != nil {
		return err
	}
	for i := range r.spare {
		r.spare[i] = r.spare[i][:slots*a.lanes]
	}
	if a.prog.Commonest {
		r.wide = newLabelCounts(r.wideTable, wideTableSize(int64(slots)))
	}
	r.active = a.env.Frontier()
	r.active.Reset(r.marks, 0, uint32(slots))
	return nil
}

// advance moves to a step, which writes to a kept level if it is among the first so many.
func (a *Analysis) advance(step, kept int) {
	r := &a.run
	r.step, r.last, r.next = step, r.next, r.spare[step%2]
	if step < kept {
		r.next = a.levels[step]
	}
}

// Fresh computes the results from scratch.
func (a *Analysis) Fresh(ctx context.Context) (strategy.Work, error) {
	if a.prog.Named {
		if err := a.order.renumber(ctx, a.env); err != nil {
			return strategy.Work{}, err
		}
	}
	return a.iterate(ctx, nil)
}

// Refine brings the levels up to date with a delta.
func (a *Analysis) Refine(ctx context.Context, d *graph.Delta, _ []float64) (strategy.Work, error) {
	if a.prog.Named {
		if err := a.order.update(ctx, a.env, d); err != nil {
			return strategy.Work{}, err
		}
	}
	return a.iterate(ctx, d)
}

// iterate runs every step. With no delta it trusts no level.
func (a *Analysis) iterate(ctx context.Context, d *graph.Delta) (strategy.Work, error) {
	valid, err := a.resize()
	if err = errors.Join(err, a.begin()); err != nil {
		return strategy.Work{}, err
	}
	if d == nil {
		valid = 0
	}
	r := &a.run
	for step := 0; step <= a.iterations; step++ {
		// The step can be sparse if what it writes over is the last version's.
		refines := step < valid || valid == a.iterations
		a.advance(step, len(a.levels))
		r.dense = true
		if refines {
			if err := a.findAffected(ctx, d); err != nil {
				return r.work, err
			}
		}
		r.compares = step+1 < valid || step+1 == valid && valid == a.iterations
		if err := a.visit(ctx); err != nil {
			return r.work, err
		}
	}
	return r.work, nil
}

// findAffected finds the vertices that the step must visit, unless visiting all is cheaper.
func (a *Analysis) findAffected(ctx context.Context, d *graph.Delta) error {
	r, g := &a.run, a.env.Graph.Summary()
	r.active.Seal() // its members are now the vertices whose messages changed
	// Marking the vertices that hear a change costs less than half as much, by edge, as gathering does.
	var fanOut int64
	for _, w := range a.workers {
		fanOut, w.fanOut = fanOut+w.fanOut, 0
	}
	if int64(len(d.Vertices)) > g.Vertices/2 {
		fanOut = max(fanOut, g.Arcs()+1)
	}
	r.dense = a.env.PrefersDense(float64(fanOut), float64(g.Arcs()*int64(len(r.targets))/4), 6)
	if r.dense {
		return nil
	}
	for _, c := range d.Vertices {
		r.active.Mark(c.Index)
	}
	r.active.Ranges()[0].Each(func(changed []uint32) { r.active.Mark(changed...) })
	err := a.env.PushShared(ctx, r.active, r.targets, a.env.Workers(int(fanOut), 4096), func(_ *traverse.Worker, _ uint32, neighbors []uint32, _ []float64) {
		r.active.Mark(neighbors...)
	})
	r.active.Seal()
	return err
}

// visit runs the step in hand.
func (a *Analysis) visit(ctx context.Context) (err error) {
	r := &a.run
	if r.dense {
		err = a.visitAll(ctx)
	} else {
		err = a.env.EachActive(ctx, r.active, a.env.Workers(r.active.Len(), 8), func(w *traverse.Worker, vertices []uint32) error {
			return a.workers[w.ID].visitSome(vertices)
		})
	}
	r.work.EdgeOps += a.env.TakeEdgeOps()
	if r.step > 0 && r.dense {
		r.work.Pulled++
		a.env.Progress(r.step, a.iterations)
	} else if r.step > 0 {
		r.work.Pushed++
	}
	return err
}

func (a *Analysis) visitAll(ctx context.Context) error {
	r := &a.run
	if r.ranges == nil {
		r.ranges = a.env.Split(graph.In, 8)
	}
	return a.env.Pull(ctx, r.ranges, traverse.WholeRanges, func(w *traverse.Worker, lo, hi uint32) (err error) {
		for v := lo; v < hi && err == nil; v++ {
			err = a.workers[w.ID].visit(v)
		}
		return err
	})
}

// Publish writes what the last run changed.
func (a *Analysis) Publish(out *strategy.Output) {
	r, lanes := &a.run, make([]float64, a.columns)
	if r.dense {
		for v := range a.props.Degrees.Len() {
			a.result(uint32(v), lanes)
			out.Set(uint32(v), lanes...)
		}
	} else {
		for v := range r.active.All() {
			a.result(v, lanes)
			out.Set(v, lanes...)
		}
	}
	r.active.Clear()
	a.env.MarkZeroed()
}

// result writes what the last step gave a vertex.
func (a *Analysis) result(v uint32, lanes []float64) {
	if a.prog.Named {
		lanes[0] = float64(a.run.next[v])
	} else {
		copy(lanes, a.run.results[int(v)*a.columns:][:a.columns])
	}
}

// rowOf returns a vertex's message in a level.
func (a *Analysis) rowOf(level []uint32, v uint32) []uint32 {
	return level[int(v)*a.lanes:][:a.lanes]
}
