package synchronous

import (
	"context"
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/storage/graph"
)

// tracking follows which vertices should have rows: those with the most
// in-edges, as many as the plan grants. Between exact choices, a vertex that a
// batch touches takes a free row, or that of a vertex far below it.
type tracking struct {
	// Threshold is the least priority in the last exact choice.
	Threshold uint32
	// Hand is where the search for a vertex to evict goes on.
	Hand uint32
	// Changes counts the vertices touched since that choice.
	Changes int64
	// Missing bounds the vertices that could use a row and have none.
	Missing int64
}

// eligible returns how many vertices can use a row.
func (a *Analysis) eligible(g graph.Summary) int64 {
	switch {
	case a.points.Given():
		return min(a.props.Count(a.points), g.Vertices)
	case a.prog.Kept > 0:
		return g.Vertices
	}
	return g.Targets
}

// priority is the edges that a vertex's row spares a rebuild, or 0 if it needs none.
func (a *Analysis) priority(v uint32) uint32 {
	degree := a.props.Degrees.Along(v, graph.In)
	switch {
	case a.points.Given() && !a.props.Has(a.points, v):
		return 0
	case a.points.Given(), a.prog.Kept > 0 && a.props.Exists.Has(v):
		return degree + 1
	}
	return degree
}

// complete reports whether every sum that is not zero is in a row.
func (a *Analysis) complete() bool { return a.Tracking.Missing == 0 && !a.points.Given() }

// quota returns how many vertices should be tracked now.
func (a *Analysis) quota() int {
	g := a.env.Graph.Summary()
	return int(min(a.granted, a.wanted(g.Vertices, a.eligible(g))))
}

// capacity returns how many may be: with everything tracked, rows of vertices that
// lost their last in-edge linger until the next exact choice.
func (a *Analysis) capacity() int {
	return int(min(a.granted, a.wanted(a.env.Graph.Summary().Vertices, math.MaxInt64)))
}

// Fit frees the rows that the plan no longer grants.
func (a *Analysis) Fit(rows int64) error {
	a.granted = rows
	if int64(a.rows.Cap()) <= rows && (rows > 0 || len(a.rows.Slots) == 0) && (a.refines() || !a.spilled()) {
		return nil
	}
	a.state.MarkDirty()
	if int64(a.rows.Len()) > rows {
		if rows == 0 { // the plan has no memory for the slots, so they take that of the working arrays
			a.env.Shrink(0, 0)
		}
		if err := a.rows.LoadSlots(); err != nil {
			return err
		}
		if err := a.retain(a.choose(int(rows), true)); err != nil {
			return err
		}
		a.Tracking.Missing = max(a.eligible(a.env.Graph.Summary()), 1)
	}
	return a.reserve(a.rows.Len())
}

// refines reports whether batches are refined rather than recomputed.
func (a *Analysis) refines() bool {
	return a.granted > 0 || a.alwaysRefines() || a.maySpill(a.env.Graph.Summary()) && !a.lean()
}

// keepsSums is refines for the present state, which has no spill if the disk had no room for one.
func (a *Analysis) keepsSums() bool {
	return a.granted > 0 || a.alwaysRefines() || a.spilled() && a.refines()
}

func (a *Analysis) alwaysRefines() bool { return a.model == modelSelective || a.model == modelMinimal }

// reserve sizes the files for every vertex and at least so many rows.
func (a *Analysis) reserve(rows int) error {
	if err := a.growSpill(); err != nil {
		return err
	}
	if a.granted == 0 {
		return a.rows.Resize(0, 0)
	}
	if rows > a.rows.Cap() {
		rows = int(strategy.Capacity(int64(rows)))
	}
	return a.rows.Resize(a.env.Slots(), int(min(int64(max(rows, a.rows.Cap())), a.granted)))
}

