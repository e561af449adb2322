// Package replay feeds mutation logs and attribute files to an engine.
package replay

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
)

// A Target is an engine, or a daemon's, with the engine's methods.
type Target interface {
	BatchBytes() int64
	Position(source string) ([]byte, error)
	Warm(ctx context.Context) error
	Apply(ctx context.Context, b *engine.Batch) (engine.Report, error)
	Append(ctx context.Context, b *engine.Batch) (engine.Report, error)
	Refresh(ctx context.Context) ([]engine.AnalysisReport, error)
}

// A Feed commits batches to an engine. Finish must follow the last of them,
// even after an error.
type Feed struct {
	Engine Target
	// BatchSize, if not 0, is the number of mutations after which results are
	// brought up to date. Otherwise they need only be right after Finish.
	BatchSize int
	// Report, if not nil, receives a JSON line for each batch.
	Report io.Writer
	// Failed is told of each analysis that fails, the first time it does.
	Failed func(error)

	Totals Totals

	batch    engine.Batch
	position []byte // of the current log, as committed
	deferred bool   // analyses are stale until Finish
}

// Totals sum up what a feed has committed.
type Totals struct {
	Batches, Mutations               int64
	Added, Deleted, Updated, Ignored int64
	Expired                          int64
	// Failures names the analyses that failed.
	Failures []string
}

// capacity returns the bytes that a batch may take. It changes only between batches.
func (f *Feed) capacity() int64 { return f.Engine.BatchBytes() }

// full reports whether the batch cannot take another mutation.
func (f *Feed) full() bool { return f.batch.Bytes()+mutation.BatchBytes(1) > f.capacity() }

// commit makes the batch durable. Without a batch size, it refines the results
// only for a batch that may be the whole of its input: after several, one fresh
// run is cheaper.
func (f *Feed) commit(ctx context.Context, alone bool) error {
	if f.BatchSize > 0 && f.Totals.Batches == 0 {
		if err := f.Engine.Warm(ctx); err != nil {
			return err
		}
	}
	defer f.batch.Reset()
	return f.apply(ctx, &f.batch, alone)
}

func (f *Feed) apply(ctx context.Context, batch *engine.Batch, alone bool) error {
	apply := f.Engine.Apply
	f.deferred = f.deferred || f.BatchSize == 0 && !alone
	if f.deferred {
		apply = f.Engine.Append
	}
	report, err := apply(ctx, batch)
	if refusal := new(engine.BudgetError); f.BatchSize == 0 && errors.As(err, &refusal) {
		// The feed chose this size, without knowing the degrees of the vertices that it deletes.
		if first, second := mutation.Halve(batch); first != nil {
			if source, _ := mutation.BatchPosition(batch); source != "" {
				first.SetPosition(source, ahead(f.position, first.Len()))
			}
			if err := f.apply(ctx, first, false); err != nil {
				return err
			}
			return f.apply(ctx, second, false)
		}
	}
	if err != nil {
		return err
	}
	_, position := mutation.BatchPosition(batch)
	return f.record(report, int64(batch.Len()), position)
}

// record notes a commit of so many mutations, which reached a position in the log.
func (f *Feed) record(report engine.Report, mutations int64, position []byte) error {
	f.position = append(f.position[:0], position...)
	t := &f.Totals
	t.Batches++
	t.Mutations += mutations
	t.Added += report.Added
	t.Deleted += report.Deleted
	t.Updated += report.Updated
	t.Ignored += report.Ignored
	t.Expired += report.Expired
	f.noteFailures(report.Analyses)
	if f.Report == nil {
		return nil
	}
	if err := json.NewEncoder(f.Report).Encode(view.NewReport(report)); err != nil {
		return fmt.Errorf("write the report: %w", err)
	}
	return nil
}

// Finish brings the results up to date. Once ctx is done it fails, and leaves
// that to whoever reads them next.
func (f *Feed) Finish(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	f.batch = engine.Batch{} // the analyses take back the memory that it used
	reports, err := f.Engine.Refresh(ctx)
	f.deferred = false
	f.noteFailures(reports)
	return cmp.Or(err, ctx.Err())
}

func (f *Feed) noteFailures(reports []engine.AnalysisReport) {
	for _, r := range reports {
		if r.Err != nil && !errors.Is(r.Err, context.Canceled) && !slices.Contains(f.Totals.Failures, r.Name) {
			f.Totals.Failures = append(f.Totals.Failures, r.Name)
			f.Failed(r.Err)
		}
	}
}
