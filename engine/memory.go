package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A memoryManager carries out what its planner decides: it resizes the store's
// caches, the working arrays, the analyses' rows and the Go heap. Only the writer uses it.
type memoryManager struct {
	planner *budget.Planner[*analysis]
	store   *storage.Store
	env     *strategy.Env
	heap    heapLimit
	// lower, if not nil, is a test's way to lower what the plan grants.
	lower func(limits *storage.Limits, rows []int64)
	// refused is what the last batch asked for, if that did not fit.
	refused budget.Request
}

func newPlanner(o Options) *budget.Planner[*analysis] {
	return budget.NewPlanner[*analysis](budget.Settings{Budget: o.Budget, Reserved: o.Reserved, Threads: o.Threads, BatchMutations: o.BatchRoom})
}

func newMemoryManager(o Options, store *storage.Store, env *strategy.Env) *memoryManager {
	return &memoryManager{planner: newPlanner(o), store: store, env: env, heap: heapLimit{enabled: o.LimitHeap}, lower: o.tuning.limit}
}

// asBudgetError turns a planner's refusal into the public error.
func asBudgetError(err error) error {
	if refusal, ok := errors.AsType[*budget.TooSmallError](err); ok {
		return &BudgetError{refusal.Budget, refusal.Minimum}
	}
	return err
}

// check returns a BudgetError unless the analyses fit beside a graph. The strict
// ones among them must get the rows that they demand.
func (m *memoryManager) check(analyses, strict []*analysis, g graph.Summary) error {
	_, err := m.planner.Propose(analyses, strict, budget.Request{Graph: g})
	return asBudgetError(err)
}

// replan plans for the current graph and the given analyses, and carries the plan
// out. The store must hold no prepared batch.
func (m *memoryManager) replan(ctx context.Context, analyses, strict []*analysis) error {
	m.store.ReleaseBatch()
	m.planner.ReleaseBatch()
	return m.replanFor(ctx, analyses, strict, budget.Request{Graph: m.store.Summary()})
}

// replanKeepingBatch is replan while analyses may still be reading the last batch's delta.
func (m *memoryManager) replanKeepingBatch(ctx context.Context, analyses []*analysis) error {
	return m.replanFor(ctx, analyses, nil, budget.Request{Graph: m.store.Summary(), Batch: m.planner.PlannedBatch()})
}

func (m *memoryManager) replanFor(ctx context.Context, analyses, strict []*analysis, r budget.Request) error {
	if err := m.planner.Replan(analyses, strict, r, m.store.Usage().Overlay); err != nil {
		return asBudgetError(err)
	}
	plan := m.planner.Plan()
	rows := m.lowerRows(plan.RowCounts)
	m.env.Lean = plan.Lean
	m.env.Shrink(plan.Zeroed, plan.Scratch)
	err := m.store.SetLimits(ctx, m.storeLimits())
	if err != nil && !plan.Lean { // a lean run stores no rows, so they must go in any case
		return err
	}
	for i, a := range analyses {
		a.grantRows(rows[i])
	}
	m.heap.set(m.planner.HeapLimit())
	return err
}

// lowerRows lets a test lower counts of rows in place, and returns them.
func (m *memoryManager) lowerRows(rows []int64) []int64 {
	if m.lower != nil {
		m.lower(&storage.Limits{}, rows)
	}
	return rows
}

func (m *memoryManager) storeLimits() storage.Limits {
	limits := m.planner.StoreLimits(m.store.Summary())
	if m.lower != nil {
		m.lower(&limits, nil)
	}
	return limits
}

// notify tells the planner of an event, and replans if that changes its mode.
func (m *memoryManager) notify(ctx context.Context, analyses []*analysis, event budget.Event) error {
	if !m.planner.Notify(event) {
		return nil
	}
	return m.replan(ctx, analyses, nil)
}

// expectBatch adapts the plan to the size of the next batch.
func (m *memoryManager) expectBatch(ctx context.Context, analyses []*analysis, bytes int64) error {
	if m.planner.CountBatch(bytes) || m.planner.Oversized(bytes) {
		return m.replan(ctx, analyses, nil)
	}
	return nil
}

