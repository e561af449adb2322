package engine

import (
	"context"
	"errors"
	"time"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// Merge is Append for a long run of batches, which it commits as one version by sorting their mutations and rewriting
// the graph in one pass. The graph and the counts are those of appending the batches one by one. That pays only if the run
// is long beside the graph, so the caller says how many mutations it expects to have.
//
// Fill gives the batches to add, which keeps no reference to them, and must not call the engine's methods that
// write or compute. Add refuses a batch that has a key, deletes a vertex, sets an attribute or is not valid, and
// any batch once the run is as long as it may be. It then refuses all later ones too, and fill should return.
//
// If Merge reports true, every batch that add took is durable. If it reports false with no error, none is, and
// they should be given to Append: the run was too short, or memory or disk space was lacking. It does not call
// fill if it can tell that beforehand, or if the store has a window. An error is as in Apply, for the whole run.
func (e *Engine) Merge(ctx context.Context, expected int64, fill func(add func(*Batch) bool)) (report Report, merged bool, err error) {
	began := time.Now()
	err = e.withWriter(ctx, "merging a run of batches", func(ctx context.Context) error {
		before := e.store.Summary()
		least, most := e.runLengths(before)
		if most == 0 || expected < least || e.background != nil {
			return nil
		}
		suspended, err := e.suspendAll(e.list())
		defer func() { e.resumeAll(ctx, suspended, e.store.Summary().Stamp == before.Stamp) }()
		if err != nil {
			return err
		}
		if err := errors.Join(e.planBatch(ctx, 0, false), e.replan(ctx)); err != nil {
			return err
		}
		counts, done, err := e.mergeRun(ctx, expected, least, most, fill)
		if merged = done; merged {
			report = Report{Version: e.store.Summary().Version, Total: time.Since(began)}
			report.setCounts(counts)
			for _, a := range e.list() {
				a.state.retry()
			}
		}
		return err
	})
	return report, merged, err
}

// A run is merged if it has a mutation for every so many entries of the lists. On a web graph that is not cached,
// with mutations spread evenly, merging is then about twice as fast as batches. The margin is for logs with more locality.
const entriesPerMutation = 128

// Where the graph is cached, batches are faster, so a run must be longer to gain.
const cachedEntriesPerMutation, fewestMerged = 8, 1 << 20

// runLengths returns the fewest mutations that are worth merging with a graph, and the number after which
// a run ends, so that a crash loses a bounded share of the work. Both are 0 if batches are always better.
func (e *Engine) runLengths(g graph.Summary) (least, most int64) {
	if length := e.options.tuning.store.MergedRun; length > 0 && g.Window == 0 {
		return 1, length
	}
	if g.Window > 0 {
		return 0, 0
	}
	entries := g.Arcs() * int64(len(g.Directions()))
	if storage.CachedBytes(g) <= e.options.Budget/2 {
		least = max(entries/cachedEntriesPerMutation, fewestMerged)
		return least, 32 * least
	}
	// A shorter run would fit in the overlay, and so would not rewrite the graph at all.
	const budgetPerMutation = 256
	least = max(entries/entriesPerMutation, e.options.Budget/budgetPerMutation)
	return least, 32 * least
}

// mergeRun merges a run of at least so many mutations, and refuses batches once it has the most.
func (e *Engine) mergeRun(ctx context.Context, expected, least, most int64, fill func(add func(*Batch) bool)) (counts graph.Counts, merged bool, err error) {
	memory, err := e.memory.lendToMerge(ctx)
	if err != nil {
		return counts, false, err
	}
	fits := func(g graph.Summary) bool { return e.memory.planner.Fits(e.list(), nil, budget.Request{Graph: g}) }
	counts, merged, err = e.store.Merge(ctx, memory, min(expected, most), fits, func(add func(*Batch) bool) bool {
		mutations, open := int64(0), true
		fill(func(b *Batch) bool {
			open = open && mutations < most && e.admit(b) == nil && add(b)
			if open {
				mutations += int64(b.Len())
			}
			return open
		})
		e.memory.heap.set(e.memory.heap.current + memory/2)
		return mutations >= least
	})
	if err != nil && e.store.Err() != nil {
		return counts, merged, err
	}
	return counts, merged, errors.Join(err, e.replan(e.writer.uninterrupted(ctx)))
}

// lendToMerge frees the memory that a merge has no other use for, until the next plan, and returns its bytes.
// That is the partition cache, what the overlay has not taken, and the half of the batches' memory that parsing leaves.
func (m *memoryManager) lendToMerge(ctx context.Context) (int64, error) {
	plan, limits := m.planner.Plan(), m.storeLimits()
	heap := max(plan.Overlay-2*m.store.Usage().Overlay, 0) + plan.Batch/2
	limits.Cache = 0
	if err := m.store.SetLimits(ctx, limits); err != nil {
		return 0, err
	}
	m.heap.set(m.planner.HeapLimit() - heap)
	return plan.Cache - plan.Cache/64 + heap, nil
}
