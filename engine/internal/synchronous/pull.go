package synchronous

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage"
)

// A rowUse says what a dense pass does with the rows of the vertices that it gathers.
type rowUse uint8

const (
	storeRows rowUse = iota
	compareRows
	ignoreRows
)

// A pass computes one iteration for every vertex.
type pass struct {
	iteration int
	// known is the last slot whose row is right for this iteration. Those
	// vertices are read, not gathered: with any, the pass is a sweep.
	known   uint32
	use     rowUse
	in, out []float32 // messages
	results []float64 // instead of out, at the last iteration
}

// buffers are the arrays of a dense run. Messages alternate between two so that
// the last of them are not where the results go.
type buffers struct {
	messages [2][]float32
	results  []float64
	bounds   []uint32
}

func (a *Analysis) newBuffers() (b buffers, err error) {
	slots := int(a.env.Store.Summary().Slots)
	scratch, err := a.env.Scratch(a.scratchBytes(int64(a.env.Slots())))
	if err != nil {
		return b, err
	}
	shared, err := a.env.Soiled(a.zeroedBytes(int64(a.env.Slots())))
	if err != nil {
		return b, err
	}
	again := shared
	b.messages = [2][]float32{strategy.Carve[float32](&shared, slots*a.lanes), strategy.Carve[float32](&scratch, slots*a.lanes)}
	b.results = strategy.Carve[float64](&again, slots*a.columns)
	partitions := 16
	if a.env.Tuning.Eager {
		partitions = 1
	}
	b.bounds = a.env.Store.Split(nil, storage.In, partitions)
	return b, nil
}

func (a *Analysis) runPass(ctx context.Context, b *buffers, iteration int, known uint32, use rowUse) error {
	p := pass{iteration: iteration, known: known, use: use, in: b.messages[(a.iterations-iteration+1)%2]}
	if iteration == a.iterations {
		p.results = b.results
	} else {
		p.out = b.messages[(a.iterations-iteration)%2]
	}
	a.env.Progress(iteration, a.iterations)
	return a.env.For(ctx, a.env.Threads, len(b.bounds)-1, func(worker, i int) error {
		w := a.workers[worker]
		for lo, end := b.bounds[i], b.bounds[i+1]; lo < end; {
			hi := uint32(min(int64(lo)+int64(a.window()), int64(end)))
			if err := w.pullWindow(&p, lo, hi); err != nil {
				return err
			}
			lo = hi
		}
		return nil
	})
}

// pull runs the iterations from first to the last densely, and leaves the
// results in a.pulled. Rows and levels must be right for the iterations before.
func (a *Analysis) pull(ctx context.Context, first int, use rowUse) error {
	b, err := a.newBuffers()
	if err != nil {
		return err
	}
	a.discardTotals()
	start := 0
	if a.complete() {
		start = first - 1 // every sum is in a row, so earlier messages are not needed
	}
	for i := start; i <= a.iterations; i++ {
		began, known := time.Now(), uint32(0)
		if i < first {
			known = uint32(a.rows.Len())
		}
		if err := a.runPass(ctx, &b, i, known, use); err != nil {
			return err
		}
		if i >= first {
			a.refinement.work.Pulled++
			a.observe(&a.Costs.Pull, began, a.pullUnits())
		}
		if i < a.iterations {
			a.levels[i] = level{}
			if _, err := a.closeLevel(i); err != nil {
				return err
			}
		}
	}
	a.Total, a.pulled = exact.Sum{}, b.results
	if a.model == modelMinimal && use == storeRows {
		a.resetDrift()
	}
	return a.closeTotal()
}

// sweep fills the rows after the known ones, and changes nothing else.
func (a *Analysis) sweep(ctx context.Context, known int) error {
	b, err := a.newBuffers()
	for i := 0; i <= a.iterations && err == nil; i++ {
		err = a.runPass(ctx, &b, i, uint32(known), storeRows)
	}
	a.discardTotals()
	return err
}

