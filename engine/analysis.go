package engine

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// An analysis is current while it has state, failed while it has an error, and
// otherwise stale. The writer's lock guards all but spec and out.
type analysis struct {
	spec program.Spec
	out  output

	facts      *vertexprops.Table
	strategy   strategy.Strategy // nil if it did not compile
	compiledAt uint64            // the stamp of the graph then; 0 once the strategy has been used
	rows       int64             // granted by the plan

	state *mmapstate.State
	// resident says that it has been fitted to the plan. Until then only its
	// results are read, so state from a larger budget takes no memory.
	resident bool
	err      error
	// failures counts the batches in a row that it has had no results for, with the last cause.
	failures int
	lastErr  error
	aside    bool // it did not fit when the store was opened
}

func (a *analysis) need(g graph.Summary) strategy.Need {
	if a.strategy == nil {
		return strategy.Need{}
	}
	n := a.strategy.Need(g)
	mapped, heap := a.facts.Need(g)
	n.Mapped += mapped + 8*g.Slots*int64(a.strategy.Layout().Width()) + g.Slots/8
	n.Heap += heap + g.Slots/64 // with the bounds of Top
	return n
}

func (a *analysis) folder() string {
	hash := sha256.Sum256([]byte(a.spec.String()))
	return fmt.Sprintf("%x", hash[:8])
}

// explain adds the analysis's name to an error that lacks it.
func (a *analysis) explain(err error) error {
	var specErr *SpecError
	if err == nil || errors.As(err, &specErr) {
		return err
	}
	return fmt.Errorf("analysis %s: %w", a.spec.Name, err)
}

// attach opens the analysis's state, and reports whether it was current.
func (e *Engine) attach(ctx context.Context, a *analysis, onlyIfCurrent bool) (restored bool, err error) {
	defer parallel.Recover(&err)
	state, saved, err := mmapstate.Open(disk.With(ctx, e.options.tuning.fs), filepath.Join(e.stateRoot(), a.folder()), e.identity(a))
	if err != nil {
		return false, err
	}
	if restored = saved != nil; !restored && onlyIfCurrent {
		return false, state.Close()
	}
	return restored, e.adopt(ctx, a, state, saved)
}

// adopt gives an analysis its state, which is current if something was saved with it.
func (e *Engine) adopt(ctx context.Context, a *analysis, state *mmapstate.State, saved []byte) error {
	a.state, a.compiledAt = state, 0
	if err := a.strategy.Open(state, saved); err != nil {
		return errors.Join(err, state.MarkDirty())
	}
	if err := a.facts.Open(ctx, state, saved != nil); err != nil {
		return err
	}
	if err := a.out.resize(state.File("results"), e.env.Slots(), a.strategy.Layout()); err != nil || saved == nil {
		return err
	}
	return a.out.publish(e.store, a.strategy, nil, false, nil)
}

// reopen readies a compiled analysis to go on from state of the given identity.
func (e *Engine) reopen(ctx context.Context, a *analysis, identity string) (err error) {
	defer parallel.Recover(&err)
	state, saved, err := mmapstate.Open(disk.With(ctx, e.options.tuning.fs), filepath.Join(e.stateRoot(), a.folder()), identity)
	if err != nil {
		return err
	}
	if err = state.MarkDirty(); saved == nil {
		err = errors.New("the copy of its state is damaged")
	}
	if err != nil {
		return errors.Join(err, state.Close())
	}
	if err := e.adopt(ctx, a, state, saved); err != nil {
		return err
	}
	return e.makeResident(ctx, a)
}

// restore makes an analysis current if its state on disk is.
func (e *Engine) restore(ctx context.Context, a *analysis) error {
	if a.strategy == nil {
		return nil
	}
	if _, err := e.attach(ctx, a, true); err != nil {
		return errors.Join(ctx.Err(), e.discard(a))
	}
	return nil
}

// makeResident readies a current analysis for computing.
func (e *Engine) makeResident(ctx context.Context, a *analysis) (err error) {
	if a.resident {
		return nil
	}
	defer parallel.Recover(&err)
	if err := a.facts.LoadInputs(ctx); err != nil {
		return err
	}
	a.resident = true
	return a.fit()
}

// fit gives an analysis the rows that the plan grants.
func (a *analysis) fit() (err error) {
	defer parallel.Recover(&err)
	return a.strategy.Fit(a.rows)
}

// compute makes a compiled analysis current, by a fresh run unless its state on disk will do.
func (e *Engine) compute(ctx context.Context, a *analysis) (work strategy.Work, err error) {
	defer parallel.Recover(&err)
	if restored, err := e.attach(ctx, a, false); err != nil || restored {
		return work, err
	}
	if err := e.makeResident(ctx, a); err != nil {
		return work, err
	}
	if err := a.strategy.CheckClaims(); err != nil {
		return work, err
	}
	return e.fresh(ctx, a)
}

