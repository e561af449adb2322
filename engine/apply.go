package engine

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Report tells what a batch did.
type Report struct {
	Version uint64
	// Added and Deleted count edges, line by line; deleting a vertex deletes its
	// edges. Updated counts changed weights, added and deleted vertices and
	// attribute lines, and Ignored the lines that found nothing to do.
	Added, Deleted, Updated, Ignored int64
	// Expired counts the edges that the window removed.
	Expired int64
	// Repeated says that a batch with this key was committed before. The
	// version and counts are that one's, and nothing was done.
	Repeated bool
	// Total runs from the call to published results. Sync is the part of it
	// spent waiting for the disk, and Fold that spent rewriting partitions.
	Total, Sync, Fold time.Duration
	Analyses          []AnalysisReport
}

// An AnalysisReport tells what it took to bring one analysis up to date.
type AnalysisReport struct {
	Name    string
	Time    time.Duration
	EdgeOps int64
	// The iterations that pushed differences, carried the previous iteration's
	// forward, and pulled densely.
	Pushed, Carried, Pulled int
	// Err says why the analysis has no results for this version. The batch
	// stands, and the analysis is tried again after a later one, or when it is read.
	Err error
}

func (r *Report) setCounts(c graph.Counts) {
	r.Added, r.Deleted, r.Updated, r.Ignored, r.Expired = c.Added, c.Deleted, c.Updated, c.Ignored, c.Expired
}

// Apply makes a batch durable and brings every analysis up to date. If it
// returns an error the batch was refused whole, except that after a failed
// write only reopening the store tells whether the batch reached the disk.
// Once the batch is durable, the end of the context does not stop a refinement.
func (e *Engine) Apply(ctx context.Context, b *Batch) (Report, error) {
	return e.applyOne(ctx, b, true)
}

// Append makes a batch durable and leaves the analyses stale, until Refresh or
// a read. Over a long log that is much faster than Apply. Meanwhile their memory
// goes to batches: BatchBytes grows, and a Batch that large should not be kept afterwards.
func (e *Engine) Append(ctx context.Context, b *Batch) (Report, error) {
	return e.applyOne(ctx, b, false)
}

func (e *Engine) applyOne(ctx context.Context, b *Batch, refine bool) (Report, error) {
	outcome := e.applyGroup(ctx, []*Batch{b}, refine, nil)[0]
	return outcome.Report, outcome.Err
}

// makeRoom arranges the memory for a batch that costs so many bytes, and for refining it or not.
func (e *Engine) makeRoom(ctx context.Context, bytes int64, refine bool) error {
	for _, a := range e.list() {
		if a.aside {
			return a.err
		}
	}
	if err := errors.Join(e.setIdle(ctx, false), e.setLoading(ctx, !refine)); err != nil {
		return err
	}
	if err := e.countBatch(ctx, bytes); err != nil {
		return err
	}
	if e.planned.batch > 2*bytes {
		// An earlier batch borrowed memory that this one is unlikely to need.
		if err := e.replan(ctx, e.list(), nil); err != nil {
			return err
		}
	}
	for _, a := range e.list() {
		if a.state != nil {
			if err := e.makeResident(ctx, a); err != nil {
				e.fail(a, err)
			}
		}
	}
	if e.batchHeld = max(e.batchHeld, bytes); e.batchHeld > e.plan.Batch {
		e.store.ReleaseBatch() // its buffers are from a plan with more room
		e.batchHeld = bytes
	}
	return nil
}

// commit makes batches durable as one version. It returns the time spent waiting for the disk.
func (e *Engine) commit(ctx context.Context, batches []*Batch, refine bool) (*graph.Delta, time.Duration, error) {
	var bytes, cost int64
	for _, b := range batches {
		bytes, cost = bytes+b.Bytes(), cost+e.store.Summary().BatchCost(b)
	}
	if err := cmp.Or(e.store.Writable(ctx, bytes/2), ctx.Err()); err != nil { // before the analyses give anything up
		return nil, 0, err
	}
	before := e.store.Summary().Stamp
	if !refine {
		lenders, err := e.suspendAll(e.list())
		defer func() { e.resumeAll(ctx, lenders, e.store.Summary().Stamp == before) }()
		if err != nil {
			return nil, 0, err
		}
	}
	e.refused = request{}
	if err := e.makeRoom(ctx, cost, refine); err != nil {
		return nil, 0, err
	}
	d, err := e.store.Prepare(batches, func(after graph.Summary, bytes int64) error { return e.reserve(ctx, after, bytes) })
	if err != nil {
		return nil, 0, err
	}
	began := time.Now()
	if err := e.markDirty(); err != nil {
		return nil, 0, err
	}
	marking := time.Since(began)
	waited, err := e.store.Commit(ctx, d)
	if err != nil && e.store.Summary().Stamp == before {
		return nil, 0, err // the results stand, as those of the last acknowledged batch
	}
	e.tellBackground(batches, d)
	for _, a := range e.list() {
		a.err = nil
		if err != nil {
			err = errors.Join(err, e.discard(a)) // its state may be a version behind the store
		}
	}
	return d, marking + waited, err
}

