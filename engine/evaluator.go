package engine

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/sgpd/sgpd/engine/internal/publish"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/mmapstate"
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

func (e *evaluator) folderOf(a *analysis) string { return filepath.Join(e.stateRoot, a.folder()) }

// openFiles opens an analysis's state. It returns what was saved with it, if it has the given identity.
func (e *evaluator) openFiles(ctx context.Context, a *analysis, identity string) (files *mmapstate.State, saved []byte, err error) {
	return mmapstate.Open(disk.With(ctx, e.fs), e.folderOf(a), identity)
}

// attach opens the analysis's state, and reports whether it was current.
func (e *evaluator) attach(ctx context.Context, a *analysis, onlyIfCurrent bool) (restored bool, err error) {
	defer parallel.Recover(&err)
	files, saved, err := e.openFiles(ctx, a, e.identity(a))
	if err != nil {
		return false, err
	}
	restored = saved != nil
	if !restored && onlyIfCurrent {
		return false, files.Close()
	}
	return restored, e.adopt(ctx, a, files, saved)
}

// adopt gives an analysis its state, which is current if something was saved with it.
func (e *evaluator) adopt(ctx context.Context, a *analysis, files *mmapstate.State, saved []byte) error {
	a.state.open(files)
	a.compiledAt = 0
	if err := a.strategy.Open(files, saved); err != nil {
		return errors.Join(err, files.MarkDirty())
	}
	if err := a.facts.Open(ctx, files, saved != nil); err != nil {
		return err
	}
	if err := a.out.Resize(files.File("results"), e.env.Slots(), a.strategy.Layout()); err != nil || saved == nil {
		return err
	}
	return a.out.Restore(e.version(), a.strategy)
}

// reopen readies a compiled analysis to go on from state of the given identity.
func (e *evaluator) reopen(ctx context.Context, a *analysis, identity string) (err error) {
	defer parallel.Recover(&err)
	files, saved, err := e.openFiles(ctx, a, identity)
	if err != nil {
		return err
	}
	err = files.MarkDirty()
	if saved == nil {
		err = errors.New("the copy of its state is damaged")
	}
	if err != nil {
		return errors.Join(err, files.Close())
	}
	if err := e.adopt(ctx, a, files, saved); err != nil {
		return err
	}
	return e.makeResident(ctx, a)
}

// restore makes an analysis current if its state on disk is.
func (e *evaluator) restore(ctx context.Context, a *analysis) error {
	if a.strategy == nil {
		return nil
	}
	if _, err := e.attach(ctx, a, true); err != nil {
		return errors.Join(ctx.Err(), a.discard())
	}
	return nil
}

// makeResident readies a current analysis for computing.
func (e *evaluator) makeResident(ctx context.Context, a *analysis) (err error) {
	if a.state.phase == resident {
		return nil
	}
	defer parallel.Recover(&err)
	if err := a.facts.LoadInputs(ctx); err != nil {
		return err
	}
	a.state.makeResident()
	return a.fit()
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
	if err := a.out.Resize(a.state.files.File("results"), e.env.Slots(), a.strategy.Layout()); err != nil {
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

// suspend flushes a current analysis's state, unless the disk is full, and frees its memory.
func (e *evaluator) suspend(a *analysis) error {
	err := e.flush(a)
	if disk.IsFull(err) {
		err = nil
	}
	return a.explain(errors.Join(err, a.discard()))
}

func (e *evaluator) flush(a *analysis) (err error) {
	if !a.state.current() || a.state.files.Clean() {
		return nil
	}
	defer parallel.Recover(&err)
	saved, err := a.save()
	if err != nil {
		return err
	}
	return a.state.files.MarkClean(e.identity(a), saved)
}

// version describes the store's version, for results that are about to be published.
func (e *evaluator) version() publish.Graph {
	g := e.env.Graph.Summary()
	return publish.Graph{Version: g.Version, Slots: uint32(g.Slots), Exists: e.env.Graph.Existence(), Names: e.env.Graph.Names(), Scratch: e.env.Graph.Scratch()}
}
