package synchronous

import (
	"fmt"
	"slices"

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
		switch a := w.shared; {
		case a.rows.Len() == 0 || p.use == ignoreRows:
		case a.lanes == 1 && p.known == 0 && p.use == storeRows:
			kernel.StoreSums(a.rows.Data[p.iteration-1:], a.iterations, a.rows.Slots[lo:hi], sums)
		default:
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
	w.evaluateTile(p, sums, lo, hi, out)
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

// stagedLength is the buffer that a lean run needs for a tile's output. It needs none if that fits where the tile was gathered.
func (a *Analysis) stagedLength() int {
	if n := a.tileLength() * a.stride; n > kernel.PrefixLength {
		return n
	}
	return 0
}

func (w *worker) outputOf(p *pass, first, vertices int) tileOutput {
	a, messages, results := w.shared, p.out, p.results
	if p.stage != nil {
		if w.staged == nil && a.stagedLength() > 0 {
			w.staged = alloc[float64](w, a.stagedLength())
		} else if w.staged == nil {
			w.staged = asFloats(w.prefix)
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
	const step = 8
	for j, i := range w.tracked {
		if j%step == 0 {
			w.fetchRows(p.iteration, rows[min(j+2*step, len(rows)):min(j+3*step, len(rows))])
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

// fetchRows prefetches an iteration's sums in some rows.
func (w *worker) fetchRows(iteration int, rows []uint32) {
	if a := w.shared; len(rows) > 0 && a.rows.Len() > 0 {
		kernel.FetchLanes(a.rows.Data[(iteration-1)*a.lanes:], a.lanes*a.iterations, a.lanes, rows)
	}
}

// evaluateTile writes a tile's messages or its results, block by block.
func (w *worker) evaluateTile(p *pass, sums []int64, lo, hi uint32, out tileOutput) {
	a, vertices := w.shared, int(hi-lo)
	for from := 0; from < vertices; from += a.blockLength() {
		to := min(from+a.blockLength(), vertices)
		w.fetchRows(p.iteration, w.trackedRows[from*len(w.tracked)/vertices:to*len(w.tracked)/vertices])
		w.evaluator.vertices.SetRun(lo+uint32(from), lo+uint32(to))
		if out.results != nil {
			w.resultsOf(sums[from*a.lanes:], out.results[from*a.columns:])
			continue
		}
		if a.silent(0) && !slices.ContainsFunc(w.evaluator.vertices.Degrees, hasOutEdges) {
			clear(out.messages[from*a.lanes : to*a.lanes])
			continue
		}
		block := w.sendBlock(p.iteration, sums[from*a.lanes:], sent{out.messages[from*a.lanes:], w.sent.norms, w.sent.pooled})
		if a.carriesNorms() {
			kernel.AddMagnitudes(&w.l1Norm, block.norms)
		} else {
			w.l1Norm.AddMagnitudes(block.norms)
		}
		for _, pooled := range block.pooled {
			w.pool.Add(pooled)
		}
	}
}

func hasOutEdges(d graph.CappedDegree) bool { return d[graph.Out] > 0 }
