package local

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// Times in nanoseconds: the least for one end of a changed edge, and a fresh
// run's for each unit of size where it is not to be measured.
const (
	leastEndTime = 150
	guessedPace  = 40
)

// pairRun is the entries in one task.
const pairRun = 32

// Refine brings the counts up to date with a delta.
func (a *Analysis) Refine(ctx context.Context, d *graph.Delta, _ []float64) (strategy.Work, error) {
	err := a.refine(ctx, d)
	if errors.Is(err, traverse.ErrCostExceeded) {
		spent := a.env.TakeEdgeOps()
		work, err := a.Fresh(ctx)
		work.EdgeOps += spent
		return work, err
	}
	return strategy.Work{EdgeOps: a.env.TakeEdgeOps(), Pushed: 1}, err
}

func (a *Analysis) refine(ctx context.Context, d *graph.Delta) error {
	if err := a.begin(); err != nil {
		return err
	}
	if a.env.PrefersDense(float64(len(d.Vertices)), float64(a.props.Degrees.Len()/2+1024), 8) {
		return traverse.ErrCostExceeded
	}
	borrowed, err := a.borrowArrays()
	if err != nil {
		return err
	}
	a.changed = a.env.Frontier()
	a.changed.Reset(borrowed.marks, 0, uint32(a.props.Degrees.Len()))
	for _, c := range d.Vertices {
		a.changed.Mark(c.Index)
	}
	if a.width > 0 {
		if err := a.recount(ctx, d, &borrowed); err != nil {
			return err
		}
	}
	a.changed.Seal()
	return a.env.EachActive(ctx, a.changed, a.env.Workers(a.changed.Len(), 2048), func(worker *traverse.Worker, vertices []uint32) (err error) {
		w := a.workers[worker.ID]
		w.eachPrefetched(vertices, nil, func(v uint32) {
			if err == nil {
				err = w.check(v)
			}
		})
		return err
	})
}

// recount applies the changed links to the counts, or gives up with traverse.ErrCostExceeded
// and leaves them in disorder.
func (a *Analysis) recount(ctx context.Context, d *graph.Delta, memory *arrays) error {
	ends, tuning, fresh := countEnds(d), a.env.Tuning, a.pace*a.size()
	if tuning.Choose != nil {
		fresh = math.Inf(1)
	} else if tuning.Untimed {
		fresh = guessedPace * a.size()
	}
	if ends > len(memory.keys) || leastEndTime*float64(ends) > fresh {
		return traverse.ErrCostExceeded
	}
	p := findPairs(d, ends, memory)
	run := pairRun
	if tuning.ForceParallel {
		run = 2
	}
	tasks := (len(p.keys) + run - 1) / run
	monitor := costMonitor{began: time.Now(), tasks: tasks, fresh: fresh}
	if tuning.Untimed {
		monitor.fresh = math.Inf(1)
	}
	// Tasks are taken in bit-reversed order, so that those done are a fair sample of the rest.
	width := bits.Len(uint(max(tasks, 1) - 1))
	return a.env.For(ctx, a.env.Workers(len(p.keys), 64), 1<<width, func(w *traverse.Worker, i int) error {
		i = int(bits.Reverse64(uint64(i)) >> (64 - width))
		if i >= tasks {
			return nil
		}
		a.workers[w.ID].applyPairs(&p, i*run, min((i+1)*run, len(p.keys)))
		return monitor.taskDone()
	})
}

// A costMonitor compares a refinement, as it goes, with the time of a fresh run.
type costMonitor struct {
	began time.Time
	fresh float64 // nanoseconds
	tasks int
	done  atomic.Int64
}

// taskDone records a finished task. Once there is a sample to go by, it returns
// traverse.ErrCostExceeded if the other tasks would take longer than a fresh run.
func (r *costMonitor) taskDone() error {
	done, spent := float64(r.done.Add(1)), float64(time.Since(r.began))
	if spent > r.fresh/16 && spent/done*(float64(r.tasks)-done) > r.fresh {
		return traverse.ErrCostExceeded
	}
	return nil
}

// applyPairs applies the changed links of some entries, each by its entry at the
// end with more edges. The links of a hub thus come together, while its lists are at hand.
func (w *worker) applyPairs(p *pairs, from, to int) {
	var offsets [pairRun]int
	var ends [2 * pairRun]uint32
	prefetch.At(w.shared.props.Degrees.Capped, 1, p.others[from:to])
	n := 0
	for at := from; at < to; at++ {
		hub, v := p.ends(at)
		if a, b := w.shared.degree(hub), w.shared.degree(v); a > b || a == b && hub > v {
			offsets[n], ends[2*n], ends[2*n+1] = at, hub, v
			n++
		}
	}
	dirs, _ := w.shared.directions()
	for _, dir := range dirs {
		w.edges.Prefetch(dir, ends[:2*n])
	}
	prefetch.At(w.shared.counts, w.shared.width, ends[:2*n])
	for _, at := range offsets[:n] {
		w.applyPair(p, at)
	}
}

func (w *worker) applyPair(p *pairs, at int) {
	hub, v := p.ends(at)
	base := link{gain: p.gains[at]}
	dirs, each := w.shared.directions()
	for _, dir := range dirs {
		if !math.IsNaN(w.edges.Weight(dir, v, hub)) {
			base.arcs += each
		}
	}
	joined := int64(bit(base.arcs > 0) - bit(base.before() > 0))
	if w.shared.kept[neighbors] && joined != 0 {
		w.add(hub, neighbors, joined)
		w.add(v, neighbors, joined)
	}
	if !w.shared.intersects() {
		return
	}
	near, far := p.of(v), p.of(hub)
	for lo := uint32(0); lo != end; lo = w.chunk.hi {
		w.read(v, lo, near)
		w.probe(hub, far)
		w.applyTriangles(v, hub, base)
	}
}

// applyTriangles counts the change in each triangle, old or new, that the
// chunk shows on the link between u and v. A triangle with several changed
// links is left to the least of them, which counts its whole change.
func (w *worker) applyTriangles(u, v uint32, base link) {
	x := &w.chunk
	thirds := x.lists[graph.Out][:0]
	for _, at := range x.common[:min(len(x.common), cap(thirds))] {
		thirds = append(thirds, x.ids[at])
	}
	prefetch.At(w.shared.counts, w.shared.width, thirds)
	var closed, arcsAtU, arcsAtV int64
	for _, at := range x.common {
		third, near, far := x.ids[at], x.near[at], x.far[at]
		if third == u || third == v || near.gain != 0 && third < v || far.gain != 0 && third < u {
			continue
		}
		is := int8(bit(base.arcs > 0) & bit(near.arcs > 0) & bit(far.arcs > 0))
		was := int8(bit(base.before() > 0) & bit(near.before() > 0) & bit(far.before() > 0))
		closed += int64(is - was)
		arcsAtU += int64(is*far.arcs - was*far.before())
		arcsAtV += int64(is*near.arcs - was*near.before())
		if w.credit(third, int64(is-was), int64(is*base.arcs-was*base.before())) {
			w.shared.changed.Mark(third)
		}
	}
	w.credit(u, closed, arcsAtU)
	w.credit(v, closed, arcsAtV)
}

// credit adds to those of two counts that are kept, and reports whether either changed.
func (w *worker) credit(v uint32, closed, between int64) (changed bool) {
	if closed != 0 && w.shared.kept[triangles] {
		w.add(v, triangles, closed)
		changed = true
	}
	if between != 0 && w.shared.kept[arcs] {
		w.add(v, arcs, between)
		changed = true
	}
	return changed
}
