package engine

import (
	"context"

	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// An evaluator compiles, computes and refines analyses on one graph, one at a time.
// It knows nothing of the budget or of the list of analyses. The writer has one
// on the store, a background registration one on a snapshot, and a forecast one
// that only compiles.
type evaluator struct {
	algorithms []Algorithm
	env        *strategy.Env
	assumed    assumption // of a graph that does not exist, for which the environment has none

	// The rest is set by enableComputing.
	fs        disk.FS
	stateRoot string // has a folder for each analysis
	progress  progress
	// lazy says that the store has yet to be loaded, and that results are checked as they are read.
	lazy bool
}

// newEvaluator returns an evaluator that can compile. The graph is nil if it does not exist.
func newEvaluator(o Options, g *storage.Graph) *evaluator {
	return &evaluator{algorithms: o.Algorithms, env: &strategy.Env{Graph: g, Threads: o.Threads, Tuning: o.tuning.Tuning}}
}

// enableComputing gives the evaluator cursors, a folder for state, and somewhere to report.
func (e *evaluator) enableComputing(fs disk.FS, stateRoot string, p progress) {
	e.fs, e.stateRoot, e.progress = fs, stateRoot, p
	e.env.Progress = p.advance
	for range e.env.Threads {
		e.env.Cursors = append(e.env.Cursors, e.env.Graph.NewCursor())
	}
}

// freeWorkingArrays frees the memory that the analyses share.
func (e *evaluator) freeWorkingArrays() { e.env.Shrink(0, 0) }

// makeResident readies a current analysis for computing.
func (e *evaluator) makeResident(ctx context.Context, a *analysis) (err error) {
	if a.state.phase == resident {
		return nil
	}
	defer parallel.Recover(&err)
	a.facts.ReloadDegrees()
	if err := a.facts.LoadInputs(ctx); err != nil {
		return err
	}
	a.state.makeResident()
	if err := a.fit(); err != nil { // first, so that no more is loaded than the plan grants
		return err
	}
	return a.state.files.Load(ctx)
}

// compute makes a compiled analysis current, by a fresh run unless its state on disk will do.
func (e *evaluator) compute(ctx context.Context, a *analysis) (work strategy.Work, err error) {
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

func (e *evaluator) fresh(ctx context.Context, a *analysis) (work strategy.Work, err error) {
	defer parallel.Recover(&err)
	e.progress.setStage("computing " + a.spec.Name)
	if work, err = a.strategy.Fresh(ctx); err != nil {
		return work, err
	}
	return work, a.out.Publish(e.version(), a.strategy, nil, nil)
}

// refine takes a current analysis through a delta. Its changes go to the given trial, if any.
func (e *evaluator) refine(ctx context.Context, a *analysis, d *graph.Delta, changes *publish.Trial) (work strategy.Work, err error) {
	defer parallel.Recover(&err)
	defer a.facts.ForgetOld()
	if err := a.facts.Apply(ctx, d); err != nil {
		return work, err
	}
	if err := a.out.Resize(outputFiles(a.state.files), e.env.Slots(), a.strategy.Layout()); err != nil {
		return work, err
	}
	e.progress.setStage("refining " + a.spec.Name)
	e.fs.Reach(disk.Refine)
	if work, err = a.strategy.Refine(ctx, d, a.out.Values()); err != nil {
		return work, err
	}
	if err := a.out.Publish(e.version(), a.strategy, d, changes); err != nil {
		return work, err
	}
	e.fs.Reach(disk.Retrack)
	edgeOps, err := a.strategy.Retrack(ctx, d)
	work.EdgeOps += edgeOps
	return work, err
}

// version describes the store's version, for results that are about to be published.
func (e *evaluator) version() publish.Graph {
	g := e.env.Graph.Summary()
	return publish.Graph{Version: g.Version, Slots: uint32(g.Slots), Exists: e.env.Graph.Existence(), Names: e.env.Graph.Names(), Scratch: e.env.Graph.Scratch()}
}
