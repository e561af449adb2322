package selecting

import (
	"context"
	"errors"
	"iter"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// What a run knows of a vertex. All marks are clear between runs.
const (
	noted    = 1 << iota // it is among the changed
	active               // its cost has yet to be offered to its neighbours
	inNear               // it is in the current bucket
	inFar                // it is in the pile, perhaps no longer active
	expanded             // it has made its offers at least once
	grounded             // its parents lead off its plateau
)

// paths is the strategy for a program with values. Between runs each vertex's
// cost is its start, at a root, or its parent's cost extended by their edge.
type paths struct {
	forest
	rule
	cost []float64

	weighted bool // the step reads weights, and the graph has some
	marks    []uint8
	buckets
	vertex vertexprops.Vertex
	ends   []uint32
}

// Layout describes the results.
func (p *paths) Layout() strategy.Layout {
	return strategy.Layout{Columns: []string{p.prog.Column}, Ascending: !p.prog.Greatest, Paths: true, Summarize: countReached}
}

func countReached(results iter.Seq2[uint32, []float64]) []strategy.Figure {
	reached := strategy.Figure{Name: "reached"}
	for _, lanes := range results {
		if lanes[1] != strategy.NoPath {
			reached.Value++
		}
	}
	return []strategy.Figure{reached}
}

// Method says how results are kept current.
func (*paths) Method() string {
	return "keeps a tree of best paths and repairs what hung on a lost edge, since each value comes from one neighbour"
}

// Need returns the memory for a graph of the given size.
func (p *paths) Need(g graph.Summary) strategy.Need {
	return strategy.Need{
		Mapped: 12 * g.Slots, Heap: 8<<10 + strategy.PageSlack(2) + g.Slots/1024,
		Buffers: strategy.Buffers{Method: "paths", Bytes: int64(p.env.Threads) * scannerBytes},
		Zeroed:  g.Slots + 8, Scratch: p.scratchBytes(g.Slots), Model: modelOf,
	}
}

// Close frees the scanners.
func (p *paths) Close() { strategy.FreeWorkers[scanner](p.env) }

func (p *paths) scratchBytes(slots int64) int64 { return 4*slots + 3*4*int64(p.listLength(slots)) + 8 }

// view maps the state, for as many vertices as there now are.
func (p *paths) view() (err error) {
	if p.cost, err = mapped(&p.forest, "costs", func(uint32) float64 { return unreached }); err == nil {
		p.parent, err = mapped(&p.forest, "parents", func(uint32) uint32 { return detached })
	}
	return err
}

// borrow readies the state and the working arrays for a run.
func (p *paths) borrow() error {
	slots := p.env.Slots()
	zeroed, zeroedErr := p.env.Zeroed(int64(slots))
	scratch, scratchErr := p.env.Scratch(p.scratchBytes(int64(slots)))
	if err := errors.Join(zeroedErr, scratchErr, p.view()); err != nil {
		return err
	}
	list := func() []uint32 { return strategy.Carve[uint32](&scratch, p.listLength(int64(slots)))[:0] }
	p.marks, p.changed = offheap.Cast[uint8](zeroed), list()
	p.weighted = p.readsWeights() && p.env.Graph.Summary().Weighted > 0
	p.reset(list(), list(), strategy.Carve[uint32](&scratch, slots)[:0])
	return nil
}

// giveBack clears the marks.
func (p *paths) giveBack() {
	if p.allChanged {
		clear(p.marks)
	}
	for _, v := range p.changed {
		p.marks[v] = 0
	}
	p.env.Restored()
}

// set gives a vertex a cost and a parent.
func (p *paths) set(v uint32, cost float64, parent uint32) {
	p.cost[v], p.parent[v] = cost, parent
	if p.marks[v]&noted == 0 && !p.allChanged {
		p.marks[v] |= noted
		p.note(v)
	}
}

// Fresh computes the results from scratch.
func (p *paths) Fresh(ctx context.Context) (strategy.Work, error) {
	if err := p.checkWeights(ctx); err != nil {
		return strategy.Work{}, err
	}
	return p.fresh(ctx, p.compute)
}

func (p *paths) compute(ctx context.Context) error {
	if err := p.borrow(); err != nil {
		return err
	}
	err := p.stretches(ctx, func(lo, hi uint32) (err error) {
		var x vertexprops.Vertex
		for v := lo; v < hi && err == nil; v++ {
			p.parent[v] = detached
			p.cost[v], err = p.start(&x, v)
		}
		return err
	})
	if err != nil {
		return err
	}
	// Where every edge adds one to a common start, a bucket is a level.
	levels := p.step == program.AddOne || p.step == program.AddWeight && !p.weighted
	starts := p.far
	for v, cost := range p.cost[:p.slots()] {
		if cost < unreached {
			starts = append(starts, uint32(v))
			levels = levels && cost == p.cost[starts[0]]
		}
	}
	if levels && len(starts) > 0 {
		err = p.searchLevels(ctx, starts)
	} else {
		for _, v := range starts {
			p.parent[v], p.marks[v] = root, active|inFar
		}
		p.far = starts
		err = p.settle(ctx)
	}
	p.giveBack()
	return err
}

func (p *paths) searchLevels(ctx context.Context, starts []uint32) error {
	cost := p.cost[starts[0]]
	b := newBreadth(&p.forest, bitset.Set(offheap.Cast[uint64](p.marks)), starts[:cap(starts)])
	for _, v := range starts {
		b.seed(v)
	}
	return b.search(ctx, func(level []uint32) bool {
		fill(p.cost, level, cost)
		cost++
		return true
	})
}

// Refine brings the state up to date with a delta.
func (p *paths) Refine(ctx context.Context, d *graph.Delta, _ []float64) (strategy.Work, error) {
	share := 1.0 / 3
	if p.step == program.AddOne || p.step == program.AddWeight && d.After.Weighted == 0 {
		share = 1.0 / 8 // a fresh run skips most edges
	}
	return p.refine(ctx, share, func(ctx context.Context) error { return p.repair(ctx, d) }, p.compute)
}

// Publish writes what the last run changed.
func (p *paths) Publish(out *strategy.Output) {
	prefetch.At(out.Values, 2, p.changed[:min(len(p.changed), 256)])
	p.eachChanged(func(v uint32) {
		value, before := p.result(v)
		out.Set(v, value, before)
	})
}

func (p *paths) result(v uint32) (value, before float64) {
	value = p.sign * p.cost[v]
	switch p.parent[v] {
	case root:
		return value, strategy.Root
	case detached:
		return value, strategy.NoPath
	}
	return value, float64(p.parent[v])
}