// choose returns a function that accepts the k vertices of highest priority
// when it is called once for each, or for each tracked one. Tracked vertices win ties.
func (a *Analysis) choose(k int, trackedOnly bool) func(v uint32) bool {
	const small = 1024
	var counts, trackedCounts [small]int
	var large []uint64 // priority, then 1 if tracked
	slots := a.rows.Slots[:min(len(a.rows.Slots), a.props.Degrees.Len())]
	for v, slot := range slots {
		if tracked := min(slot, 1); tracked == 1 || !trackedOnly {
			if p := a.priority(uint32(v)); p < small {
				counts[p]++
				trackedCounts[p] += int(tracked)
			} else {
				large = append(large, uint64(p)<<1|uint64(tracked))
			}
		}
	}
	// Everything above the threshold is taken, and so many at it.
	threshold, ties, trackedTies := uint32(math.MaxUint32), 0, 0
	slices.Sort(large)
	for i := len(large) - 1; i >= 0 && k > 0; i, k = i-1, k-1 {
		if p := uint32(large[i] >> 1); p != threshold {
			threshold, ties, trackedTies = p, 0, 0
		}
		ties, trackedTies = ties+1, trackedTies+int(large[i]&1)
	}
	for p := small - 1; p > 0 && k > 0; p-- {
		threshold, ties = uint32(p), min(counts[p], k)
		trackedTies, k = min(trackedCounts[p], ties), k-ties
	}
	a.Tracking.Threshold = threshold
	left := [2]int{ties - trackedTies, trackedTies}
	return func(v uint32) bool {
		p := a.priority(v)
		if p != threshold {
			return p > threshold
		}
		kind := min(a.rows.Slots[v], 1)
		left[kind]--
		return left[kind] >= 0
	}
}

// trackAnew makes the exact choice before a dense run from the start, which
// fills the rows. They follow the order of the vertices, as that run does.
func (a *Analysis) trackAnew() error {
	quota := a.quota()
	a.rows.Clear()
	everyTarget := quota == int(a.env.Graph.Summary().Targets) && a.prog.Kept == 0 && !a.points.Given()
	if err := a.reserve(quota); err != nil {
		return err
	}
	if everyTarget && quota > 0 {
		a.Tracking.Threshold = 1
		a.rows.AddWhere(a.props.Degrees.Len(), func(v int) uint32 { return uint32(a.props.Degrees.Capped[v][graph.In]) })
	} else if quota > 0 {
		a.addChosen(a.choose(quota, false))
	}
	a.countMissing()
	return a.reviewSpill()
}

func (a *Analysis) addChosen(chosen func(v uint32) bool) {
	for v := range uint32(a.props.Degrees.Len()) {
		if a.rows.Slots[v] == 0 && chosen(v) {
			a.rows.Add(v)
		}
	}
}

// countMissing follows an exact choice, in which every tracked vertex is eligible.
func (a *Analysis) countMissing() {
	a.Tracking.Changes, a.Tracking.Missing = 0, a.eligible(a.env.Graph.Summary())-int64(a.rows.Len())
}

// drifted reports whether an exact choice is due. Each takes time in proportion
// to the graph, so it waits until a share of the graph has changed, unless the
// tracked set is far from its size.
func (a *Analysis) drifted() bool {
	g, tracked, quota := a.env.Graph.Summary(), a.rows.Len(), a.quota()
	if a.complete() && tracked <= a.capacity() {
		return tracked > 2*quota+64
	}
	return a.Tracking.Changes > (g.Slots+g.Arcs())/16 || max(tracked-quota, quota-tracked) > quota/8 ||
		a.Tracking.Missing > 0 && quota == int(a.eligible(g)) && !a.points.Given()
}

// trackNewcomers gives a free row to each vertex whose sums were all zero.
func (a *Analysis) trackNewcomers(d *graph.Delta) error {
	a.Tracking.Changes += int64(len(d.Vertices))
	if err := a.reserve(a.rows.Len()); err != nil {
		return err
	}
	capacity := a.capacity()
	for _, c := range d.Vertices {
		if c.Old[graph.In] > 0 || a.prog.Kept > 0 && c.Existed || a.priority(c.Index) == 0 {
			continue
		}
		if a.rows.Slot(c.Index) != 0 {
			continue
		}
		if a.rows.Len() >= capacity {
			a.Tracking.Missing++
			continue
		}
		if a.rows.Len() == a.rows.Cap() {
			if err := a.reserve(a.rows.Len() + 1); err != nil {
				return err
			}
		}
		clear(a.rows.Add(c.Index))
	}
	return nil
}

