package engine

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// The store's metadata lists its analyses under this name.
const analysesName = "analyses"

type storedAnalysis struct {
	Spec []byte `json:"spec"` // an id in it need not be UTF-8
}

// Drop removes an analysis and its state. It cancels a registration under that name.
func (e *Engine) Drop(name string) error { return e.DropContext(context.Background(), name) }

// DropContext is Drop, except that it stops waiting for other work when the context ends.
// A registration under that name is cancelled even then.
func (e *Engine) DropContext(ctx context.Context, name string) error {
	cancelled := e.registrar.cancel(name)
	return e.exclusive(ctx, "dropping "+name, func(ctx context.Context) error {
		ctx = e.writer.uninterrupted(ctx)
		a, err := e.find(name)
		if err != nil && cancelled {
			return nil
		} else if err != nil {
			return err
		}
		rest := slices.DeleteFunc(slices.Clone(e.list()), func(other *analysis) bool { return other == a })
		if err := e.saveAnalyses(ctx, rest); err != nil {
			return err
		}
		return errors.Join(a.discard(), e.removeStrayState(), e.memory.replan(ctx, rest, nil))
	})
}

// withSpecs returns the analyses that there would be with the specs registered
// beside the current ones, and the new ones among them, compiled.
func (e *evaluator) withSpecs(current []*analysis, specs []string) (all, added []*analysis, err error) {
	all = slices.Clone(current)
	for _, text := range specs {
		spec, err := program.ParseSpec(text)
		if err != nil {
			return nil, nil, &SpecError{text, err}
		}
		i := slices.IndexFunc(all, func(a *analysis) bool { return a.spec.Name == spec.Name })
		if i >= 0 && all[i].spec.String() == spec.String() {
			continue
		}
		if i >= 0 && slices.Contains(added, all[i]) {
			return nil, nil, &SpecError{text, fmt.Errorf("two analyses are named %s: name them as NAME=%s", spec.Name, spec.Settings())}
		}
		a := &analysis{spec: spec}
		if err := e.compile(a); err != nil {
			return nil, nil, a.explain(err)
		}
		added = append(added, a)
		if i >= 0 {
			all[i] = a
		} else {
			all = append(all, a)
		}
	}
	return all, added, nil
}

// register computes the added analyses and makes all the store's list. If one
// fails, the store keeps what it had.
func (e *Engine) register(ctx context.Context, all, added []*analysis) error {
	return e.install(ctx, all, added, func(a *analysis) error {
		_, err := e.evaluator.compute(ctx, a)
		return err
	})
}

// install is register with the given way to make an added analysis current.
func (e *Engine) install(ctx context.Context, all, added []*analysis, makeCurrent func(*analysis) error) error {
	if len(added) == 0 {
		return nil
	}
	if err := e.memory.check(all, added, e.store.Summary()); err != nil {
		return err
	}
	if err := e.store.Writable(ctx, 0); err != nil {
		return err
	}
	// The memory of a replaced analysis goes to its successor.
	replaced, err := e.suspendAll(slices.DeleteFunc(slices.Clone(e.list()), func(a *analysis) bool { return slices.Contains(all, a) }))
	if err == nil {
		e.memory.planner.Notify(budget.StopLoading)
		err = e.memory.replan(ctx, all, added)
	}
	for _, a := range added {
		if err == nil {
			err = a.explain(makeCurrent(a))
		}
	}
	if err == nil {
		err = e.saveAnalyses(ctx, all)
	}
	if err != nil {
		for _, a := range added {
			err = errors.Join(err, a.discard())
		}
		err = errors.Join(err, e.replan(ctx))
	}
	e.resumeAll(ctx, replaced, err != nil)
	return errors.Join(err, e.removeStrayState())
}

func (e *Engine) saveAnalyses(ctx context.Context, analyses []*analysis) error {
	specs := make([]storedAnalysis, len(analyses))
	for i, a := range analyses {
		specs[i].Spec = []byte(a.spec.String())
	}
	record, err := json.Marshal(specs)
	if err == nil {
		err = e.store.SetMetadata(ctx, analysesName, record)
	}
	if err == nil {
		e.analyses.Store(&analyses)
	}
	return err
}

// compileStored compiles the stored analyses. One that does not compile, as when
// this program lacks its algorithm, is kept with its error.
func (e *evaluator) compileStored(store *storage.Store) ([]*analysis, error) {
	record, err := store.Metadata(analysesName)
	if err != nil || record == nil {
		return nil, err
	}
	var specs []storedAnalysis
	if err := json.Unmarshal(record, &specs); err != nil {
		return nil, fmt.Errorf("%w: its list of analyses: %w", graph.ErrDamaged, err)
	}
	analyses := make([]*analysis, len(specs))
	for i, stored := range specs {
		spec, err := program.ParseSpec(string(stored.Spec))
		if err != nil {
			return nil, fmt.Errorf("%w: its list of analyses: %w", graph.ErrDamaged, err)
		}
		analyses[i] = &analysis{spec: spec}
		if err := e.compile(analyses[i]); err != nil {
			analyses[i].state.fail(analyses[i].explain(err))
		}
	}
	return analyses, nil
}

// removeStrayState removes the state of analyses that the store does not have.
func (e *Engine) removeStrayState() error {
	entries, err := os.ReadDir(e.evaluator.stateRoot)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	kept := e.list()
	if e.background != nil {
		kept = append(slices.Clip(kept), e.background.analysis)
	}
	for _, entry := range entries {
		if !slices.ContainsFunc(kept, func(a *analysis) bool { return a.folder() == entry.Name() }) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(e.evaluator.stateRoot, entry.Name())))
		}
	}
	return err
}