func (e *Engine) markDirty() (err error) {
	for _, a := range e.list() {
		if a.state != nil {
			err = errors.Join(err, a.state.MarkDirty())
		}
	}
	return err
}

// follow updates an analysis after a batch. Finding a failure can take many
// times a fresh run, so one that keeps failing is tried after ever fewer
// batches, and is stale in between.
func (e *Engine) follow(ctx context.Context, a *analysis, d *graph.Delta) AnalysisReport {
	const freeTries, longestRest = 4, 256
	if a.state != nil {
		a.failures = 0
	} else if n := a.failures; n > freeTries && n&(n-1) != 0 && n%longestRest != 0 {
		a.failures++
		return AnalysisReport{Name: a.spec.Name, Err: a.lastErr}
	}
	r := e.timed(ctx, a, func() (strategy.Work, error) { return e.update(ctx, a, d) })
	if a.err != nil {
		a.failures, a.lastErr = a.failures+1, a.err
	}
	return r
}

// update brings an analysis up to date with a committed delta.
func (e *Engine) update(ctx context.Context, a *analysis, d *graph.Delta) (strategy.Work, error) {
	if a.state == nil {
		return e.revive(ctx, a)
	}
	// State is refined in place, so stopping halfway would cost a fresh run.
	work, err := e.refine(e.writer.uninterrupted(ctx), a, d, nil)
	if !errors.Is(err, vertexprops.ErrReshaped) {
		return work, err
	}
	a.out.hold()
	defer a.out.unhold(false)
	if err := e.discard(a); err != nil {
		return work, err
	}
	return e.revive(ctx, a)
}

// refine takes a current analysis through a delta. Its changes go to the given feed, if any.
func (e *Engine) refine(ctx context.Context, a *analysis, d *graph.Delta, changes *feed) (work strategy.Work, err error) {
	defer parallel.Recover(&err)
	defer a.facts.ForgetOld()
	if err := a.facts.Apply(ctx, d); err != nil {
		return work, err
	}
	if err := a.out.resize(a.state.File("results"), e.env.Slots(), a.strategy.Layout()); err != nil {
		return work, err
	}
	e.writer.setStage("refining " + a.spec.Name)
	e.options.tuning.fs.Reach(disk.Refine)
	if work, err = a.strategy.Refine(ctx, d, a.out.values); err != nil {
		return work, err
	}
	if err := a.out.publish(e.store, a.strategy, d, true, changes); err != nil {
		return work, err
	}
	e.options.tuning.fs.Reach(disk.Retrack)
	edgeOps, err := a.strategy.Retrack(ctx, d)
	work.EdgeOps += edgeOps
	return work, err
}

// Refresh makes every stale analysis current, and reports on those and on any that has failed.
func (e *Engine) Refresh(ctx context.Context) (reports []AnalysisReport, err error) {
	err = e.settled(ctx, "refreshing the analyses", func(ctx context.Context) error {
		reports = e.refresh(ctx)
		return ctx.Err()
	})
	return reports, err
}

func (e *Engine) refresh(ctx context.Context) (reports []AnalysisReport) {
	for _, a := range e.list() {
		if a.err != nil {
			reports = append(reports, AnalysisReport{Name: a.spec.Name, Err: a.err})
		} else if a.state == nil {
			reports = append(reports, e.timed(ctx, a, func() (strategy.Work, error) { return e.revive(ctx, a) }))
		}
	}
	return reports
}

// Recompute runs an analysis from scratch. Its results do not change, unless
// it has an error bound, which this resets. It serves to measure a fresh run.
func (e *Engine) Recompute(ctx context.Context, name string) (report AnalysisReport, err error) {
	err = e.settled(ctx, "recomputing "+name, func(ctx context.Context) error {
		if err := e.ensure(ctx, name); err != nil {
			return err
		}
		a, _ := e.find(name)
		if err := errors.Join(e.makeResident(ctx, a), a.state.MarkDirty()); err != nil {
			e.fail(a, err)
			return a.err
		}
		report = e.timed(ctx, a, func() (strategy.Work, error) { return e.fresh(ctx, a) })
		return report.Err
	})
	return report, err
}

// Warm makes the analyses current and brings their state and the graph into
// memory, as far as the budget allows. A long run of small batches is then at
// full speed from the first.
func (e *Engine) Warm(ctx context.Context) error {
	return e.settled(ctx, "loading the graph", func(ctx context.Context) error {
		if err := e.setIdle(ctx, false); err != nil {
			return err
		}
		e.refresh(ctx)
		for _, a := range e.list() {
			if a.state == nil {
				continue
			}
			if err := errors.Join(e.makeResident(ctx, a), a.state.MarkDirty()); err != nil {
				e.fail(a, err)
				continue
			}
			a.state.Touch()
		}
		return e.store.Preload(ctx, e.env.Cursors)
	})
}
