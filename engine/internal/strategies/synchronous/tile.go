package synchronous

import (
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/storage/graph"
)

// pullWindow computes one iteration for a run of vertices whose sums fit the
// processor's nearest cache.
func (w *worker) pullWindow(p *pass, lo, hi uint32) error {
	if w.sums == nil {
		w.sums, w.prefix = carve[int64](w, w.window()*w.lanes), carve[int64](w, kernel.PrefixLength)
		w.tracked, w.trackedRows = carve[uint32](w, w.window()), carve[uint32](w, w.window())
	}
	sums := w.sums[:int(hi-lo)*w.lanes]
	w.tracked = w.tracked[:0]
	if p.iteration > 0 {
		if err := w.sumWindow(p, sums, lo, hi); err != nil {
			return err
		}
		if w.rows.Len() > 0 && p.use != ignoreRows {
			w.listTracked(lo, hi)
		}
	}
	if p.known > 0 || p.use == compareRows {
		if err := w.exchangeRows(p, sums, lo); err != nil {
			return err
		}
		w.tracked = w.tracked[:0]
	}
	// Rows that are only written wait until the program has run, and are fetched meanwhile.
	if p.results != nil {
		w.finishWindow(p, sums, lo, hi)
	} else {
		w.sendWindow(p, sums, lo, hi)
	}
	return w.exchangeRows(p, sums, lo)
}

// sumWindow finds the sums of a window that its rows do not know.
func (w *worker) sumWindow(p *pass, sums []int64, lo, hi uint32) error {
	if p.recall {
		return w.moveSpilled(w.spillFile.Read, sums, p.iteration, lo)
	}
	clear(sums)
	if p.known == 0 || !w.complete() || int(p.known) < w.rows.Len() {
		w.gatherWindow(p, sums, lo, hi)
	}
	switch {
	case w.spilled() && p.use == storeRows:
		return w.moveSpilled(w.spillFile.Write, sums, p.iteration, lo)
	case w.spilled() && p.use == compareRows:
		return w.compareSpilled(p.iteration, sums, lo)
	}
	return nil
}

// listTracked lists the tracked vertices of a window, and their rows.
func (w *worker) listTracked(lo, hi uint32) {
	places, rows, n := w.tracked[:hi-lo], w.trackedRows[:hi-lo], 0
	for i, slot := range w.rows.Slots[lo:hi] {
		places[n], rows[n] = uint32(i), slot-1
		n += int(min(slot, 1))
	}
	w.tracked = places[:n]
}

// fetchTracked prefetches the listed rows, a few at every few of so many steps.
func (w *worker) fetchTracked(p *pass, step int) {
	if from := step * w.rowsPerStep / fetchSteps; from < len(w.tracked) {
		rows := w.trackedRows[from:min(from+w.rowsPerStep, len(w.tracked))]
		kernel.FetchLanes(w.rows.Data[(p.iteration-1)*w.lanes:], w.lanes*w.iterations, w.lanes, rows)
	}
}

const fetchSteps = 8

// paceFetches spreads the listed rows over so many steps.
func (w *worker) paceFetches(steps int) { w.rowsPerStep = fetchSteps*len(w.tracked)/(steps+1) + 1 }

func (w *worker) gatherWindow(p *pass, sums []int64, lo, hi uint32) {
	if w.Spread.Floating {
		w.gatherFloating(p, sums, lo, hi)
		return
	}
	scale, lanes := w.levels[p.iteration-1].Scale, w.lanes
	w.cursor.SeekBlocks(graph.In, lo, hi)
	for b := w.cursor.NextBlock(); b != nil && w.edgeLanes > 0; b = w.cursor.NextBlock() {
		sums := sums[int(b.First-lo)*lanes:]
		fetched := b.Offsets[0]
		if p.known == 0 && max(w.prog.Plain, w.prog.Weighted) <= kernel.BlockLanes {
			w.gatherBlock(sums, b, p.in, scale)
			w.edgeOps += int64(b.Offsets[len(b.Offsets)-1] - b.Offsets[0])
			continue
		}
		for i := range len(b.Offsets) - 1 {
			from, to := b.Offsets[i], b.Offsets[i+1]
			if from == to || p.known > 0 && w.rows.Slots[b.First+uint32(i)]-1 < p.known {
				continue
			}
			if ahead := min(from+24, b.Offsets[len(b.Offsets)-1]); p.known == 0 && fetched < ahead {
				// A long list fetches ahead by itself, but short ones must be fetched across their ends.
				kernel.FetchLanes(p.in, lanes, lanes, b.Neighbors[max(fetched, from):ahead])
				fetched = ahead
			}
			weights := b.Weights
			if len(weights) > 0 {
				weights = weights[from:to]
			}
			w.gatherList(sums[i*lanes:], b.Neighbors[from:to], weights, p.in, scale)
			w.edgeOps += int64(to - from)
		}
	}
	for i := 0; i < int(hi-lo) && w.prog.Kept > 0; i++ {
		for lane := w.edgeLanes; lane < lanes; lane++ {
			sums[i*lanes+lane] = kernel.Term(p.in[(int(lo)+i)*lanes+lane], scale, 1)
		}
	}
}