// bufferBatch frees the store's buffers for batches if the plan no longer covers them.
func (m *memoryManager) bufferBatch(bytes int64) {
	if m.planner.BufferBatch(bytes) {
		m.store.ReleaseBatch()
	}
}

// reserve is asked by the store before a batch takes memory.
func (m *memoryManager) reserve(ctx context.Context, analyses []*analysis, after graph.Summary, bytes int64, startsOver bool) error {
	request, replan := m.planner.Reserve(analyses, m.store.Summary(), after, bytes)
	if startsOver {
		request, replan = request.Least(bytes), true
	}
	if !replan {
		return nil
	}
	err := m.replanFor(ctx, analyses, nil, request)
	if err != nil {
		m.refused = request
	}
	return err
}

// reserver returns reserve for one call of the store's Prepare. After a refusal the store frees its buffers
// and may try again, with less.
func (m *memoryManager) reserver(ctx context.Context, analyses []*analysis) storage.Reserve {
	var refusedBytes int64
	return func(after graph.Summary, bytes int64) error {
		startsOver := bytes < refusedBytes
		err := m.reserve(ctx, analyses, after, bytes, startsOver)
		if err != nil {
			refusedBytes = bytes
		} else if startsOver {
			refusedBytes = 0
		}
		return err
	}
}

// reserveBesideBatch takes so many bytes of the memory of batches, beside what the store may hold of the last one.
func (m *memoryManager) reserveBesideBatch(ctx context.Context, analyses []*analysis, bytes int64) error {
	return m.reserve(ctx, analyses, m.store.Summary(), m.planner.Buffered()+bytes, false)
}

// checkRefusedAlone returns a BudgetError if the batch that was just refused would
// not fit even with the memory of a background registration.
func (m *memoryManager) checkRefusedAlone(analyses []*analysis, refine bool) error {
	alone := m.planner.Alone()
	if refine {
		alone.Notify(budget.StopLoading)
	} else {
		alone.Notify(budget.StartLoading)
	}
	return asBudgetError(alone.Replan(analyses, nil, m.refused, 0))
}

// reserveRenumbering arranges the memory for renumbering a store that has yet to be loaded.
func (m *memoryManager) reserveRenumbering(ctx context.Context, after graph.Summary) error {
	if err := m.planner.PlanRenumbering(after, storage.RenumberBytes(m.store.Summary())); err != nil {
		return asBudgetError(err)
	}
	m.heap.set(m.planner.HeapLimit())
	return m.store.SetLimits(ctx, m.storeLimits())
}

// withoutCache frees the partition cache and the working arrays, and calls work with their bytes.
func (m *memoryManager) withoutCache(ctx context.Context, work func(bytes int64) error) error {
	m.env.Shrink(0, 0)
	limits := m.storeLimits()
	limits.Cache = 0
	if err := m.store.SetLimits(ctx, limits); err != nil {
		return err
	}
	plan := m.planner.Plan()
	return errors.Join(work(plan.Cache+plan.Zeroed+plan.Scratch), m.store.SetLimits(ctx, m.storeLimits()))
}

// excludeLargest marks analyses as over budget, the largest first, until the rest
// fit. It reports false if not even the graph does.
func (m *memoryManager) excludeLargest(analyses []*analysis, refusal error) bool {
	g := m.store.Summary()
	size := func(a *analysis) int64 {
		n := a.Need(g)
		return n.Mapped + n.Heap + n.Zeroed + n.Scratch
	}
	for _, a := range slices.SortedFunc(slices.Values(analyses), func(a, b *analysis) int { return cmp.Compare(size(b), size(a)) }) {
		a.exclude(refusal)
		if m.planner.Fits(analyses, nil, budget.Request{Graph: g}) {
			return true
		}
	}
	return false
}

// batchBytes returns the figure of Engine.BatchBytes.
func (m *memoryManager) batchBytes() int64 {
	bytes := budget.Usable(m.planner.Plan().BatchShare) / mutation.BatchFactor(m.store.Summary().Window)
	if m.planner.Mode().IsLoading() {
		return min(bytes, m.store.SmoothBatchBytes())
	}
	return bytes
}
