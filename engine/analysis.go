package engine

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// An analysis is a spec with the means to compute it, and its results. The
// writer's lock guards all but spec and out.
type analysis struct {
	spec program.Spec
	out  publish.Output

	facts      *vertexprops.Table
	strategy   strategy.Strategy // nil if it did not compile
	compiledAt uint64            // the stamp of the graph then; 0 once the strategy has been used
	rows       int64             // granted by the plan

	state   analysisState
	backoff backoff
	// checkpoint is the stamp of the version that its state on disk is of, or 0 if that is of no use.
	checkpoint uint64
}

// Need returns the memory of the strategy, its inputs and its results.
func (a *analysis) Need(g graph.Summary) strategy.Need {
	if a.strategy == nil {
		return strategy.Need{}
	}
	n := a.strategy.Need(g)
	mapped, heap := a.facts.Need(g)
	mapped += publish.FileBytes(g.Slots, a.strategy.Layout().Width())
	heap += g.Slots / 32 // for the bounds of Top
	n.Mapped, n.Heap = n.Mapped+mapped, n.Heap+heap
	if n.Lean != nil {
		n.Lean.Mapped, n.Lean.Heap = n.Lean.Mapped+mapped, n.Lean.Heap+heap
	}
	return n
}

// InputBytes returns the memory of its inputs.
func (a *analysis) InputBytes(g graph.Summary) int64 {
	if a.facts == nil {
		return 0
	}
	bytes, _ := a.facts.Need(g)
	return bytes
}

// SpecBytes returns the memory of its spec.
func (a *analysis) SpecBytes() int64 { return a.spec.Memory() }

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

// grantRows follows a new plan. A resident analysis that cannot do so fails.
func (a *analysis) grantRows(rows int64) {
	a.rows = rows
	if a.state.phase != resident {
		return
	}
	a.facts.ReloadDegrees() // the store may have committed a batch that this analysis has yet to see
	if err := a.fit(); err != nil {
		a.fail(err)
	}
}

// fit gives an analysis the rows that the plan grants.
func (a *analysis) fit() (err error) {
	defer parallel.Recover(&err)
	return a.strategy.Fit(a.rows)
}

// timed runs one step of an analysis. A failure is the analysis's alone.
func (a *analysis) timed(ctx context.Context, step func() (strategy.Work, error)) AnalysisReport {
	began := time.Now()
	work, err := step()
	if err != nil {
		a.failUnlessInterrupted(ctx, err)
	}
	return AnalysisReport{
		Name: a.spec.Name, Time: time.Since(began), Err: a.explain(err),
		EdgeOps: work.EdgeOps, Pushed: work.Pushed, Carried: work.Carried, Pulled: work.Pulled,
	}
}

// fail frees an analysis's memory and records the cause. If that is only damage to its state, it is left stale.
func (a *analysis) fail(err error) {
	discardErr := a.discard()
	if discardErr != nil || !errors.Is(err, mmapstate.ErrDamaged) {
		a.state.fail(a.explain(errors.Join(err, discardErr)))
	}
}

// failUnlessInterrupted is fail, except that an analysis whose work was cancelled is merely stale.
func (a *analysis) failUnlessInterrupted(ctx context.Context, err error) {
	a.fail(err)
	if ctx.Err() != nil {
		a.state.retry()
	}
}

// uncompile drops the strategy of an analysis that is not current, so that plans leave it out.
func (a *analysis) uncompile() { a.facts, a.strategy, a.compiledAt = nil, nil, 0 }

// exclude leaves out an analysis that does not fit the budget.
func (a *analysis) exclude(refusal error) {
	a.uncompile()
	a.state.exclude(a.explain(refusal))
}

// discard frees a current analysis's memory and leaves it stale.
func (a *analysis) discard() error {
	if !a.state.current() {
		return nil
	}
	files, err := a.detach()
	if files.Damaged() || !files.Checkpointed() {
		a.checkpoint = 0
	}
	return errors.Join(err, files.Close())
}

// detach is discard, except that it returns the files still open.
func (a *analysis) detach() (*mmapstate.State, error) {
	err := a.out.Withdraw()
	a.strategy.Close()
	a.facts.Close()
	return a.state.close(), err
}

// overBudgetError returns the refusal of the first analysis that is over budget, or nil.
func overBudgetError(analyses []*analysis) error {
	for _, a := range analyses {
		if a.state.phase == overBudget {
			return a.state.cause
		}
	}
	return nil
}
