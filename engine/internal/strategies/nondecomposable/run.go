package nondecomposable

import (
	"context"
	"errors"
	"sync"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/touched"
	"github.com/sgpd/sgpd/storage/graph"
)

// A run is the borrowed memory and the standing of one pass through the
// iterations. Step 0 makes the first messages, and step i gathers those of
// step i-1 to make the next or, last of all, the results.
type run struct {
	// sources are the lists that a vertex gathers over, and audiences those that it sends along.
	sources, audiences []graph.Direction
	bounds             []uint32 // the tasks of a dense step, once there has been one

	// spare stands in, by turns, for the levels that are not kept.
	spare [2][]uint32
	// results awaits Publish. A named program's are in next instead.
	results []float64
	// wide is the ballot for the vertices whose votes overflow a worker's own.
	wide   ballot
	wideMu sync.Mutex

	step       int
	last, next []uint32
	// The step visits the affected vertices, or all if it is dense. If it
	// compares, it notes those whose message it changed.
	dense, compares   bool
	affected, changed *touched.Set

	work strategy.Work
}

func (a *Analysis) scratchBytes(slots int64) int64 {
	bytes := 2 * (4*slots*int64(a.lanes) + 8)
	if a.prog.Commonest {
		bytes += ballotBytes(wideBallot(slots))
	}
	if !a.prog.Named {
		bytes += 8 * slots * int64(a.columns)
	}
	return bytes
}

// begin readies the workers and borrows the memory for a run.
func (a *Analysis) begin() error {
	a.takeWorkers()
	a.run = run{sources: []graph.Direction{graph.In}, audiences: []graph.Direction{graph.Out}}
	r, slots := &a.run, len(a.props.Degrees)
	// In an undirected graph the second list would only double every vote.
	if a.prog.BothWays && !a.env.Graph.Summary().Undirected {
		r.sources = []graph.Direction{graph.In, graph.Out}
		r.audiences = r.sources
	}
	zeros, err := a.env.Zeroed(2 * touched.Bytes(int64(a.env.Slots())))
	if err != nil {
		return err
	}
	r.affected, r.changed = touched.New(&zeros, slots), touched.New(&zeros, slots)
	arena, err := a.env.Scratch(a.scratchBytes(int64(a.env.Slots())))
	if err != nil {
		return err
	}
	for i := range r.spare {
		r.spare[i] = strategy.Carve[uint32](&arena, slots*a.lanes)
	}
	if a.prog.Commonest {
		r.wide = newBallot(arena, wideBallot(int64(slots)))
		arena = arena[ballotBytes(wideBallot(int64(slots)))/8:]
	}
	if !a.prog.Named {
		r.results = strategy.Carve[float64](&arena, slots*a.columns)
	}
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
		if err := a.order.follow(ctx, a.env, d); err != nil {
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
	defer r.changed.Clear()
	r.affected.Clear()
	// Telling an audience costs less than half as much, by edge, as gathering does.
	var audience int64
	for _, w := range a.workers {
		audience, w.audience = audience+w.audience, 0
	}
	r.dense = audience > g.Arcs()*int64(len(r.audiences))/4 || int64(len(d.Vertices)) > g.Vertices/2
	if choose := a.env.Tuning.Choose; choose != nil {
		r.dense = choose(6) == 0
	}
	if r.dense {
		return nil
	}
	for _, c := range d.Vertices {
		r.affected.Add(c.Index)
	}
	err := a.eachOf(ctx, r.changed, a.env.Workers(int(audience), 4096), (*worker).tell)
	r.affected.Sort()
	return err
}

// eachOf gives the workers the vertices of a set, a few at a time.
func (a *Analysis) eachOf(ctx context.Context, set *touched.Set, workers int, do func(*worker, []uint32) error) error {
	groups := min(max(set.Groups()/(32*workers), 1), taskGroups)
	return a.env.For(ctx, workers, (set.Groups()+groups-1)/groups, func(worker, i int) error {
		w := a.workers[worker]
		w.vertices = set.Append(w.vertices[:0], i*groups, (i+1)*groups)
		return do(w, w.vertices)
	})
}

// visit runs the step in hand.
func (a *Analysis) visit(ctx context.Context) (err error) {
	r := &a.run
	if r.dense {
		err = a.visitAll(ctx)
	} else {
		err = a.eachOf(ctx, r.affected, a.env.Workers(r.affected.Groups(), 8), (*worker).visitSome)
	}
	for _, w := range a.workers {
		r.work.EdgeOps, w.edgeOps = r.work.EdgeOps+w.edgeOps, 0
	}
	if r.step > 0 && r.dense {
		r.work.Pulled++
		a.env.Progress(r.step, a.iterations)
	} else if r.step > 0 {
		r.work.Pushed++
	}
	return err
}

func (a *Analysis) visitAll(ctx context.Context) error {
	r, partitions := &a.run, 8
	if a.env.Tuning.ForceParallel {
		partitions = 1
	}
	if r.bounds == nil {
		r.bounds = a.env.Graph.Split(nil, graph.In, partitions)
	}
	tasks := len(r.bounds) - 1
	return a.env.For(ctx, a.env.Workers(tasks, 1), tasks, func(worker, i int) (err error) {
		for v := r.bounds[i]; v < r.bounds[i+1] && err == nil; v++ {
			err = a.workers[worker].visit(v)
		}
		return err
	})
}

// Publish writes what the last run changed.
func (a *Analysis) Publish(out *strategy.Output) {
	r, lanes := &a.run, make([]float64, a.columns)
	if r.dense {
		for v := range a.props.Degrees {
			a.result(uint32(v), lanes)
			out.Set(uint32(v), lanes...)
		}
	} else {
		for v := range r.affected.All {
			a.result(v, lanes)
			out.Set(v, lanes...)
		}
	}
	r.affected.Clear()
	a.env.Restored()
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
