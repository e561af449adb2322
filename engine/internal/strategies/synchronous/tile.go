package synchronous

import (
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

// pullTile computes one iteration for a run of vertices whose sums fit the
// processor's nearest cache.
func (w *worker) pullTile(p *pass, lo, hi uint32) error {
	if w.sums == nil {
		w.sums, w.prefix = alloc[int64](w, w.shared.tileLength()*w.shared.lanes), alloc[int64](w, kernel.PrefixLength)
		w.tracked, w.trackedRows = alloc[uint32](w, w.shared.tileLength()), alloc[uint32](w, w.shared.tileLength())
	}
	sums := w.sums[:int(hi-lo)*w.shared.lanes]
	w.tracked = w.tracked[:0]
	if p.iteration > 0 {
		if err := w.sumTile(p, sums, lo, hi); err != nil {
			return err
		}
		if w.shared.rows.Len() > 0 && p.use != ignoreRows {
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
	out := w.outputOf(p, int(lo), int(hi-lo))
	if out.results != nil {
		w.finishTile(p, sums, lo, hi, out.results)
	} else {
		w.sendTile(p, sums, lo, hi, out.messages)
	}
	if p.stage != nil {
		return w.stageTile(p.stage, out, lo)
	}
	return w.exchangeRows(p, sums, lo)
}

// A tileOutput is where a tile's messages go or, at the last iteration, its results.
type tileOutput struct {
	messages []float32
	results  []float64
}

func (w *worker) outputOf(p *pass, first, vertices int) tileOutput {
	a, messages, results := w.shared, p.out, p.results
	if p.stage != nil {
		if w.staged == nil {
			w.staged = alloc[float64](w, a.tileLength()*a.stride)
		}
		messages, results, first = offheap.Cast[float32](w.staged), w.staged, 0
	}
	if p.iteration == a.iterations {
		return tileOutput{results: results[first*a.columns:][:vertices*a.columns]}
	}
	return tileOutput{messages: messages[first*a.lanes:][:vertices*a.lanes]}
}

// sumTile finds the sums of a tile that its rows do not know.
func (w *worker) sumTile(p *pass, sums []int64, lo, hi uint32) error {
	if p.recall {
		return w.readTile(p.iteration, sums, lo)
	}
	clear(sums)
	if p.known == 0 || !w.shared.complete() || int(p.known) < w.shared.rows.Len() {
		w.gatherTile(p, sums, lo, hi)
	}
	switch {
	case w.shared.spilled() && p.use == storeRows:
		return w.writeTile(p.iteration, sums, lo)
	case w.shared.spilled() && p.use == compareRows:
		return w.compareSpilled(p.iteration, sums, lo)
	}
	return nil
}

// listTracked lists the tracked vertices of a tile, and their rows.
func (w *worker) listTracked(lo, hi uint32) {
	indexes, rows, n := w.tracked[:hi-lo], w.trackedRows[:hi-lo], 0
	for i, slot := range w.shared.rows.Slots[lo:hi] {
		indexes[n], rows[n] = uint32(i), slot-1
		n += int(min(slot, 1))
	}
	w.tracked = indexes[:n]
}

// fetchTracked prefetches the listed rows, a few at every few of so many steps.
func (w *worker) fetchTracked(p *pass, step int) {
	if from := step * w.rowsPerStep / fetchSteps; from < len(w.tracked) {
		rows := w.trackedRows[from:min(from+w.rowsPerStep, len(w.tracked))]
		kernel.FetchLanes(w.shared.rows.Data[(p.iteration-1)*w.shared.lanes:], w.shared.lanes*w.shared.iterations, w.shared.lanes, rows)
	}
}

const fetchSteps = 8

// paceFetches spreads the listed rows over so many steps.
func (w *worker) paceFetches(steps int) { w.rowsPerStep = fetchSteps*len(w.tracked)/(steps+1) + 1 }

func (w *worker) gatherTile(p *pass, sums []int64, lo, hi uint32) {
	if w.shared.Spread.Floating {
		w.gatherFloating(p, sums, lo, hi)
		return
	}
	scale, lanes := w.shared.scales[p.iteration-1].Scale, w.shared.lanes
	if w.shared.edgeLanes > 0 {
		for b := range w.edges.Blocks(graph.In, lo, hi) {
			sums := sums[int(b.First-lo)*lanes:]
			if p.known == 0 && max(w.shared.prog.Plain, w.shared.prog.Weighted) <= kernel.BlockLanes {
				w.gatherBlock(sums, b, p.in, scale)
			} else {
				w.gatherLists(p, sums, b, scale)
			}
		}
	}
	for i := 0; i < int(hi-lo) && w.shared.prog.Kept > 0; i++ {
		for lane := w.shared.edgeLanes; lane < lanes; lane++ {
			sums[i*lanes+lane] = kernel.Term(p.in[(int(lo)+i)*lanes+lane], scale, 1)
		}
	}
}

// gatherBlock adds to sums, which starts at the block's first vertex, the terms
// of the block's lists, for messages of few lanes.
func (w *worker) gatherBlock(sums []int64, b *graph.Block, messages []float32, scale float64) {
	prefix, plain, weighted := kernel.Prefix(w.prefix), w.shared.prog.Plain, w.shared.prog.Weighted
	if w.shared.lanes == 1 {
		prefix.SumBlock(sums, b, weighted > 0, messages, scale)
		return
	}
	if plain > 0 {
		prefix.SumBlockLanes(sums, b, false, messages, w.shared.lanes, plain, scale)
	}
	if weighted > 0 {
		prefix.SumBlockLanes(sums[plain:], b, true, messages[plain:], w.shared.lanes, weighted, scale)
	}
}

// gatherLists is gatherBlock for wide messages, or for a pass that skips the vertices whose rows it knows.
func (w *worker) gatherLists(p *pass, sums []int64, b *graph.Block, scale float64) {
	lanes, fetched := w.shared.lanes, b.Offsets[0]
	for i := range len(b.Offsets) - 1 {
		from, to := b.Offsets[i], b.Offsets[i+1]
		if from == to || p.known > 0 && w.shared.rows.Slots[b.First+uint32(i)]-1 < p.known {
			w.edges.Count(int(from) - int(to))
			continue
		}
		if ahead := min(from+24, b.Offsets[len(b.Offsets)-1]); p.known == 0 && fetched < ahead {
			// A long list prefetches by itself, but short ones must be prefetched across their ends.
			kernel.FetchLanes(p.in, lanes, lanes, b.Neighbors[max(fetched, from):ahead])
			fetched = ahead
		}
		w.gatherList(sums[i*lanes:], b.Neighbors[from:to], traverse.SubWeights(b.Weights, int(from), int(to)), p.in, scale)
	}
}

// gatherList adds to sum the terms of one list, for messages of any width.
func (w *worker) gatherList(sum []int64, neighbors []uint32, weights []float64, messages []float32, scale float64) {
	lanes, plain := w.shared.lanes, w.shared.prog.Plain
	if len(weights) == 0 {
		plain = w.shared.edgeLanes
	}
	if plain > 0 {
		kernel.SumLanes(sum[:plain], neighbors, nil, messages, lanes, scale)
	}
	if plain < w.shared.edgeLanes {
		kernel.SumLanes(sum[plain:w.shared.edgeLanes], neighbors, weights, messages[plain:], lanes, scale)
	}
}

// exchangeRows takes the sums of known vertices from their rows, and stores or
// compares those of the other tracked ones.
func (w *worker) exchangeRows(p *pass, sums []int64, lo uint32) error {
	if len(w.tracked) == 0 {
		return nil
	}
	lanes, width := w.shared.lanes, w.shared.lanes*w.shared.iterations
	column, rows := w.shared.rows.Data[(p.iteration-1)*lanes:], w.trackedRows[:len(w.tracked)]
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

func (w *worker) sendTile(p *pass, sums []int64, lo, hi uint32, out []float32) {
	lanes, x := w.shared.lanes, &w.vertex
	if !w.shared.silent(0) {
		for v := lo; v < hi; v++ {
			w.shared.props.LoadAny(x, v)
			l1Norm, pooled := w.send(x, p.iteration, sums[int(v-lo)*lanes:][:lanes], out[int(v-lo)*lanes:][:lanes])
			w.tally(l1Norm, pooled, 1)
		}
		return
	}
	picked := pickSenders(w.picked, w.shared.props.Degrees.Capped[lo:hi])
	if w.shared.fixedScalar() && p.iteration > 0 {
		w.sendScalars(p, sums, lo, picked, out)
		return
	}
	for _, i := range picked {
		w.shared.props.Load(x, lo+i)
		l1Norm, _ := w.send(x, p.iteration, sums[int(i)*lanes:][:lanes], out[int(i)*lanes:][:lanes])
		w.l1Norm.Add(l1Norm)
	}
}

// pickSenders lists the indexes of the vertices with out-edges, since nothing reads the
// others' messages. That spares a branch that no predictor can learn.
//
//go:noinline
func pickSenders(into []uint32, degrees []graph.CappedDegree) []uint32 {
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
func roundScalars(out []float32, picked []uint32, raw []float64, precision int, l1Norm *exact.Sum) {
	for step, i := range picked {
		message := exact.Round(raw[step], precision)
		out[i] = message
		l1Norm.Add(magnitude(message))
	}
}

// sendScalars keeps rounding and the L1 norm to a second loop. They hang on the
// end of the program's arithmetic, and would stop one vertex overlapping the next.
func (w *worker) sendScalars(p *pass, sums []int64, lo uint32, picked []uint32, out []float32) {
	x, quantum, raw := &w.vertex, w.shared.scales[p.iteration-1].Quantum, asFloats(w.prefix[:len(picked)])
	x.Iteration = p.iteration
	w.paceFetches(len(picked))
	for step, i := range picked {
		if step%fetchSteps == 0 {
			w.fetchTracked(p, step)
		}
		w.shared.props.Load(x, lo+i)
		raw[step] = w.rawMessage(x, float64(sums[i])*quantum)
	}
	if !w.shared.weighted {
		roundScalars(out, picked, raw, w.shared.precision, &w.l1Norm)
		return
	}
	for step, i := range picked {
		out[i] = exact.Round(raw[step], w.shared.precision)
		w.shared.props.Load(x, lo+i)
		w.l1Norm.Add(w.scalarNorm(x, out[i]))
	}
}

func (w *worker) finishTile(p *pass, sums []int64, lo, hi uint32, results []float64) {
	w.paceFetches(int(hi - lo))
	for v := lo; v < hi; v++ {
		if (v-lo)%fetchSteps == 0 {
			w.fetchTracked(p, int(v-lo))
		}
		w.shared.props.LoadAny(&w.vertex, v)
		w.result(&w.vertex, sums[int(v-lo)*w.shared.lanes:][:w.shared.lanes], results[int(v-lo)*w.shared.columns:][:w.shared.columns])
	}
}
