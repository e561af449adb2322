package engine

import (
	"context"
	"errors"
	"math"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Forecast tells what a budget buys.
type Forecast struct {
	Status
	// Minimum is the smallest budget that the job fits.
	Minimum int64
	// WholeCache is the cache that would hold the whole graph.
	WholeCache int64
	// CachedShare, from 0 to 1, is the part of the graph that the cache holds packed while batches are small. Spilling
	// names the analyses that keep a spill. A batch waits on the disk for the rest of the graph, and for those.
	CachedShare float64
	Spilling    []string
}

// Plan returns what Open would plan for the store in dir, without reading its lists.
func Plan(dir string, o Options) (f Forecast, err error) {
	o = o.withDefaults()
	e, err := openStore(context.Background(), dir, o)
	if err != nil {
		return f, err
	}
	f, err = forecast(o, e.evaluator, e.list(), e.store, e.store.Summary())
	return f, errors.Join(err, e.Close())
}

// Forecast is Plan for a store that is open. It changes nothing. A zero budget
// or number of threads, and no algorithms, mean the engine's own.
func (e *Engine) Forecast(o Options) (f Forecast, err error) {
	if o.Budget <= 0 {
		o.Budget, o.Reserved = e.options.Budget, e.options.Reserved
	}
	if o.Threads <= 0 {
		o.Threads = e.options.Threads
	}
	if o.Algorithms == nil {
		o.Algorithms = e.options.Algorithms
	}
	err = e.exclusive(context.Background(), "planning", func(context.Context) error {
		o := o.withDefaults()
		compiler := newEvaluator(o, e.store.Graph())
		stored, err := compiler.compileStored(e.store)
		if err != nil {
			return err
		}
		f, err = forecast(o, compiler, stored, e.store, e.store.Summary())
		return err
	})
	return f, err
}

// Spare returns the bytes that a budget leaves for work that opens no store,
// such as converting a file, after the program itself and o.Reserved. If nothing
// is left it returns a BudgetError.
func Spare(o Options) (int64, error) {
	o = o.withDefaults()
	if spare := budget.Spare(o.Budget, o.Threads, o.Reserved); spare >= 0 {
		return spare, nil
	}
	return 0, &BudgetError{o.Budget, budget.Least(func(b int64) bool { return budget.Spare(b, o.Threads, o.Reserved) >= 0 })}
}

// A Shape describes a graph that need not exist. Every vertex is taken to have
// in-edges and every input, and ids to be dense integers.
type Shape struct {
	// Edges counts an undirected edge once.
	Vertices, Edges      int64
	Undirected, Weighted bool
	// Lanes is the number of labels or features that an input has.
	Lanes int
}

// PlanFor returns what Open would plan for a graph of the given shape.
func PlanFor(g Shape, o Options) (Forecast, error) {
	if g.Vertices < 0 || g.Vertices > graph.MaxSlots || g.Edges < 0 || g.Edges > math.MaxInt64>>16 || g.Lanes < 0 || g.Lanes > math.MaxUint16 {
		return Forecast{}, errors.New("a count is negative or beyond what a store holds")
	}
	s := graph.Summary{Vertices: g.Vertices, Slots: g.Vertices, Identity: g.Vertices, Edges: g.Edges, Undirected: g.Undirected}
	s.Targets, s.Partitions = min(s.Vertices, s.Arcs()), storage.EstimatePartitions(s)
	if g.Weighted {
		s.Weighted = g.Edges
	}
	o = o.withDefaults()
	compiler := newEvaluator(o, nil)
	compiler.assumed = assumption{g.Lanes, g.Vertices}
	return forecast(o, compiler, nil, nil, s)
}

// An assumption stands in for the attributes of a graph that does not exist.
type assumption struct {
	lanes    int
	vertices int64
}

// forecast plans for the stored analyses and those of the options. The store is nil for a graph that does not exist.
func forecast(o Options, compiler *evaluator, stored []*analysis, store *storage.Store, g graph.Summary) (Forecast, error) {
	all, added, err := compiler.withSpecs(stored, o.Analyses)
	if err != nil {
		return Forecast{}, err
	}
	planner := newPlanner(o)
	if store != nil {
		if g, _, err = renumberedAtOpen(store, planner, all, added); err != nil {
			return Forecast{}, err
		}
	}
	plan, err := planner.Propose(all, added, budget.Request{Graph: g})
	if err != nil {
		return Forecast{}, asBudgetError(err)
	}
	f := Forecast{
		Status:  Status{Graph: graphOf(g), Budget: o.Budget, Memory: memoryOf(plan, g)},
		Minimum: planner.Minimum(all, added, budget.Request{Graph: g}), WholeCache: storage.CachedBytes(g),
		CachedShare: plan.CachedShare(g),
	}
	for i, a := range all {
		s := AnalysisStatus{Name: a.spec.Name, Spec: a.spec.Settings(), Err: a.state.cause}
		if n := plan.Granted(a.Need(g)); n.Model != nil {
			s.Method, s.Tracked = a.strategy.Method(), min(plan.RowCounts[i], n.Rows)
			s.Model = n.Model(s.Tracked)
			s.setBytes(n, n.Mapped+min(s.Tracked, 1)*n.RowOverhead+s.Tracked*n.RowBytes)
			if n.SpillBytes != nil && n.SpillBytes(s.Tracked) > 0 {
				s.FileBytes, f.Spilling = s.FileBytes+n.SpillBytes(s.Tracked), append(f.Spilling, a.spec.Name)
			}
		}
		f.Analyses = append(f.Analyses, s)
	}
	return f, nil
}