// trackBeforePull adjusts the tracked set when a dense run is about to fill every row.
func (a *Analysis) trackBeforePull(d *graph.Delta) error {
	if a.drifted() {
		return a.trackAnew()
	}
	return a.promote(d, nil)
}

// Retrack adjusts the tracked set after the results of a delta are published.
// It fills new rows by rebuilding them or, when there are many, by a backfill.
func (a *Analysis) Retrack(ctx context.Context, d *graph.Delta) (edgeOps int64, err error) {
	if a.refinement.work.Pulled == a.iterations || a.granted == 0 {
		return 0, nil
	}
	a.begin()
	a.limitRebuilds()
	if a.drifted() {
		err = a.rebalance(ctx)
	} else if !a.complete() {
		err = a.env.For(ctx, 1, 1, func(*traverse.Worker, int) error { return a.promote(d, a.workers[0]) })
	}
	return a.work().EdgeOps, err
}

// promote gives rows to the touched vertices that deserve them. The worker
// moves their sums; without one, a dense run is to fill them all.
func (a *Analysis) promote(d *graph.Delta, w *worker) error {
	quota, steps := a.quota(), 4096+16*len(d.Vertices)
	for i := 0; i < len(d.Vertices) && quota > 0; i++ {
		v := d.Vertices[i].Index
		p, free := a.priority(v), a.rows.Len() < quota
		if a.rows.Slots[v] != 0 || p == 0 || free && p < a.Tracking.Threshold || !free && uint64(p) <= 2*uint64(a.Tracking.Threshold) {
			continue
		}
		evicted := uint32(graph.NoIndex)
		for ; !free && evicted == graph.NoIndex; steps-- {
			if steps == 0 {
				return nil
			}
			a.Tracking.Hand = (a.Tracking.Hand + 1) % uint32(a.props.Degrees.Len())
			if u := a.Tracking.Hand; a.rows.Slots[u] != 0 && a.priority(u) <= a.Tracking.Threshold {
				evicted = u
			}
		}
		var row []int64
		if w != nil {
			var err error
			row, err = w.exchange(v, evicted)
			if row == nil {
				return err
			}
		}
		if !free {
			copy(a.rows.Transfer(evicted, v), row)
			continue
		}
		if err := a.reserve(a.rows.Len() + 1); err != nil {
			return err
		}
		copy(a.rows.Add(v), row)
	}
	return nil
}

// exchange returns the sums of an untracked vertex, valid until the next call,
// or nil if they cost too much. It keeps those of the vertex that is evicted, if any.
func (w *worker) exchange(v, evicted uint32) ([]int64, error) {
	if w.shared.spilled() && evicted != graph.NoIndex {
		if err := w.moveRows([]uint32{evicted}, w.shared.rows.Row(w.shared.rows.Slots[evicted]), true); err != nil {
			return nil, err
		}
	}
	if w.row == nil {
		w.row = alloc[int64](w, w.shared.iterations*w.shared.lanes)
	}
	if w.shared.spilled() {
		if err := w.moveRows([]uint32{v}, w.row, false); err != nil {
			return nil, err
		}
		return w.row, nil
	}
	for i := range w.shared.iterations {
		if !w.rebuild(v, i+1, w.row[i*w.shared.lanes:][:w.shared.lanes]) {
			return nil, nil
		}
	}
	return w.row, nil
}

// rebalance makes the exact choice, keeping the rows that are chosen again.
func (a *Analysis) rebalance(ctx context.Context) error {
	quota := a.quota()
	if err := a.reserve(quota); err != nil {
		return err
	}
	chosen := a.choose(quota, false)
	if err := a.retain(chosen); err != nil {
		return err
	}
	known := a.rows.Len()
	a.addChosen(a.choose(quota, false))
	a.countMissing()
	if a.rows.Len() == known {
		return nil
	}
	return a.backfillRows(ctx, known)
}
