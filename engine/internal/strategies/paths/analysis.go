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
	noted    = 1 << iota // it is among the changed
	active               // its cost has yet to be offered to its neighbours
	inNear               // it is in the current bucket
	inFar                // it is in the pile, perhaps no longer active
	expanded             // it has made its offers at least once
	grounded             // its parents lead off its plateau
)

// An Analysis is the strategy for a program with values. Between runs each vertex's
// cost is its start, at a root, or its parent's cost extended by their edge.
type Analysis struct {
	monotonic.Forest
	rule
	cost []float64

	weighted bool // the step reads weights, and the graph has some
	marks    []uint8
	buckets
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
		Buffers: strategy.Buffers{Method: "paths", Bytes: int64(p.Env.Threads)*scannerBytes + frontier.HeapBytes(g.Slots)},
		Zeroed:  zeroed, Scratch: scratch, Model: monotonic.ModelOf,
	}
}

// Close frees the scanners.
func (p *Analysis) Close() { traverse.FreeWorkers[scanner](p.Env) }

// arrays is the working memory of a run.
type arrays struct {
	marks                     []uint64 // a byte for each vertex
	changed, near, spare, far []uint32
}

func (p *Analysis) declareArrays(m *traverse.Memory, slots int) arrays {
	length := p.ListLength(int64(slots) * 8 / 9) // which leaves memory for a search's vertex set
	return arrays{
		marks:   traverse.Alloc[uint64](&m.Zeroed, (slots+7)/8),
		near:    traverse.Alloc[uint32](&m.Scratch, length),
		changed: traverse.Alloc[uint32](&m.Scratch, length),
		spare:   traverse.Alloc[uint32](&m.Scratch, length),
		far:     traverse.Alloc[uint32](&m.Scratch, slots),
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
	p.reset(borrowed.near[:0], borrowed.spare[:0], borrowed.far[:0])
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
	// Where every edge adds one to a common start, a bucket is a level.
	levels := p.step == program.AddOne || p.step == program.AddWeight && !p.weighted
	starts := p.far
	for v, cost := range p.cost[:p.Slots()] {
		if cost < unreached {
			starts = append(starts, uint32(v))
			levels = levels && cost == p.cost[starts[0]]
		}
	}
	if levels && len(starts) > 0 {
		err = p.searchLevels(ctx, starts)
	} else {
		for _, v := range starts {
			p.Parent[v], p.marks[v] = monotonic.Root, active|inFar
		}
		p.far = starts
		err = p.deltaStep(ctx)
	}
	p.clearMarks()
	return err
}

// searchLevels is a breadth-first search from vertices of equal cost.
func (p *Analysis) searchLevels(ctx context.Context, starts []uint32) error {
	zeros, words := offheap.Cast[uint64](p.marks), frontier.Words(len(p.marks))
	search := monotonic.NewSearch(&p.Forest, zeros[:words], zeros[words:])
	for _, v := range starts {
		search.Seed(v)
	}
	cost, costDepth := p.cost[starts[0]], 0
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
