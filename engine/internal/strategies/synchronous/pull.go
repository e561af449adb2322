package synchronous

import (
	"cmp"
	"context"
	"time"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/offheap"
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
	// vertices are read, not gathered: with any, the pass is a backfill.
	known uint32
	// recall says that the spill is right for this iteration too, so that nothing is gathered.
	recall  bool
	use     rowUse
	in, out []float32 // messages
	results []float64 // instead of out, at the last iteration
	stage   *stage    // instead of both, in a lean run
}

// A denseRun is what the passes of one dense run share.
type denseRun struct {
	denseArrays
	ranges traverse.Ranges
	tile   int
	stage  *stage // nil unless the run is lean
}

func (a *Analysis) newDenseRun() (denseRun, error) {
	if a.lean() {
		return a.newLeanRun()
	}
	borrowed, err := traverse.BorrowUninitialized(a.env, a.declareArrays)
	if err != nil {
		return denseRun{}, err
	}
	run := denseRun{denseArrays: borrowed.dense, ranges: a.env.Split(graph.In, 16), tile: a.tileLength()}
	if a.spilled() { // then a tile is whole pages
		page := int(a.Spill.PageVertices)
		run.ranges, run.tile = run.ranges.Aligned(page), run.tile/page*page
	}
	run.results = run.results[:int(a.env.Graph.Summary().Slots)*a.columns]
	return run, nil
}

func (a *Analysis) runPass(ctx context.Context, b *denseRun, p pass) error {
	iteration := p.iteration
	p.in, p.stage = b.messages[(a.iterations-iteration+1)%2], b.stage
	if b.stage != nil && iteration > 0 {
		messages := offheap.Cast[byte](p.in[:int(a.env.Graph.Summary().Slots)*a.lanes])
		if err := cmp.Or(b.stage.read(messages, 0, 4*b.tile*a.lanes), b.stage.check()); err != nil {
			return err
		}
	}
	if iteration == a.iterations {
		p.results = b.results
	} else {
		p.out = b.messages[(a.iterations-iteration)%2]
	}
	a.env.Progress(iteration, a.iterations)
	return a.env.Pull(ctx, b.ranges, b.tile, func(w *traverse.Worker, lo, hi uint32) error {
		return a.workers[w.ID].pullTile(&p, lo, hi)
	})
}

// pull runs the iterations from first to the last densely, and leaves the
// results in a.pulled. Rows and scales must be right for the iterations before.
func (a *Analysis) pull(ctx context.Context, first int, use rowUse) (err error) {
	start, recall, starting := 0, a.spilled(), false
	if use == storeRows && recall && first == 1 {
		err = a.spillFile.Discard()
	} else if use == storeRows {
		starting, err = a.startSpill()
	}
	if err != nil {
		return err
	}
	b, err := a.newDenseRun()
	if err != nil {
		return err
	}
	a.discardTotals()
	a.setSweeping(a.spilled())
	if recall || a.complete() && !starting {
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
			a.clearScale(i)
			if _, err := a.closeScale(i); err != nil {
				return err
			}
		}
	}
	a.Costs.endPull()
	if a.Total = (exact.Sum{}); b.stage == nil {
		a.pulled.values = b.results
	}
	if a.model == modelMinimal && use == storeRows {
		if err := a.resetDrift(ctx, b.ranges); err != nil {
			return err
		}
	}
	return a.closeTotal()
}

// backfillRows fills the rows after the known ones, and changes nothing else.
func (a *Analysis) backfillRows(ctx context.Context, known int) error {
	b, err := a.newDenseRun()
	for i := 0; i <= a.iterations && err == nil; i++ {
		err = a.runPass(ctx, &b, pass{iteration: i, known: uint32(known), recall: a.spilled(), use: storeRows})
	}
	a.discardTotals()
	return err
}
