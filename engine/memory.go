package engine

import (
	"cmp"
	"context"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A planKey is what a plan depends on, beside the analyses.
type planKey struct {
	graph graph.Summary
	batch int64
	// inputs is the memory of the analyses' inputs, which grows with attributes.
	inputs int64
}

func (e *Engine) job(analyses []*analysis, g graph.Summary, batch int64) budget.Job {
	job := budget.Job{
		Threads: e.options.Threads, Reserved: e.options.Reserved, Graph: budget.Round(g),
		Batch: max(batch, graph.BatchBytes(e.options.BatchRoom)*g.BatchFactor()),
	}
	if b := e.background; b != nil {
		job.Beside.Mapped, job.Beside.Heap = b.mapped, b.heap
	}
	for _, a := range analyses {
		job.Analyses, job.Reserved = append(job.Analyses, a.need(job.Graph)), job.Reserved+a.spec.Memory()
	}
	return job
}

// makePlan plans for a graph and a batch. The analyses in strict must get the
// rows that they demand; later, as the graph grows, they too give way.
func (e *Engine) makePlan(analyses, strict []*analysis, g graph.Summary, batch int64) (budget.Plan, error) {
	job := e.job(analyses, g, batch)
	plan, ok := fit(e.options.Budget, job, analyses, strict)
	if !ok {
		return plan, &BudgetError{e.options.Budget, least(job, analyses, strict)}
	}
	return plan, nil
}

// planLoading plans for a run of Appends, during which no analysis has memory.
// The graph must still leave room for them all.
func (e *Engine) planLoading(analyses []*analysis, g graph.Summary, batch int64) (budget.Plan, error) {
	if plan, err := e.makePlan(analyses, nil, g, 0); err != nil {
		return plan, err
	}
	job := e.job(nil, g, batch)
	job.Reserved = e.job(analyses, g, batch).Reserved // their specs stay
	job.Loading, job.Analyses = true, make([]strategy.Need, len(analyses))
	plan, ok := budget.Make(e.options.Budget, job)
	if !ok {
		return plan, &BudgetError{e.options.Budget, least(job, analyses, nil)}
	}
	return plan, nil
}

// setLoading starts or ends a run of Appends. No batch may be in hand.
func (e *Engine) setLoading(ctx context.Context, loading bool) error {
	if e.loading == loading {
		return nil
	}
	if !loading {
		if err := e.renumberWhileStale(ctx); err != nil {
			return err
		}
	}
	e.loading = loading
	return e.replan(ctx, e.list(), nil)
}

// replanAfterRefusal gives the analyses back the memory that they lent to refused work.
func (e *Engine) replanAfterRefusal(ctx context.Context) error {
	e.loading = false
	return e.replan(ctx, e.list(), nil)
}

func fit(bytes int64, job budget.Job, analyses, strict []*analysis) (budget.Plan, bool) {
	plan, ok := budget.Make(bytes, job)
	for i, n := range job.Analyses {
		ok = ok && (!n.Demanded || plan.RowCounts[i] == n.Rows || !slices.Contains(strict, analyses[i]))
	}
	return plan, ok
}

func least(job budget.Job, analyses, strict []*analysis) int64 {
	return budget.Least(func(bytes int64) bool {
		_, ok := fit(bytes, job, analyses, strict)
		return ok
	})
}

// setAside leaves analyses out, the largest first, until the rest fit. It
// reports false if not even the graph does.
func (e *Engine) setAside(refusal error) bool {
	g := e.store.Summary()
	size := func(a *analysis) int64 { n := a.need(g); return n.Mapped + n.Heap + n.Zeroed + n.Scratch }
	for _, a := range slices.SortedFunc(slices.Values(e.list()), func(a, b *analysis) int { return cmp.Compare(size(b), size(a)) }) {
		a.facts, a.strategy, a.compiledAt, a.aside, a.err = nil, nil, 0, true, a.explain(refusal)
		if _, err := e.makePlan(e.list(), nil, g, 0); err == nil {
			return true
		}
	}
	return false
}

// replan plans for the current graph and the given analyses, and obeys the
// plan. No batch may be in hand.
func (e *Engine) replan(ctx context.Context, analyses, strict []*analysis) error {
	e.store.ReleaseBatch()
	return e.replanFor(ctx, analyses, strict, e.store.Summary(), 0)
}

func (e *Engine) keyFor(analyses []*analysis, g graph.Summary, batch int64) planKey {
	key := planKey{graph: budget.Round(g), batch: batch}
	for _, a := range analyses {
		if a.facts != nil {
			mapped, _ := a.facts.Need(key.graph)
			key.inputs += mapped
		}
	}
	return key
}

func (e *Engine) replanFor(ctx context.Context, analyses, strict []*analysis, g graph.Summary, batch int64) error {
	plan, err := e.makePlan(analyses, strict, g, batch)
	if e.loading {
		plan, err = e.planLoading(analyses, g, batch)
	}
	if err != nil {
		return err
	}
	if limit := e.options.tuning.limit; limit != nil {
		limit(&storage.Limits{}, plan.RowCounts)
	}
	e.plan, e.planned = plan, e.keyFor(analyses, g, batch)
	e.lend()
	e.env.Shrink(plan.Zeroed, plan.Scratch)
	if err := e.store.SetLimits(ctx, e.limits()); err != nil {
		return err
	}
	for i, a := range analyses {
		if a.rows = plan.RowCounts[i]; a.resident {
			a.facts.Follow() // the store may have committed a batch that this analysis has yet to see
			if err := a.fit(); err != nil {
				e.fail(a, err)
			}
		}
	}
	e.heap.set(plan.Heap - (e.lent.batch+e.lent.overlay)*63/64)
	return nil
}

// reserve is asked by the store before a batch takes memory.
func (e *Engine) reserve(ctx context.Context, after graph.Summary, batch int64) error {
	outgrown := e.lent.batch > 0 && !e.isSmall(batch)
	if outgrown {
		e.sinceLarge = 0
	}
	if batch <= budget.Usable(e.plan.Batch) {
		batch = e.planned.batch
	} else {
		batch = strategy.Capacity(batch)
	}
	// Both versions of the graph are in memory for a moment.
	now := e.store.Summary()
	after.Targets, after.Vertices, after.Weighted = max(after.Targets, now.Targets), max(after.Vertices, now.Vertices), max(after.Weighted, now.Weighted)
	if e.keyFor(e.list(), after, batch) == e.planned && !outgrown {
		return nil
	}
	err := e.replanFor(ctx, e.list(), nil, after, batch)
	if err != nil {
		e.refused = request{after, batch}
	}
	return err
}

// A loan is memory for batches and the overlay that the cache has meanwhile.
type loan struct{ batch, overlay int64 }

// smallRun is how many small batches in a row earn the cache its loan again.
const smallRun = 64

func (e *Engine) isSmall(batch int64) bool { return batch <= budget.Usable(e.plan.Batch)/4 }

// lend gives the cache all of that memory until the first batch comes, and most
// of it while batches are small. A third is enough to parse a large one.
func (e *Engine) lend() {
	overlay := max(e.plan.Overlay-2*e.store.Usage().Overlay, 0)
	switch {
	case e.idle:
		e.lent = loan{e.plan.Batch, overlay}
	case e.sinceLarge >= smallRun && !e.loading && e.plan.Cache < storage.CachedBytes(e.planned.graph):
		e.lent = loan{e.plan.Batch * 2 / 3, min(overlay, e.plan.Overlay*3/4)}
	default:
		e.lent = loan{}
	}
}

// countBatch follows the sizes of batches. No batch may be in hand.
func (e *Engine) countBatch(ctx context.Context, bytes int64) error {
	if !e.isSmall(bytes) {
		e.sinceLarge = 0
	} else if e.sinceLarge <= smallRun {
		e.sinceLarge++
	}
	if e.sinceLarge == smallRun || e.sinceLarge == 0 && e.lent.batch > 0 {
		return e.replan(ctx, e.list(), nil)
	}
	return nil
}

// setIdle says whether no batch is expected yet. No batch may be in hand.
func (e *Engine) setIdle(ctx context.Context, idle bool) error {
	if e.idle == idle {
		return nil
	}
	e.idle = idle
	return e.replan(ctx, e.list(), nil)
}

func (e *Engine) limits() storage.Limits {
	cache := e.plan.Cache + e.lent.batch + e.lent.overlay
	limits := storage.Limits{Overlay: budget.UsableOverlay(e.plan.Overlay - e.lent.overlay), Cache: cache - cache/64, Dictionary: e.plan.Dictionary}
	limits.Expiry = max(budget.Usable(e.plan.BatchShare), graph.BatchBytes(e.options.BatchRoom)*e.store.Summary().BatchFactor()) * 2 / 3
	if limit := e.options.tuning.limit; limit != nil {
		limit(&limits, nil)
	}
	return limits
}

// BatchBytes returns the Batch.Bytes that the plan has room for, or less if a run
// of Appends of that size would pause for long to rewrite partitions. A larger batch
// takes memory from the cache and from tracking, or is refused if that is too little.
func (e *Engine) BatchBytes() int64 { return e.status.Load().batchBytes }