func (e *Engine) fresh(ctx context.Context, a *analysis) (work strategy.Work, err error) {
	defer parallel.Recover(&err)
	e.writer.setStage("computing " + a.spec.Name)
	if work, err = a.strategy.Fresh(ctx); err != nil {
		return work, err
	}
	return work, a.out.publish(e.store, a.strategy, nil, true, nil)
}

// revive makes a stale or failed analysis current.
func (e *Engine) revive(ctx context.Context, a *analysis) (_ strategy.Work, err error) {
	defer parallel.Recover(&err)
	a.err = nil
	if err := e.setLoading(ctx, false); err != nil {
		return strategy.Work{}, err
	}
	if a.compiledAt != e.store.Summary().Stamp {
		if err := e.compile(a); err != nil {
			return strategy.Work{}, err
		}
		if err := e.replanFor(ctx, e.list(), nil, e.store.Summary(), e.planned.batch); err != nil {
			a.facts, a.strategy, a.compiledAt = nil, nil, 0 // so that later plans leave it out
			return strategy.Work{}, err
		}
	}
	return e.compute(ctx, a)
}

// timed runs one step of an analysis. A failure is the analysis's alone.
func (e *Engine) timed(ctx context.Context, a *analysis, step func() (strategy.Work, error)) AnalysisReport {
	began := time.Now()
	work, err := step()
	if err != nil {
		if e.fail(a, err); ctx.Err() != nil {
			a.err = nil // it was interrupted, and is merely stale
		}
	}
	return AnalysisReport{
		Name: a.spec.Name, Time: time.Since(began), Err: a.explain(err),
		EdgeOps: work.EdgeOps, Pushed: work.Pushed, Carried: work.Carried, Pulled: work.Pulled,
	}
}

func (e *Engine) fail(a *analysis, err error) { a.err = a.explain(errors.Join(err, e.discard(a))) }

// ensure makes the named analysis current, or says why it is not.
func (e *Engine) ensure(ctx context.Context, name string) error {
	a, err := e.find(name)
	if err != nil || a.state != nil {
		return err
	}
	if a.err != nil {
		return a.err
	}
	return e.timed(ctx, a, func() (strategy.Work, error) { return e.revive(ctx, a) }).Err
}

// suspend flushes a current analysis's state, if the disk has room, and frees its memory.
func (e *Engine) suspend(a *analysis) error {
	err := e.flush(a)
	if disk.IsFull(err) {
		err = nil
	}
	return a.explain(errors.Join(err, e.discard(a)))
}

func (e *Engine) flush(a *analysis) (err error) {
	if a.state == nil || a.state.Clean() {
		return nil
	}
	defer parallel.Recover(&err)
	saved, err := a.save()
	if err != nil {
		return err
	}
	return a.state.MarkClean(e.identity(a), saved)
}

// save returns what a strategy needs, beside the state's files, to go on from them. It is never nil.
func (a *analysis) save() (saved []byte, err error) {
	defer parallel.Recover(&err)
	saved, err = a.strategy.Save()
	return append([]byte{}, saved...), err
}

// discard frees an analysis's memory and leaves it stale.
func (e *Engine) discard(a *analysis) error {
	state := a.state
	if state == nil {
		return nil
	}
	return errors.Join(a.detach(), state.Close())
}

// detach is discard, except that the state stays open for the caller.
func (a *analysis) detach() error {
	err := a.out.withdraw()
	a.strategy.Close()
	a.facts.Close()
	a.state, a.resident = nil, false
	return err
}

// suspendAll frees the memory of those analyses that are current, for work that may yet
// be refused, and returns them. Their readers stay at this version until resumeAll.
func (e *Engine) suspendAll(analyses []*analysis) (suspended []*analysis, err error) {
	for _, a := range analyses {
		if a.state != nil {
			a.out.hold()
			suspended, err = append(suspended, a), errors.Join(err, e.suspend(a))
		}
	}
	return suspended, err
}

// resumeAll follows suspendAll. If the work was refused, the analyses take up their
// state again. Otherwise, or if the disk had no room for it, they are left stale.
func (e *Engine) resumeAll(ctx context.Context, suspended []*analysis, refused bool) {
	ctx = e.writer.uninterrupted(ctx)
	refused = refused && len(suspended) > 0 && e.store.Err() == nil && e.replanAfterRefusal(ctx) == nil
	for _, a := range suspended {
		a.out.unhold(refused && e.compile(a) == nil && e.restore(ctx, a) == nil)
	}
}