func (w *worker) pullWindow(p *pass, lo, hi uint32) error {
	if w.sums == nil {
		w.sums, w.prefix = make([]int64, w.window()*w.lanes), make([]int64, storage.MaxBlockEdges+1)
		w.picked = make([]uint32, w.window()+1)
	}
	sums := w.sums[:int(hi-lo)*w.lanes]
	if p.iteration > 0 {
		clear(sums)
		if p.known == 0 || !w.complete() || int(p.known) < w.rows.Len() {
			w.gatherWindow(p, sums, lo, hi)
		}
		if w.rows.Len() > 0 && p.use != ignoreRows {
			if err := w.exchangeRows(p, sums, lo, hi); err != nil {
				return err
			}
		}
	}
	if p.results != nil {
		w.finishWindow(p, sums, lo, hi)
	} else {
		w.sendWindow(p, sums, lo, hi)
	}
	return nil
}

func (w *worker) gatherWindow(p *pass, sums []int64, lo, hi uint32) {
	scale, lanes := w.levels[p.iteration-1].Scale, w.lanes
	w.cursor.SeekBlocks(storage.In, lo, hi)
	for b := w.cursor.NextBlock(); b != nil && w.edgeLanes > 0; b = w.cursor.NextBlock() {
		sums := sums[int(b.First-lo)*lanes:]
		if lanes == 1 && p.known == 0 {
			w.gatherBlock(sums, b, p.in, scale)
			w.edgeOps += int64(b.Offsets[len(b.Offsets)-1] - b.Offsets[0])
			continue
		}
		for i := range len(b.Offsets) - 1 {
			from, to := b.Offsets[i], b.Offsets[i+1]
			if from == to || p.known > 0 && w.rows.Slots[b.First+uint32(i)]-1 < p.known {
				continue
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
			sums[i*lanes+lane] = term(p.in[(int(lo)+i)*lanes+lane], scale)
		}
	}
}

// exchangeRows takes the sums of known vertices from their rows, and stores or
// compares those of the other tracked ones.
func (w *worker) exchangeRows(p *pass, sums []int64, lo, hi uint32) error {
	slots, picked, n := w.rows.Slots[lo:hi], w.picked, 0
	for i, slot := range slots {
		picked[n] = uint32(i)
		n += int(min(slot, 1))
	}
	lanes, width := w.lanes, w.lanes*w.iterations
	column := w.rows.Data[(p.iteration-1)*lanes:]
	if lanes == 1 && p.known == 0 && p.use == storeRows {
		for _, i := range picked[:n] {
			column[int(slots[i]-1)*width] = sums[i]
		}
		return nil
	}
	for _, i := range picked[:n] {
		row, sum := column[int(slots[i]-1)*width:][:lanes], sums[int(i)*lanes:][:lanes]
		switch {
		case slots[i] <= p.known:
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
			w.facts.LoadAny(x, v)
			mass, pooled := w.send(x, p.iteration, sums[int(v-lo)*lanes:][:lanes], p.out[int(v)*lanes:][:lanes])
			w.tally(mass, pooled, 1)
		}
		return
	}
	// Nothing reads the message of a vertex with no out-edges. Listing the
	// others first spares a branch that no predictor can learn.
	picked, n := w.picked, 0
	for i, d := range w.facts.Degrees[lo:hi] {
		picked[n] = uint32(i)
		n += int(min(d[storage.Out], 1))
	}
	for _, i := range picked[:n] {
		w.facts.Load(x, lo+i)
		mass, _ := w.send(x, p.iteration, sums[int(i)*lanes:][:lanes], p.out[int(lo+i)*lanes:][:lanes])
		w.mass.Add(mass)
	}
}

func (w *worker) finishWindow(p *pass, sums []int64, lo, hi uint32) {
	for v := lo; v < hi; v++ {
		w.facts.LoadAny(&w.vertex, v)
		w.result(&w.vertex, sums[int(v-lo)*w.lanes:][:w.lanes], p.results[int(v)*w.columns:][:w.columns])
	}
}
