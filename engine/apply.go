package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Report tells what a batch did.
type Report struct {
	Version uint64
	// Added and Deleted count edges, one mutation at a time; deleting a vertex
	// deletes its edges. Updated counts changed weights, added and deleted vertices
	// and set attributes, and Ignored the mutations that found nothing to do.
	Added, Deleted, Updated, Ignored int64
	// Expired counts the edges that the window removed.
	Expired int64
	// Repeated says that a batch with this key was committed before. The
	// version and counts are that one's, and nothing was done.
	Repeated bool
	// Total runs from the call to published results. Sync is the part of it
	// spent waiting for the disk, and Fold the part spent on overlay compaction.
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

// planBatch arranges the memory for a batch that costs so many bytes, and for refining it or not.
func (e *Engine) planBatch(ctx context.Context, bytes int64, refine bool) error {
	if err := overBudgetError(e.list()); err != nil {
		return err
	}
	err := e.memory.notify(ctx, e.list(), budget.ExpectBatches)
	if refine {
		err = errors.Join(err, e.stopLoading(ctx))
	} else {
		err = errors.Join(err, e.memory.notify(ctx, e.list(), budget.StartLoading))
	}
	if err != nil {
		return err
	}
	if err := e.memory.expectBatch(ctx, e.list(), bytes); err != nil {
		return err
	}
	for _, a := range e.list() {
		if a.state.current() {
			if err := e.evaluator.makeResident(ctx, a); err != nil {
				a.failUnlessInterrupted(ctx, err)
			}
		}
	}
	e.memory.bufferBatch(bytes)
	return nil
}

// commit makes batches durable as one version. It returns the time spent waiting for the disk.
func (e *Engine) commit(ctx context.Context, batches []*Batch, refine bool) (*graph.Delta, time.Duration, error) {
	var bytes, cost int64
	for _, b := range batches {
		bytes, cost = bytes+b.Bytes(), cost+mutation.BatchCost(b, e.store.Summary().Window)
	}
	if err := cmp.Or(e.store.Writable(ctx, bytes/2), ctx.Err()); err != nil { // before the analyses give anything up
		return nil, 0, err
	}
	before := e.store.Summary().Stamp
	if !refine {
		suspended, err := e.suspendAll(e.list())
		defer func() { e.resumeAll(ctx, suspended, e.store.Summary().Stamp == before) }()
		if err != nil {
			return nil, 0, err
		}
	}
	e.memory.refused = budget.Request{}
	if err := e.planBatch(ctx, cost, refine); err != nil {
		return nil, 0, err
	}
	d, err := e.store.Prepare(batches, e.memory.reserver(ctx, e.list()))
	if err != nil {
		return nil, 0, err
	}
	e.beginChange()
	waited, err := e.store.Commit(ctx, d)
	if err != nil && e.store.Summary().Stamp == before {
		return nil, 0, err // the results stand, as those of the last acknowledged batch
	}
	e.tellBackground(batches, d)
	for _, a := range e.list() {
		a.state.retry()
		if err != nil {
			err = errors.Join(err, a.discard()) // its state may be a version behind the store
		}
	}
	return d, waited, err
}

// beginChange precedes a commit or a trial.
func (e *Engine) beginChange() {
	e.keepHistory()
	for _, a := range e.list() {
		if a.state.current() {
			a.state.files.MarkDirty()
		}
	}
}

// finishPendingBatch commits the pending batch, if there is one: the rest of a batch
// that expired or deleted more edges than memory holds at once. That may take
// several commits. It leaves the analyses stale.
func (e *Engine) finishPendingBatch(ctx context.Context, report *Report) error {
	if e.store.Pending() == nil {
		return nil
	}
	defer e.store.PostponePending()
	for rest := e.store.Pending(); rest != nil; rest = e.store.Pending() {
		d, waited, err := e.commit(ctx, []*Batch{rest}, false)
		if err != nil {
			return fmt.Errorf("finish the last batch: %w", err)
		}
		report.Version, report.Sync = d.After.Version, report.Sync+waited
		report.setCounts(d.Counts[0])
	}
	return nil
}
