package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// Memory follows the highest vertex index, so a store is renumbered when deleted
// vertices have left too many indexes unused. State is kept by index, and is then recomputed.

// renumberedAtOpen returns the graph that a job would run on, and the renumbering that
// leads to it, if any. That is one that is due, or one without which the job does not fit.
func renumberedAtOpen(store *storage.Store, planner *budget.Planner[*analysis], all, added []*analysis) (graph.Summary, *storage.Renumbering, error) {
	g := store.Summary()
	var chosen *storage.Renumbering
	for _, urgency := range []storage.Urgency{storage.Idle, storage.Pressed} {
		r, worthwhile, err := store.PlanRenumbering(urgency)
		if err != nil {
			return g, nil, err
		}
		if worthwhile && r.Slots < g.Slots {
			g, chosen = r.Of(g), &r
		}
		if planner.Fits(all, added, budget.Request{Graph: g}) {
			break
		}
	}
	return g, chosen, nil
}

// renumberAtOpen shrinks a store that has yet to be loaded.
func (e *Engine) renumberAtOpen(ctx context.Context, all, added []*analysis) error {
	g, r, err := renumberedAtOpen(e.store, e.memory.planner, all, added)
	if r == nil {
		return err
	}
	if refusal := e.memory.check(all, added, g); refusal != nil {
		// Stored analyses can be left out as over budget, and nothing else of a job can.
		if err := e.memory.check(nil, nil, g); err != nil || len(added) > 0 || e.options.BatchRoom > 0 {
			return refusal
		}
	}
	if err := e.memory.reserveRenumbering(ctx, g); err != nil {
		return err
	}
	if err := e.store.Renumber(ctx, *r); disk.IsFull(err) {
		return nil // it opens as it is, if it fits
	} else if err != nil {
		return err
	}
	return e.store.ReclaimDisk(ctx)
}

// dueRenumbering returns a renumbering that is worth its cost now, or nil. A routine
// one waits for a registration, which it would otherwise have to start again.
func (e *Engine) dueRenumbering(urgency storage.Urgency) *storage.Renumbering {
	if e.background != nil && urgency != storage.Pressed {
		return nil
	}
	if r, worthwhile, _ := e.store.PlanRenumbering(urgency); worthwhile { // a loaded store reads nothing
		return &r
	}
	return nil
}

// renumber renumbers a store whose analyses are all stale. On a full disk it does nothing.
func (e *Engine) renumber(ctx context.Context, r *storage.Renumbering) error {
	e.stopBackground()
	e.writer.setStage("renumbering the vertices")
	e.evaluator.freeWorkingArrays()
	if err := e.store.Renumber(ctx, *r); disk.IsFull(err) {
		return nil
	} else if err != nil {
		return err
	}
	e.reclaimable = true
	return e.replan(ctx)
}

// renumberWhileStale ends a run of Appends, after which the analyses are computed anew in any case.
func (e *Engine) renumberWhileStale(ctx context.Context) error {
	r := e.dueRenumbering(storage.Idle)
	if r == nil || slices.ContainsFunc(e.list(), func(a *analysis) bool { return a.state.current() }) {
		return nil
	}
	return e.renumber(ctx, r)
}

// reclaimDisk follows a renumbering, once readers have left the old indexes.
func (e *Engine) reclaimDisk(ctx context.Context) {
	if e.reclaimable && e.store.Err() == nil {
		e.reclaimable = false
		e.writer.setStage("reclaiming disk space")
		_ = e.store.ReclaimDisk(ctx) // later compactions do the same, and the store keeps any failure
	}
}

// renumberToFit renumbers the store if that would free enough memory for the batch that was
// just refused, and reports whether the store is now smaller.
func (e *Engine) renumberToFit(ctx context.Context, refine bool) (bool, error) {
	r, refused := e.dueRenumbering(storage.Pressed), e.memory.refused
	if r == nil || refused.Graph.Slots == 0 || e.store.Writable(ctx, 0) != nil {
		return false, nil //nolint:nilerr // the refusal stands
	}
	before := e.store.Summary()
	g := r.Of(refused.Graph)
	g.Slots += refused.Graph.Slots - before.Slots
	planner := e.memory.planner.Alone() // a renumbering stops any registration
	fits := func(batch int64) bool {
		return planner.Fits(e.list(), nil, budget.Request{Graph: g, Batch: batch})
	}
	if !fits(0) || refine && !fits(refused.Batch) {
		return false, nil
	}
	_, err := e.recomputeAfter(ctx, refine, func() error { return e.renumber(ctx, r) })
	return e.store.Summary().Slots < before.Slots, errors.Join(err, e.store.Err())
}
