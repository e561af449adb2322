package synchronous

import (
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// Where few vertices have rows, a rebuild recurses through most of the graph.
// The spill is then a file with the sums of all the untracked vertices, which
// takes disk and no memory. It is cut into chunks of vertices, and a chunk into
// iterations, so that a dense run writes long runs and a frontier reads
// neighbours together. What it holds for a tracked vertex means nothing.
const (
	spillChunk = 1 << 16
	// spillGap is the bytes between two sums that are cheaper to read than to skip.
	spillGap = 2 << 10
	// spillSpan is the most numbers that are read at once.
	spillSpan = 4 << 10
	// fewestSpilled is the fewest vertices for which spill=auto spills. A smaller
	// graph is quick to recompute, and would leave most of a chunk empty.
	fewestSpilled = spillChunk / 4
)

// spilled reports whether the spill holds the untracked sums.
func (a *Analysis) spilled() bool { return a.SpillChunk > 0 }

// maySpill reports whether the settings and the size of the graph allow for a spill.
func (a *Analysis) maySpill(g graph.Summary) bool {
	large := g.Slots >= fewestSpilled || a.env.Tuning.ForceParallel
	return a.spill == spillAlways || a.spill == spillAuto && a.model == modelAuto && !a.demanded() && large
}

// wantsSpill reports whether so many rows are few enough for a spill.
func (a *Analysis) wantsSpill(rows int64, g graph.Summary) bool {
	return a.maySpill(g) && (2*rows < a.eligible(g) || a.spill == spillAlways)
}

// spillSlots returns the vertices that the spill has space for.
func spillSlots(slots, chunk int64) int64 { return (slots/chunk + 1) * chunk }

// startSpill reports whether a dense run is to fill a spill that was not there.
func (a *Analysis) startSpill() bool {
	if a.spilled() || !a.refines() || a.Spread.Floating || !a.wantsSpill(int64(a.rows.Len()), a.env.Graph.Summary()) {
		return false
	}
	a.SpillChunk = spillChunk
	if a.env.Tuning.ForceParallel {
		a.SpillChunk = 5
	}
	a.growSpill()
	return a.spilled()
}

// growSpill makes space for every vertex. Without the disk for that, sums are rebuilt.
func (a *Analysis) growSpill() {
	if !a.spilled() {
		return
	}
	if !a.refines() || a.spillFile.Grow(spillSlots(int64(a.env.Slots()), a.SpillChunk)*int64(a.iterations*a.lanes)) != nil {
		a.endSpill()
	}
}

func (a *Analysis) endSpill() {
	a.SpillChunk = 0
	_ = a.spillFile.Empty() // a file that stays is not in the manifest, and goes with the state
}

func (a *Analysis) spillOffset(iteration int, v uint32) int64 {
	chunk, at := int64(v)/a.SpillChunk, int64(v)%a.SpillChunk
	return ((chunk*int64(a.iterations)+int64(iteration-1))*a.SpillChunk + at) * int64(a.lanes)
}

// moveSpilled reads or writes an iteration's sums of the vertices from one on.
func (a *Analysis) moveSpilled(move func([]int64, int64) error, sums []int64, iteration int, v uint32) error {
	for len(sums) > 0 {
		n := min(len(sums)/a.lanes, int(a.SpillChunk-int64(v)%a.SpillChunk))
		if err := move(sums[:n*a.lanes], a.spillOffset(iteration, v)); err != nil {
			return err
		}
		sums, v = sums[n*a.lanes:], v+uint32(n)
	}
	return nil
}

// editSpilled shows edit the spilled sum of each of some ascending vertices, and
// writes back those that it reports changed. Nobody else may be at the vertices between them.
func (w *worker) editSpilled(iteration int, vertices []uint32, edit func(i int, sum []int64) bool) error {
	lanes := w.shared.lanes
	if w.span == nil {
		w.span = alloc[int64](w, max(spillSpan, lanes))
	}
	gap, longest := uint32(spillGap/(8*lanes)+1), uint32(len(w.span)/lanes)
	for from, to := 0, 0; from < len(vertices); from = to {
		first := vertices[from]
		for to++; to < len(vertices) && vertices[to]-vertices[to-1] <= gap && vertices[to]-first < longest; {
			to++
		}
		span := w.span[:int(vertices[to-1]-first+1)*lanes]
		if err := w.shared.moveSpilled(w.shared.spillFile.Read, span, iteration, first); err != nil {
			return err
		}
		changed := false
		for i := from; i < to; i++ {
			changed = edit(i, span[int(vertices[i]-first)*lanes:][:lanes]) || changed
		}
		if changed {
			if err := w.shared.moveSpilled(w.shared.spillFile.Write, span, iteration, first); err != nil {
				return err
			}
		}
	}
	return nil
}

// recallAhead is rebuildAhead with a spill: it adds their differences to the
// sums of the untracked among some vertices of the frontier.
func (w *worker) recallAhead(iteration int, vertices []uint32) error {
	if w.keys == nil {
		w.allocateRebuilder()
	}
	ahead, n := w.ahead[:len(vertices)], 0
	for _, v := range vertices {
		ahead[n] = v
		n += int(1 - min(w.shared.rows.Slots[v], 1))
	}
	w.ahead, w.passed = ahead[:n], 0
	return w.editSpilled(iteration, w.ahead, func(i int, sum []int64) (changed bool) {
		if i%16 == 0 && i+16 < n {
			prefetch.At(w.shared.refinement.differences, w.shared.stride, w.ahead[i+16:min(i+32, n)])
		}
		for lane, d := range w.shared.refinement.differences[int(w.ahead[i])*w.shared.stride:][:len(sum)] {
			sum[lane], changed = sum[lane]+d, changed || d != 0
			w.aheadSum[i*len(sum)+lane] = sum[lane]
		}
		return changed
	})
}

// spillRows writes the rows of some ascending vertices that are about to lose them.
func (w *worker) spillRows(vertices []uint32) (err error) {
	for i := 0; i < w.shared.iterations && err == nil; i++ {
		err = w.editSpilled(i+1, vertices, func(j int, sum []int64) bool {
			copy(sum, w.shared.rows.Row(w.shared.rows.Slots[vertices[j]])[i*w.shared.lanes:])
			return true
		})
	}
	return err
}

// retain is Rows.Retain, with the rows that go kept in the spill.
func (a *Analysis) retain(keep func(v uint32) bool, release bool) error {
	if !a.spilled() {
		return a.rows.Retain(keep, release)
	}
	a.initWorkers()
	kept := make(bitset.Set, bitset.Words(len(a.rows.Slots)))
	leaving := make([]uint32, 0, max(1<<14/(a.iterations*a.lanes), 1))
	for v, slot := range a.rows.Slots {
		if slot != 0 && keep(uint32(v)) {
			kept.Add(uint32(v))
		} else if slot != 0 {
			leaving = append(leaving, uint32(v))
		}
		if len(leaving) < cap(leaving) && v+1 < len(a.rows.Slots) {
			continue
		}
		if err := a.workers[0].spillRows(leaving); err != nil {
			return err
		}
		leaving = leaving[:0]
		if release {
			a.rows.Release()
		}
	}
	return a.rows.Retain(kept.Has, release)
}

// compareSpilled compares a tile's untracked sums with the spill's.
func (w *worker) compareSpilled(iteration int, sums []int64, lo uint32) error {
	untracked := w.picked[:0]
	for i, slot := range w.shared.rows.Slots[lo:][:len(sums)/w.shared.lanes] {
		if slot == 0 {
			untracked = append(untracked, lo+uint32(i))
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
