package synchronous

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// Where few vertices have rows, a rebuild recurses through most of the graph.
// The spill is then a file with the sums of all the untracked vertices, which
// takes disk and no memory. What it holds for a tracked vertex means nothing.
const (
	// fewestSpilled is the fewest vertices for which spill=auto spills. A smaller
	// graph is quick to recompute, and would leave most of a chunk empty.
	fewestSpilled = 1 << 14
	// Up to this mean degree, a rebuild soon ends if one vertex in sparseRowsEvery has a row.
	sparseDegree, sparseRowsEvery = 16, 10
	// recallRun is how many vertices of a frontier have their spilled sums read together.
	recallRun = 1024
)

// spilled reports whether the spill holds the untracked sums.
func (a *Analysis) spilled() bool { return a.Spill.PageVertices > 0 }

// maySpill reports whether the settings and the size of the graph allow for a spill.
func (a *Analysis) maySpill(g graph.Summary) bool {
	large := g.Slots >= fewestSpilled || a.env.Tuning.ForceParallel
	return a.spill == spillAlways || a.spill == spillAuto && a.model == modelAuto && !a.demanded() && large
}

// wantsSpill reports whether so many rows are few enough for a spill. The plan gives
// an analysis that may spill more than a few rows only once the graph is cached.
func (a *Analysis) wantsSpill(rows int64, g graph.Summary) bool {
	every := int64(2)
	if g.Arcs() <= sparseDegree*g.Slots && !a.Costs.RebuildsExplode {
		every = sparseRowsEvery
	}
	return a.maySpill(g) && (every*rows < a.eligible(g) || a.spill == spillAlways)
}

// startSpill reports whether a dense run is to fill a spill that was not there.
func (a *Analysis) startSpill() (bool, error) {
	if a.spilled() || !a.refines() || a.Spread.Floating || !a.wantsSpill(int64(a.rows.Len()), a.env.Graph.Summary()) {
		return false, nil
	}
	a.Spill = a.newSpillLayout(int64(a.env.Slots()))
	err := a.growSpill()
	return a.spilled(), err
}

// growSpill makes space for every vertex. Without the disk for that, sums are rebuilt.
func (a *Analysis) growSpill() error {
	if a.spilled() && (!a.refines() || a.spillFile.Grow(a.spillBlocks(a.Spill, int64(a.env.Slots()))) != nil) {
		return a.endSpill()
	}
	return nil
}

// reviewSpill precedes a run. It ends the spill once there are rows enough, with a margin so that it does not soon start again.
func (a *Analysis) reviewSpill() error {
	if !a.spilled() {
		return nil
	}
	if rows := int64(a.rows.Len()); a.Spread.Floating || !a.wantsSpill(rows-rows/8, a.env.Graph.Summary()) {
		return a.endSpill()
	}
	return a.spillFile.ExpectWrites()
}

func (a *Analysis) endSpill() error {
	a.Spill = spillLayout{}
	return a.spillFile.Empty()
}

// untrackedAmong lists in w.ahead those of some vertices that have no row.
func (w *worker) untrackedAmong(vertices []uint32) []uint32 {
	if w.keys == nil {
		w.allocateRebuilder()
	}
	ahead, n := w.ahead[:len(vertices)], 0
	for _, v := range vertices {
		ahead[n] = v
		n += int(1 - min(w.shared.rows.Slot(v), 1))
	}
	w.ahead, w.passed = ahead[:n], 0
	return w.ahead
}

// recallAhead is rebuildAhead with a spill: it adds their differences to the sums of the
// untracked among some vertices of the frontier. The disk meanwhile reads those of the next ones.
func (w *worker) recallAhead(iteration int, vertices, next []uint32, first bool) error {
	if first {
		w.shared.prefetchSpilled(iteration, w.untrackedAmong(vertices))
	}
	w.shared.prefetchSpilled(iteration, w.untrackedAmong(next))
	untracked := w.untrackedAmong(vertices)
	return w.editSpilled(iteration, untracked, func(i int, sum []int64) (changed bool) {
		if i%16 == 0 && i+16 < len(untracked) {
			prefetch.At(w.shared.refinement.differences, w.shared.stride, untracked[i+16:min(i+32, len(untracked))])
		}
		for lane, d := range w.shared.refinement.differences[int(untracked[i])*w.shared.stride:][:len(sum)] {
			sum[lane], changed = sum[lane]+d, changed || d != 0
			w.aheadSum[i*len(sum)+lane] = sum[lane]
		}
		return changed
	})
}

// moveRows copies between the spill and the rows of some ascending vertices, which lie end to end.
func (w *worker) moveRows(vertices []uint32, rows []int64, toSpill bool) (err error) {
	a := w.shared
	for i := range a.iterations {
		a.prefetchSpilled(i+1, vertices)
	}
	for i := 0; i < a.iterations && err == nil; i++ {
		err = w.editSpilled(i+1, vertices, func(j int, sum []int64) bool {
			if kept := rows[(j*a.iterations+i)*a.lanes:][:a.lanes]; toSpill {
				copy(sum, kept)
			} else {
				copy(kept, sum)
			}
			return toSpill
		})
	}
	return err
}

// retain is Rows.Retain, with the rows that go kept in the spill.
func (a *Analysis) retain(keep func(v uint32) bool) error {
	if !a.spilled() {
		return a.rows.Retain(int(a.granted), keep, nil)
	}
	if err := errors.Join(a.growSpill(), a.spillFile.ExpectWrites()); err != nil {
		return err
	} else if !a.spilled() {
		return a.retain(keep)
	}
	a.initWorkers()
	var leaving []uint32
	var rows []int64
	flush := func() error {
		err := a.workers[0].moveRows(leaving, rows, true)
		leaving, rows = leaving[:0], rows[:0]
		return err
	}
	err := a.rows.Retain(int(a.granted), keep, func(v uint32, row []int64) error {
		if leaving, rows = append(leaving, v), append(rows, row...); len(rows) < 1<<13 {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}

// compareSpilled compares a tile's untracked sums with the spill's.
func (w *worker) compareSpilled(iteration int, sums []int64, lo uint32) error {
	w.readAhead(iteration, lo, len(sums)/w.shared.lanes)
	untracked := w.trackedRows[:0] // not yet in use
	for i := range uint32(len(sums) / w.shared.lanes) {
		if w.shared.rows.Slot(lo+i) == 0 {
			untracked = append(untracked, lo+i)
		}
	}
	var differs error
	err := w.editSpilled(iteration, untracked, func(i int, sum []int64) bool {
		if differs == nil && !slices.Equal(sum, sums[int(untracked[i]-lo)*w.shared.lanes:][:w.shared.lanes]) {
			differs = fmt.Errorf("the spilled sum of vertex index %d at iteration %d differs from a fresh run's", untracked[i], iteration)
		}
		return false
	})
	if err != nil {
		return err
	}
	return differs
}
