// Package paths keeps current the Selecting programs that give each vertex the
// best value of any path to it, such as bfs and sssp.
//
// A fresh run is a breadth-first search where every edge adds one, and otherwise a
// form of delta-stepping. A batch repairs the tree of best paths by KickStarter's
// trimming. Package monotonic has what it shares with package components.
package paths

import (
	"context"
	"errors"
	"iter"
	"math"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategies/monotonic"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// What a run knows of a vertex. All marks are clear between runs.
const (
	noted    = traverse.FirstFreeFlag << iota // it is among the changed
	grounded                                  // its parents lead off its plateau
)

// An Analysis is the strategy for a program with values. Between runs each vertex's
// cost is its start, at a root, or its parent's cost extended by their edge.
type Analysis struct {
	monotonic.Forest
	rule
	cost []float64

	weighted bool // the step reads weights, and the graph has some
	marks    []uint8
	active   traverse.Buckets
	// While a repair trims, no vertex is active, and these have the memory of the buckets.
	orphans  traverse.Queue
	grounded []uint32
	// dropped is the half of the queue that the buckets leave alone until they are relaxed.
	dropped []uint32

	vertex vertexprops.Vertex
	ends   []uint32
}

// New returns the strategy for a program with values.
func New(env *strategy.Env, table *vertexprops.Table, prog *program.Selecting) *Analysis {
	return &Analysis{Forest: monotonic.NewForest(env, table, prog), rule: ruleOf(prog)}
}

// Layout describes the results.
func (p *Analysis) Layout() strategy.Layout {
	return strategy.Layout{Columns: []string{p.Prog.Column}, Ascending: !p.Prog.Greatest, Paths: true, Summarize: countReached}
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
func (*Analysis) Method() string {
	return "keeps a tree of best paths and repairs what hung on a lost edge, since each value comes from one neighbour"
}

// Need returns the memory for a graph of the given size.
func (p *Analysis) Need(g graph.Summary) strategy.Need {
	zeroed, scratch := traverse.Measure(g.Slots, p.declareArrays)
	return strategy.Need{
		Mapped: 12 * g.Slots, Heap: 8<<10 + strategy.PageSlack(2) + g.Slots/1024,
		Buffers: strategy.Buffers{Method: "paths", Bytes: int64(p.Env.Threads)*traverse.RelaxBytes + frontier.HeapBytes(g.Slots)},
		Zeroed:  zeroed, Scratch: scratch, Model: monotonic.ModelOf,
	}
}

// Close frees the buffers of its traversals.
func (p *Analysis) Close() { p.Env.FreeBuffers() }

// arrays is the working memory of a run.
type arrays struct {
	marks         []uint64 // a byte for each vertex
	queue         traverse.Queue
	changed, pile []uint32
}

func (p *Analysis) declareArrays(m *traverse.Memory, slots int) arrays {
	length := p.ListLength(int64(slots) * 8 / 9) // which leaves memory for a search's vertex set
	return arrays{
		marks:   traverse.Alloc[uint64](&m.Zeroed, (slots+7)/8),
		queue:   traverse.AllocQueue(&m.Scratch, length),
		changed: traverse.Alloc[uint32](&m.Scratch, length),
		pile:    traverse.Alloc[uint32](&m.Scratch, slots),
	}
}

// view maps the state, for as many vertices as there now are.
func (p *Analysis) view() error {
	var costErr, parentErr error
	p.cost, costErr = mmapstate.ArrayOf[float64](p.State, "costs").ResizeFunc(p.Env.Slots(), func(int) float64 { return unreached })
	p.Parent, parentErr = mmapstate.ArrayOf[uint32](p.State, "parents").ResizeFunc(p.Env.Slots(), func(int) uint32 { return monotonic.Detached })
	return errors.Join(costErr, parentErr)
}

// borrow readies the state and the working arrays for a run.
func (p *Analysis) borrow() error {
	borrowed, err := traverse.Borrow(p.Env, p.declareArrays)
	if err := errors.Join(err, p.view()); err != nil {
		return err
	}
	p.marks = offheap.Cast[uint8](borrowed.marks)
	p.Changed.Reset(borrowed.changed)
	p.weighted = p.readsWeights() && p.Env.Graph.Summary().Weighted > 0
	p.active.Reset(p.cost, p.marks, borrowed.queue, borrowed.pile)
	p.orphans, p.grounded, p.dropped = borrowed.queue, borrowed.pile[:0], borrowed.queue.Spare()
	return nil
}

// clearMarks clears the marks.
func (p *Analysis) clearMarks() {
	if p.Changed.All() {
		clear(p.marks)
	}
	for _, v := range p.Changed.Listed() {
		p.marks[v] = 0
	}
	p.Env.MarkZeroed()
}

// set gives a vertex a cost and a parent.
func (p *Analysis) set(v uint32, cost float64, parent uint32) {
	p.cost[v], p.Parent[v] = cost, parent
	if p.marks[v]&noted == 0 && !p.Changed.All() {
		p.marks[v] |= noted
		p.Changed.Add(v)
	}
}

// Fresh computes the results from scratch.
func (p *Analysis) Fresh(ctx context.Context) (strategy.Work, error) {
	if err := p.checkWeights(ctx); err != nil {
		return strategy.Work{}, err
	}
	return p.RunFresh(ctx, p.compute)
}

func (p *Analysis) compute(ctx context.Context) error {
	if err := p.borrow(); err != nil {
		return err
	}
	p.Changed.AddAll()
	err := p.EachVertex(ctx, func(lo, hi uint32) (err error) {
		var x vertexprops.Vertex
		for v := lo; v < hi && err == nil; v++ {
			p.Parent[v] = monotonic.Detached
			p.cost[v], err = p.start(&x, v)
		}
		return err
	})
	if err != nil {
		return err
	}
	if cost, common := p.commonStart(); common {
		err = p.searchLevels(ctx, cost)
	} else {
		for v := range p.starts {
			p.Parent[v] = monotonic.Root
			p.active.Activate(v)
		}
		err = p.relax(ctx)
	}
	p.clearMarks()
	return err
}

// starts yields the vertices that have a cost.
func (p *Analysis) starts(yield func(uint32) bool) {
	for v, cost := range p.cost[:p.Slots()] {
		if cost < unreached && !yield(uint32(v)) {
			return
		}
	}
}

// commonStart returns the cost that all paths start with, if there is one and every edge adds one to it.
func (p *Analysis) commonStart() (cost float64, common bool) {
	if p.step != program.AddOne && (p.step != program.AddWeight || p.weighted) {
		return 0, false
	}
	for v := range p.starts {
		if common && p.cost[v] != cost {
			return 0, false
		}
		cost, common = p.cost[v], true
	}
	return cost, common
}

// searchLevels is a breadth-first search from the starts, which all have the given cost.
func (p *Analysis) searchLevels(ctx context.Context, cost float64) error {
	zeros, words := offheap.Cast[uint64](p.marks), frontier.Words(len(p.marks))
	search := p.NewSearch(zeros[:words], zeros[words:])
	for v := range p.starts {
		search.Seed(v)
	}
	costDepth := 0
	_, err := search.Run(ctx, math.MaxInt, func(depth int, vertices []uint32) {
		if depth > costDepth {
			cost, costDepth = cost+1, depth // one at a time, so that it rounds as a path's sum does
		}
		monotonic.Fill(p.cost, vertices, cost)
	})
	return err
}

// Refine brings the state up to date with a delta.
func (p *Analysis) Refine(ctx context.Context, d *graph.Delta, _ []float64) (strategy.Work, error) {
	share := 1.0 / 3
	if p.step == program.AddOne || p.step == program.AddWeight && d.After.Weighted == 0 {
		share = 1.0 / 8 // a fresh run skips most edges
	}
	return p.RunRefinement(ctx, share, func(ctx context.Context) error { return p.repair(ctx, d) }, p.compute)
}

// Publish writes what the last run changed.
func (p *Analysis) Publish(out *strategy.Output) {
	listed := p.Changed.Listed()
	prefetch.At(out.Values, 2, listed[:min(len(listed), 256)])
	for v := range p.Changed.Vertices(len(p.Parent)) {
		value, before := p.result(v)
		out.Set(v, value, before)
	}
}

func (p *Analysis) result(v uint32) (value, before float64) {
	value = p.sign * p.cost[v]
	switch p.Parent[v] {
	case monotonic.Root:
		return value, strategy.Root
	case monotonic.Detached:
		return value, strategy.NoPath
	}
	return value, float64(p.Parent[v])
}
