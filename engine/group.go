package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// An Outcome is the answer to one batch of a group. Its counts are the batch's
// own; its times and analyses are those of the version that it shared.
type Outcome struct {
	Report
	Err error
}

// ApplyGroup applies batches in order, as Apply would one by one, but as far as
// it can in one version, with one sync and one refinement. A batch that is
// refused fails alone. If durable is not nil, it is called before each
// refinement with the outcomes of the first batches, which are then on disk or refused.
// It must not call the engine.
func (e *Engine) ApplyGroup(ctx context.Context, batches []*Batch, durable func([]Outcome)) []Outcome {
	return e.applyGroup(ctx, batches, true, durable)
}

// A group is a call of ApplyGroup under way.
type group struct {
	batches  []*Batch
	outcomes []Outcome
	refine   bool
	durable  func([]Outcome)
	began    time.Time
	done     int // the batches before this have their outcomes
}

func (e *Engine) applyGroup(ctx context.Context, batches []*Batch, refine bool, durable func([]Outcome)) []Outcome {
	g := &group{batches: batches, outcomes: make([]Outcome, len(batches)), refine: refine, durable: durable, began: time.Now()}
	err := e.withWriter(ctx, "committing a batch", func(ctx context.Context) error {
		for most := len(batches); g.done < len(batches); {
			var err error
			if most, err = e.commitNext(ctx, g, most); err != nil {
				return err
			}
		}
		return nil
	})
	for i := g.done; i < len(batches); i++ {
		if o := &g.outcomes[i]; o.Err == nil && !o.Repeated {
			o.Err = err
		}
	}
	return g.outcomes
}

// commitNext tries to commit up to most of the next batches, and returns how many to try next.
func (e *Engine) commitNext(ctx context.Context, g *group, most int) (int, error) {
	members, indexes, end, err := g.gather(most, e.screen)
	if len(members) == 0 {
		g.done = end
		return most, err
	}
	compacting := e.store.CompactionTime()
	d, waited, err := e.commit(ctx, members, g.refine)
	var bad *BatchError
	var tooLarge *BudgetError
	switch {
	case errors.As(err, &bad) && slices.Contains(members, bad.Batch):
		g.outcomes[indexes[slices.Index(members, bad.Batch)]].Err = err
		return most, nil
	case errors.As(err, &tooLarge):
		if e.background != nil {
			err = e.memory.checkRefusedAlone(e.list(), g.refine)
			if err == nil { // the registration gives way
				e.stopBackground()
				return most, e.replan(ctx)
			}
		}
		if smaller, err := e.renumberToFit(ctx, g.refine); smaller || err != nil {
			return most, err
		}
		if len(members) > 1 {
			return len(members) / 2, nil
		}
		g.outcomes[indexes[0]].Err = err
		return len(g.batches), nil
	case err != nil:
		return 0, err
	}
	if len(d.Counts) < len(members) {
		indexes, end = indexes[:len(d.Counts)], indexes[len(d.Counts)]
	}
	for i, index := range indexes {
		g.outcomes[index].Report = Report{Version: d.After.Version, Sync: waited, Fold: e.store.CompactionTime() - compacting}
		g.outcomes[index].setCounts(d.Counts[i])
	}
	g.done = end
	return most, e.conclude(ctx, g, d, indexes)
}

// gather returns the next batches that can share a version, their indexes, and the index after them.
// It stops with an error at a batch that the store fails to screen, which no later one may overtake.
func (g *group) gather(most int, screen func(*Batch) (Outcome, error)) (members []*Batch, indexes []int, end int, err error) {
	var keys map[string]bool
	for end = g.done; end < len(g.batches) && len(members) < most; end++ {
		b, o := g.batches[end], &g.outcomes[end]
		key, _ := mutation.BatchKey(b)
		if keys[key] {
			break // its answer is that of an earlier member
		}
		if o.Err == nil && !o.Repeated {
			if *o, err = screen(b); err != nil {
				break
			}
		}
		if o.Err != nil || o.Repeated {
			continue
		}
		members = append(members, b)
		indexes = append(indexes, end)
		if key != "" {
			if keys == nil {
				keys = map[string]bool{}
			}
			keys[key] = true
		}
	}
	return members, indexes, end, err
}

// screen answers a batch that has been committed before, or that an analysis cannot take.
func (e *Engine) screen(b *Batch) (o Outcome, _ error) {
	key, digest := mutation.BatchKey(b)
	if len(key) > mutation.MaxKeyLength {
		return Outcome{Err: &BatchError{Batch: b, Err: fmt.Errorf("the key has %d bytes, and may have %d", len(key), mutation.MaxKeyLength)}}, nil
	}
	if key != "" {
		switch receipt, err := e.store.Receipt(key); {
		case err != nil:
			return o, err
		case receipt != nil && receipt.Digest != digest:
			return Outcome{Err: fmt.Errorf("%w: %q", ErrKeyReused, key)}, nil
		case receipt != nil:
			o.Repeated, o.Version = true, receipt.Version
			o.setCounts(receipt.Counts)
			return o, nil
		}
	}
	return Outcome{Err: e.admit(b)}, nil
}

func (e *Engine) admit(b *Batch) error {
	for _, a := range e.list() {
		if a.strategy == nil {
			continue
		}
		if err := a.strategy.Admit(b); err != nil {
			return &BatchError{Batch: b, Err: a.explain(err)}
		}
	}
	return nil
}

// conclude brings the analyses up to date with a commit, and completes its members' reports.
func (e *Engine) conclude(ctx context.Context, g *group, d *graph.Delta, indexes []int) (err error) {
	var analyses []AnalysisReport
	partial := d.Partial // the rest of the last batch is pending
	recompute := partial || e.dueRenumbering(storage.Routine) != nil
	if !partial {
		g.reportDurable()
	}
	if recompute {
		analyses, err = e.recomputeAfter(ctx, g.refine, func() error {
			err := e.finishPendingBatch(ctx, &g.outcomes[indexes[len(indexes)-1]].Report)
			if r := e.dueRenumbering(storage.Routine); r != nil && err == nil {
				err = e.renumber(ctx, r)
			}
			return err
		})
	}
	if partial { // only now are the last batch's counts known
		g.reportDurable()
	}
	for _, a := range e.list() {
		if g.refine && !recompute {
			analyses = append(analyses, e.updateWithBackoff(ctx, a, d))
		} else if g.refine && err != nil {
			analyses = append(analyses, AnalysisReport{Name: a.spec.Name, Err: a.explain(err)})
		}
	}
	for _, index := range indexes {
		g.outcomes[index].Analyses, g.outcomes[index].Total = analyses, time.Since(g.began)
	}
	return err
}

func (g *group) reportDurable() {
	if g.durable != nil {
		g.durable(g.outcomes[:g.done])
	}
}
