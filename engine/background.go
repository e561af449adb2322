package engine

import (
	"context"
	"errors"
	"runtime/debug"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A background is the first run of a new analysis, on a snapshot of the store, while the
// writer goes on and notes its deltas. The analysis then catches up by their net effect, and
// its state passes to the engine. If the deltas or the budget outgrow their share first, the
// writer abandons it, and the analysis is computed with writes waiting.
type background struct {
	backgroundShare
	analysis *analysis
	snapshot *storage.Snapshot
	// builder is an engine of its own on the snapshot, with its own working arrays.
	builder *Engine

	done chan struct{} // closed after run, which until then owns all of the above
	err  error

	// The rest is the writer's.
	backlog   graph.Backlog
	abandoned bool
	stop      chan struct{} // closed when it is abandoned
}

// abandon tells the run to end, and does not wait for that.
func (b *background) abandon() {
	if !b.abandoned {
		b.abandoned, b.backlog = true, graph.Backlog{}
		close(b.stop)
	}
}

// A backgroundShare is the memory that the planner keeps for a background.
type backgroundShare struct {
	// mapped and heap are all of it, and include the parts below.
	mapped, heap        int64
	rows                int64
	cache, backlogLimit int64
}

// A backgroundFit says how well the budget holds a background.
type backgroundFit int

const (
	backgroundTooLarge backgroundFit = iota
	// backgroundTight leaves the snapshot, or the store, without the whole graph in its cache.
	backgroundTight
	backgroundAmple
)

// The least that a background can work with.
const (
	leastSnapshotCache = 1 << 20
	leastBacklog       = 1 << 20
)

// sized returns the share with its totals for an analysis on the present graph.
func (s backgroundShare) sized(e *Engine, a *analysis) backgroundShare {
	n := a.need(budget.Round(e.store.Summary()))
	s.mapped, s.heap = e.store.SnapshotBytes()
	s.mapped += s.cache + n.Mapped + n.Zeroed + n.Scratch + min(s.rows, 1)*n.RowOverhead + s.rows*n.RowBytes
	s.heap += s.backlogLimit + n.Heap + n.Buffers.Bytes + a.spec.Memory() + int64(e.options.Threads)*storage.CursorBytes
	return s
}

// planBackground finds the memory for computing a, which is one of all, in the background.
func (e *Engine) planBackground(all []*analysis, a *analysis) (backgroundShare, backgroundFit) {
	g := e.store.Summary()
	final, err := e.makePlan(all, []*analysis{a}, g, 0)
	if err != nil {
		return backgroundShare{}, backgroundTooLarge
	}
	leftWith := func(s backgroundShare) (budget.Plan, bool) {
		job := e.job(e.list(), g, 0)
		job.Beside.Mapped, job.Beside.Heap = s.mapped, s.heap
		return budget.Make(e.options.Budget, job)
	}
	share := backgroundShare{rows: final.RowCounts[slices.Index(all, a)], cache: leastSnapshotCache, backlogLimit: leastBacklog}
	left, ok := leftWith(share.sized(e, a))
	if !ok && !a.need(g).Demanded {
		share.rows = 0 // it gains them afterwards
		left, ok = leftWith(share.sized(e, a))
	}
	if !ok {
		return share, backgroundTooLarge
	}
	whole, spare := storage.CachedBytes(g), left.Cache-leastSnapshotCache
	share.backlogLimit += min(max(spare/4, 0), 256<<20)
	share.cache += min(max(spare/2, 0), whole)
	share = share.sized(e, a)
	if left, ok = leftWith(share); !ok {
		return share, backgroundTooLarge
	}
	if min(share.cache, left.Cache) < whole {
		return share, backgroundTight
	}
	return share, backgroundAmple
}

// startBackground takes the memory and the snapshot. The caller must then call run.
func (e *Engine) startBackground(ctx context.Context, spec program.Spec, share backgroundShare) (*background, error) {
	if err := e.store.Writable(ctx, 0); err != nil {
		return nil, err
	}
	b := &background{backgroundShare: share, analysis: &analysis{spec: spec, rows: share.rows}, stop: make(chan struct{}), done: make(chan struct{})}
	e.background = b
	err := e.replan(ctx, e.list(), nil)
	if err == nil {
		b.snapshot, err = e.store.Snapshot(share.cache)
	}
	if err == nil {
		b.builder = e.builderOn(b.snapshot)
		if err = b.analysis.explain(b.builder.compile(b.analysis)); err != nil {
			err = errors.Join(err, b.snapshot.Close())
		}
	}
	if err != nil {
		e.background = nil
		return nil, errors.Join(err, e.replan(ctx, e.list(), nil))
	}
	if limit := e.options.tuning.limit; limit != nil {
		rows := []int64{b.analysis.rows}
		limit(&storage.Limits{}, rows)
		b.analysis.rows = rows[0]
	}
	return b, nil
}

func (e *Engine) builderOn(snapshot *storage.Snapshot) *Engine {
	o := e.options
	o.LimitHeap = false
	o.Progress = func(stage string, done, total int64) {
		e.registrar.report(done, total)
		e.options.Progress(stage, done, total)
	}
	builder := newEngine(o, snapshot.Store)
	builder.dir = e.dir
	for range o.Threads {
		builder.env.Cursors = append(builder.env.Cursors, snapshot.NewCursor())
	}
	return builder
}

// run computes the analysis from the snapshot, without being the writer.
func (b *background) run(ctx context.Context) {
	defer close(b.done)
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-b.stop:
			cancel()
		case <-ctx.Done():
		}
	}()
	b.builder.options.Progress("computing "+b.analysis.spec.Name, 0, 1)
	_, b.err = b.builder.compute(ctx, b.analysis)
}

