package budget

import (
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// An Analysis tells a planner what memory it needs.
type Analysis interface {
	comparable
	// Need returns all its memory for a graph of the given size, except that of its spec.
	Need(g graph.Summary) strategy.Need
	// InputBytes returns the part of that which holds its inputs, and grows with attributes.
	InputBytes(g graph.Summary) int64
	// SpecBytes returns the heap that its spec takes, even while it is stale.
	SpecBytes() int64
}

// Settings are what the user has fixed.
type Settings struct {
	// Budget is the bytes to divide, and Reserved the heap that the caller keeps of them.
	Budget, Reserved int64
	Threads          int
	// BatchMutations is a number of mutations that a batch must be able to hold.
	BatchMutations int
}

// A TooSmallError says that a job does not fit the budget.
type TooSmallError struct {
	// Minimum is the smallest budget that would do.
	Budget, Minimum int64
}

func (e *TooSmallError) Error() string {
	return fmt.Sprintf("a budget of %d bytes is less than the %d that are needed", e.Budget, e.Minimum)
}

// A Request is a graph and a batch to plan for.
type Request struct {
	Graph graph.Summary
	// Batch is in bytes. Zero asks only for the usual share.
	Batch int64
}

// A Planner keeps the plan in force, and decides when another is needed. It only
// decides: its caller resizes the memory. It is not safe for concurrent use.
//
// Where a method takes strict analyses, which are among the others, those must get
// the rows that they demand. Later, as the graph grows, they too give way.
type Planner[A Analysis] struct {
	settings Settings
	mode     Mode
	batches  batchHistory
	beside   Reservation

	plan  Plan
	basis basis
	bonus cacheBonus
}

// A basis is what a plan was made for, beside the analyses.
type basis struct {
	Request // with the graph rounded
	inputs  int64
}

// A cacheBonus is the memory for batches and for the overlay that the partition
// cache has while they do not need it.
type cacheBonus struct{ batch, overlay int64 }

// NewPlanner returns a planner that is Refining, and has no plan yet.
func NewPlanner[A Analysis](s Settings) *Planner[A] {
	return &Planner[A]{settings: s, batches: newBatchHistory()}
}

// Plan returns the plan in force.
func (p *Planner[A]) Plan() Plan { return p.plan }

// PlannedBatch returns the batch that the plan in force was requested for.
func (p *Planner[A]) PlannedBatch() int64 { return p.basis.Batch }

// Mode returns the mode that the next plan will be made for.
func (p *Planner[A]) Mode() Mode { return p.mode }

// Notify moves to the mode that follows an event, and reports whether that is another.
func (p *Planner[A]) Notify(event Event) (changed bool) {
	before := p.mode
	p.mode = transitions[before][event]
	return p.mode != before
}

// SetBeside makes later plans leave so much memory to other work.
func (p *Planner[A]) SetBeside(r Reservation) { p.beside = r }

// Alone returns a copy of the planner that leaves no memory to other work.
func (p *Planner[A]) Alone() *Planner[A] {
	alone := *p
	alone.beside = Reservation{}
	return &alone
}

func (p *Planner[A]) promisedBatch(g graph.Summary) int64 {
	return mutation.BatchBytes(p.settings.BatchMutations) * mutation.BatchFactor(g.Window)
}

func (p *Planner[A]) job(analyses []A, r Request) Job {
	job := Job{
		Threads: p.settings.Threads, Reserved: p.settings.Reserved, Graph: Round(r.Graph),
		Batch: max(r.Batch, p.promisedBatch(r.Graph)), Beside: p.beside,
	}
	for _, a := range analyses {
		job.Analyses = append(job.Analyses, a.Need(job.Graph))
		job.Reserved += a.SpecBytes()
	}
	return job
}

func fit[A Analysis](budget int64, job Job, analyses, strict []A) (Plan, bool) {
	plan, ok := Make(budget, job)
	for i, n := range job.Analyses {
		ok = ok && (!n.Demanded || plan.RowCounts[i] == n.Rows || !slices.Contains(strict, analyses[i]))
	}
	return plan, ok
}

func minimum[A Analysis](job Job, analyses, strict []A) int64 {
	return Least(func(budget int64) bool {
		_, ok := fit(budget, job, analyses, strict)
		return ok
	})
}

func (p *Planner[A]) divide(job Job, analyses, strict []A) (Plan, error) {
	plan, ok := fit(p.settings.Budget, job, analyses, strict)
	if !ok {
		return plan, &TooSmallError{p.settings.Budget, minimum(job, analyses, strict)}
	}
	return plan, nil
}

// Propose returns a plan for refining, or a *TooSmallError. It changes nothing.
func (p *Planner[A]) Propose(analyses, strict []A, r Request) (Plan, error) {
	return p.divide(p.job(analyses, r), analyses, strict)
}

// Fits reports whether Propose would succeed.
func (p *Planner[A]) Fits(analyses, strict []A, r Request) bool {
	_, ok := fit(p.settings.Budget, p.job(analyses, r), analyses, strict)
	return ok
}

// Minimum returns the smallest budget with which Propose would succeed.
func (p *Planner[A]) Minimum(analyses, strict []A, r Request) int64 {
	return minimum(p.job(analyses, r), analyses, strict)
}

// proposeLoading returns a plan in which no analysis has memory. The graph must
// still leave enough for them all.
func (p *Planner[A]) proposeLoading(analyses []A, r Request) (Plan, error) {
	if plan, err := p.Propose(analyses, nil, Request{Graph: r.Graph}); err != nil {
		return plan, err
	}
	job := p.job(analyses, r)
	job.Loading = true
	clear(job.Analyses)
	return p.divide(job, analyses, nil)
}

// Replan puts a plan for the present mode in force, or returns a *TooSmallError
// and keeps the old one. It is told the bytes that the overlay now holds.
func (p *Planner[A]) Replan(analyses, strict []A, r Request, overlayBytes int64) (err error) {
	var plan Plan
	if p.mode.IsLoading() {
		plan, err = p.proposeLoading(analyses, r)
	} else {
		plan, err = p.Propose(analyses, strict, r)
	}
	if err != nil {
		return err
	}
	p.plan, p.basis = plan, basisOf(analyses, r)
	p.rebalanceCache(overlayBytes)
	return nil
}

// PlanRenumbering puts in force a plan for renumbering a store that has yet to be
// loaded. That takes the given bytes, and leads to the given graph.
func (p *Planner[A]) PlanRenumbering(after graph.Summary, bytes int64) error {
	job := p.job(nil, Request{Graph: after})
	job.Loading, job.Beside.Mapped = true, bytes
	plan, err := p.divide(job, nil, nil)
	if err == nil {
		p.plan = plan
	}
	return err
}

func basisOf[A Analysis](analyses []A, r Request) basis {
	b := basis{Request: Request{Round(r.Graph), r.Batch}}
	for _, a := range analyses {
		b.inputs += a.InputBytes(b.Graph)
	}
	return b
}

// rebalanceCache gives the partition cache all the unused memory of batches and of
// the overlay until the first batch comes, and most of it while batches are small.
// A third of the batch memory is enough to parse a large batch.
func (p *Planner[A]) rebalanceCache(overlayBytes int64) {
	overlay := max(p.plan.Overlay-2*overlayBytes, 0)
	switch {
	case p.mode == IdleAfterLoading: // the overlay may be about to take the whole log
		p.bonus = cacheBonus{batch: p.plan.Batch}
	case p.mode == Idle:
		p.bonus = cacheBonus{p.plan.Batch, overlay}
	case p.mode == Refining && p.batches.inSmallRun() && p.plan.Cache < storage.CachedBytes(p.basis.Graph):
		p.bonus = cacheBonus{p.plan.Batch * 2 / 3, min(overlay, p.plan.Overlay*3/4)}
	default:
		p.bonus = cacheBonus{}
	}
}

// StoreLimits returns what the plan in force allows the store of a graph.
func (p *Planner[A]) StoreLimits(g graph.Summary) storage.Limits {
	cache := p.plan.Cache + p.bonus.batch + p.bonus.overlay
	return storage.Limits{
		Overlay:    UsableOverlay(p.plan.Overlay - p.bonus.overlay),
		Cache:      cache - cache/64,
		Dictionary: p.plan.Dictionary,
		Step:       max(Usable(p.plan.BatchShare), p.promisedBatch(g)) * 2 / 3,
	}
}

// HeapLimit returns what the plan in force allows the Go runtime.
func (p *Planner[A]) HeapLimit() int64 {
	bonus := p.bonus.batch + p.bonus.overlay
	cache := p.plan.Cache + bonus
	// The plan has a sixty-fourth of the cache for the headers of its blocks, and packed ones need more.
	return p.plan.Heap - bonus*63/64 + max(storage.CacheHeapBytes(p.basis.Graph, cache)-cache/64, 0)
}
