package synchronous

import (
	"context"
	"time"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage/graph"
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
	known uint32
	// recall says that the spill is right for this iteration too, so that nothing is gathered.
	recall  bool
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
	slots := int(a.env.Graph.Summary().Slots)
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
	if a.env.Tuning.ForceParallel {
		partitions = 1
	}
	b.bounds = a.env.Graph.Split(nil, graph.In, partitions)
	return b, nil
}

func (a *Analysis) runPass(ctx context.Context, b *buffers, p pass) error {
	iteration := p.iteration
	p.in = b.messages[(a.iterations-iteration+1)%2]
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
	start, recall := 0, a.spilled()
	if starting := use == storeRows && a.startSpill(); recall || a.complete() && !starting {
		start = first - 1 // every sum is kept, so earlier messages are not needed
	}
	for i := start; i <= a.iterations; i++ {
		began, p := time.Now(), pass{iteration: i, use: use}
		if i < first {
			p.known, p.recall = uint32(a.rows.Len()), recall
		}
		if err := a.runPass(ctx, &b, p); err != nil {
			return err
		}
		if i >= first {
			a.refinement.work.Pulled++
			a.observe(&a.Costs.Pull, began, a.pullUnits())
		}
		if i < a.iterations {
			a.clearLevel(i)
			if _, err := a.closeLevel(i); err != nil {
				return err
			}
		}
	}
	a.Total, a.pulled = exact.Sum{}, b.results
	if a.model == modelMinimal && use == storeRows {
		if err := a.resetDrift(ctx, b.bounds); err != nil {
			return err
		}
	}
	return a.closeTotal()
}

// sweep fills the rows after the known ones, and changes nothing else.
func (a *Analysis) sweep(ctx context.Context, known int) error {
	b, err := a.newBuffers()
	for i := 0; i <= a.iterations && err == nil; i++ {
		err = a.runPass(ctx, &b, pass{iteration: i, known: uint32(known), recall: a.spilled(), use: storeRows})
	}
	a.discardTotals()
	return err
}
