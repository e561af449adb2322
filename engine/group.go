package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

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
	*Engine
	batches  []*Batch
	outcomes []Outcome
	refine   bool
	durable  func([]Outcome)
	began    time.Time
	done     int // the batches before this have their outcomes
}

func (e *Engine) applyGroup(ctx context.Context, batches []*Batch, refine bool, durable func([]Outcome)) []Outcome {
	g := group{Engine: e, batches: batches, outcomes: make([]Outcome, len(batches)), refine: refine, durable: durable, began: time.Now()}
	err := e.settled(ctx, "committing a batch", func(ctx context.Context) error {
		for most := len(batches); g.done < len(batches); {
			var err error
			if most, err = g.step(ctx, most); err != nil {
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

// step tries to commit up to most of the next batches, and returns how many to try next.
func (g *group) step(ctx context.Context, most int) (int, error) {
	members, places, end, err := g.gather(most)
	if len(members) == 0 {
		g.done = end
		return most, err
	}
	folding := g.store.Folding()
	d, waited, err := g.commit(ctx, members, g.refine)
	var bad *BatchError
	var tooLarge *BudgetError
	switch {
	case errors.As(err, &bad) && slices.Contains(members, bad.Batch):
		g.outcomes[places[slices.Index(members, bad.Batch)]].Err = err
		return most, nil
	case errors.As(err, &tooLarge):
		if g.stopBackground() { // a registration gives way
			return most, g.replan(ctx, g.list(), nil)
		}
		if smaller, err := g.renumberToFit(ctx, g.refine); smaller || err != nil {
			return most, err
		}
		if len(members) > 1 {
			return len(members) / 2, nil
		}
		g.outcomes[places[0]].Err = err
		return len(g.batches), nil
	case err != nil:
		return 0, err
	}
	if len(d.Counts) < len(members) {
		places, end = places[:len(d.Counts)], places[len(d.Counts)]
	}
	for i, place := range places {
		g.outcomes[place].Report = Report{Version: d.After.Version, Sync: waited, Fold: g.store.Folding() - folding}
		g.outcomes[place].setCounts(d.Counts[i])
	}
	g.done = end
	return most, g.conclude(ctx, d, places)
}

// gather returns the next batches that can share a version, their places, and the place after them.
// It stops with an error at a batch that the store fails to screen, which no later one may overtake.
func (g *group) gather(most int) (members []*Batch, places []int, end int, err error) {
	var keys map[string]bool
	for end = g.done; end < len(g.batches) && len(members) < most; end++ {
		b, o := g.batches[end], &g.outcomes[end]
		key, _ := graph.BatchKey(b)
		if keys[key] {
			break // its answer is that of an earlier member
		}
		if o.Err == nil && !o.Repeated {
			if *o, err = g.screen(b); err != nil {
				break
			}
		}
		if o.Err != nil || o.Repeated {
			continue
		}
		if members, places = append(members, b), append(places, end); key != "" {
			if keys == nil {
				keys = map[string]bool{}
			}
			keys[key] = true
		}
	}
	return members, places, end, err
}

// screen answers a batch that has been committed before, or that an analysis cannot take.
func (e *Engine) screen(b *Batch) (o Outcome, _ error) {
	key, digest := graph.BatchKey(b)
	if len(key) > graph.MaxKeyLength {
		return Outcome{Err: &BatchError{Batch: b, Err: fmt.Errorf("the key has %d bytes, and may have %d", len(key), graph.MaxKeyLength)}}, nil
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
func (g *group) conclude(ctx context.Context, d *graph.Delta, places []int) (err error) {
	var analyses []AnalysisReport
	anew := d.Cut || g.dueRenumbering(storage.Routine) != nil
	if anew {
		analyses, err = g.recomputeAfter(ctx, g.refine, func() error {
			err := g.drain(ctx, &g.outcomes[places[len(places)-1]].Report)
			if r := g.dueRenumbering(storage.Routine); r != nil && err == nil {
				err = g.renumber(ctx, r)
			}
			return err
		})
	}
	if g.durable != nil {
		g.durable(g.outcomes[:g.done])
	}
	for _, a := range g.list() {
		if g.refine && !anew {
			analyses = append(analyses, g.follow(ctx, a, d))
		} else if g.refine && err != nil {
			analyses = append(analyses, AnalysisReport{Name: a.spec.Name, Err: a.explain(err)})
		}
	}
	for _, place := range places {
		g.outcomes[place].Analyses, g.outcomes[place].Total = analyses, time.Since(g.began)
	}
	return err
}