// gatherBlock adds to sums, which starts at the block's first vertex, the terms
// of the block's lists, for messages of few lanes.
func (w *worker) gatherBlock(sums []int64, b *graph.Block, messages []float32, scale float64) {
	prefix, plain, weighted := kernel.Prefix(w.prefix), w.prog.Plain, w.prog.Weighted
	if w.lanes == 1 {
		prefix.SumBlock(sums, b, weighted > 0, messages, scale)
		return
	}
	if plain > 0 {
		prefix.SumBlockLanes(sums, b, false, messages, w.lanes, plain, scale)
	}
	if weighted > 0 {
		prefix.SumBlockLanes(sums[plain:], b, true, messages[plain:], w.lanes, weighted, scale)
	}
}

// gatherList adds to sum the terms of one list, for messages of any width.
func (w *worker) gatherList(sum []int64, neighbors []uint32, weights []float64, messages []float32, scale float64) {
	lanes, plain := w.lanes, w.prog.Plain
	if len(weights) == 0 {
		plain = w.edgeLanes
	}
	if plain > 0 {
		kernel.SumLanes(sum[:plain], neighbors, nil, messages, lanes, scale)
	}
	if plain < w.edgeLanes {
		kernel.SumLanes(sum[plain:w.edgeLanes], neighbors, weights, messages[plain:], lanes, scale)
	}
}

// exchangeRows takes the sums of known vertices from their rows, and stores or
// compares those of the other tracked ones.
func (w *worker) exchangeRows(p *pass, sums []int64, lo uint32) error {
	if len(w.tracked) == 0 {
		return nil
	}
	lanes, width := w.lanes, w.lanes*w.iterations
	column, rows := w.rows.Data[(p.iteration-1)*lanes:], w.trackedRows[:len(w.tracked)]
	if lanes == 1 && p.known == 0 && p.use == storeRows {
		for j, i := range w.tracked {
			column[int(rows[j])*width] = sums[i]
		}
		return nil
	}
	w.paceFetches(len(rows))
	for j, i := range w.tracked {
		if j%fetchSteps == 0 {
			w.fetchTracked(p, j+2*fetchSteps)
		}
		row, sum := column[int(rows[j])*width:][:lanes], sums[int(i)*lanes:][:lanes]
		switch {
		case rows[j] < p.known:
			copy(sum, row)
		case p.use == storeRows:
			copy(row, sum)
		case !slices.Equal(row, sum):
			return fmt.Errorf("the kept sum of vertex index %d at iteration %d differs from a fresh run's", lo+i, p.iteration)
		}
	}
	return nil
}

func (w *worker) sendWindow(p *pass, sums []int64, lo, hi uint32) {
	lanes, x := w.lanes, &w.vertex
	if !w.silent(0) {
		for v := lo; v < hi; v++ {
			w.props.LoadAny(x, v)
			mass, pooled := w.send(x, p.iteration, sums[int(v-lo)*lanes:][:lanes], p.out[int(v)*lanes:][:lanes])
			w.tally(mass, pooled, 1)
		}
		return
	}
	picked := pickSenders(w.picked, w.props.Degrees[lo:hi])
	if w.fixedScalar() && p.iteration > 0 {
		w.sendScalars(p, sums, lo, picked)
		return
	}
	for _, i := range picked {
		w.props.Load(x, lo+i)
		mass, _ := w.send(x, p.iteration, sums[int(i)*lanes:][:lanes], p.out[int(lo+i)*lanes:][:lanes])
		w.mass.Add(mass)
	}
}

// pickSenders lists the places of the vertices with out-edges, since nothing reads the
// others' messages. That spares a branch that no predictor can learn.
//
//go:noinline
func pickSenders(into []uint32, degrees []graph.Degree) []uint32 {
	n := 0
	for i := range degrees {
		into[n] = uint32(i)
		n += int(min(degrees[i][graph.Out], 1))
	}
	return into[:n]
}

// roundScalars writes the picked vertices' messages, and adds up their magnitudes.
// Like pickSenders, it would spill its registers if a profile had it inlined.
//
//go:noinline
func roundScalars(out []float32, picked []uint32, raw []float64, precision int, mass *exact.Sum) {
	for step, i := range picked {
		message := exact.Round(raw[step], precision)
		out[i] = message
		mass.Add(magnitude(message))
	}
}

// sendScalars keeps rounding and the mass to a second loop. They hang on the
// end of the program's arithmetic, and would stop one vertex overlapping the next.
func (w *worker) sendScalars(p *pass, sums []int64, lo uint32, picked []uint32) {
	x, quantum, out, raw := &w.vertex, w.levels[p.iteration-1].Quantum, p.out[lo:], asFloats(w.prefix[:len(picked)])
	x.Iteration = p.iteration
	w.paceFetches(len(picked))
	for step, i := range picked {
		if step%fetchSteps == 0 {
			w.fetchTracked(p, step)
		}
		w.props.Load(x, lo+i)
		raw[step] = w.rawMessage(x, float64(sums[i])*quantum)
	}
	if !w.weighted {
		roundScalars(out, picked, raw, w.precision, &w.mass)
		return
	}
	for step, i := range picked {
		out[i] = exact.Round(raw[step], w.precision)
		w.props.Load(x, lo+i)
		w.mass.Add(w.scalarMass(x, out[i]))
	}
}

func (w *worker) finishWindow(p *pass, sums []int64, lo, hi uint32) {
	w.paceFetches(int(hi - lo))
	for v := lo; v < hi; v++ {
		if (v-lo)%fetchSteps == 0 {
			w.fetchTracked(p, int(v-lo))
		}
		w.props.LoadAny(&w.vertex, v)
		w.result(&w.vertex, sums[int(v-lo)*w.lanes:][:w.lanes], p.results[int(v)*w.columns:][:w.columns])
	}
}