// tellBackground notes a commit, or abandons a background that could not follow it.
func (e *Engine) tellBackground(batches []*Batch, d *graph.Delta) {
	b := e.background
	if b == nil || b.abandoned {
		return
	}
	refuses := func(batch *Batch) bool { return b.analysis.strategy.Admit(batch) != nil }
	if slices.ContainsFunc(batches, refuses) || !b.backlog.Add(d, b.backlogLimit) {
		b.abandon()
	}
}

// stopBackground ends the background and frees its memory, and reports whether there was one.
// The next plan gives that memory out.
func (e *Engine) stopBackground() bool {
	b := e.background
	if b == nil {
		return false
	}
	b.abandon()
	<-b.done
	_ = b.builder.discard(b.analysis) // its state is of no further use
	b.builder.env.Shrink(0, 0)
	_ = b.snapshot.Close() // nothing was written
	e.background = nil
	return true
}

// finishBackground registers the analysis of a background that has run.
func (e *Engine) finishBackground(ctx context.Context, b *background, text string) error {
	err := errors.Join(ctx.Err(), e.store.Err())
	if err == nil {
		err = e.drain(ctx, &Report{})
	}
	if err == nil && !b.abandoned {
		err = b.analysis.explain(b.err)
	}
	if err == nil && !b.abandoned {
		// A batch that changed the labels or features has made it another program.
		if err = e.catchUp(ctx, b); err == nil {
			return e.adoptBackground(ctx, b, text)
		} else if errors.Is(err, vertexprops.ErrReshaped) || errors.As(err, new(*BudgetError)) {
			err = nil
		}
		err = b.analysis.explain(err)
	}
	e.stopBackground()
	var all, added []*analysis
	if err == nil {
		all, added, err = e.withSpecs([]string{text})
	}
	if err == nil {
		err = e.registerAsWriter(ctx, all, added)
	}
	if err != nil {
		return errors.Join(err, e.replan(ctx, e.list(), nil), e.removeStrayState())
	}
	return nil
}

// catchUp brings the background's analysis to the store's version.
func (e *Engine) catchUp(ctx context.Context, b *background) error {
	g := e.store.Summary()
	if g.Stamp == b.snapshot.Summary().Stamp {
		return nil
	}
	e.writer.setStage("catching up " + b.analysis.spec.Name)
	b.backgroundShare = b.sized(e, b.analysis) // the graph has grown
	if err := e.replan(ctx, e.list(), nil); err != nil {
		return err
	}
	if err := errors.Join(b.builder.makeResident(ctx, b.analysis), b.analysis.state.MarkDirty(), b.snapshot.Advance()); err != nil {
		return err
	}
	_, err := b.builder.refine(ctx, b.analysis, b.backlog.Net(g), nil)
	return err
}

// adoptBackground moves the state of a background that has caught up to an analysis of the engine's own.
func (e *Engine) adoptBackground(ctx context.Context, b *background, text string) error {
	built := b.analysis
	saved, err := built.save()
	state := built.state
	err = errors.Join(err, state.MarkDirty(), built.detach())
	e.stopBackground()

	var all, added []*analysis
	if err == nil {
		all, added, err = e.withSpecs([]string{text})
	}
	if err == nil {
		err = e.install(ctx, all, added, func(a *analysis) (err error) {
			defer parallel.Recover(&err)
			taken := state
			state = nil
			if err := e.adopt(ctx, a, taken, saved); err != nil {
				return err
			}
			return e.makeResident(ctx, a)
		})
	}
	if state != nil {
		return errors.Join(err, state.Close(), e.replan(ctx, e.list(), nil), e.removeStrayState())
	}
	return err
}
