package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/specfile"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
)

// specCopies is how many times over a spec's text may be held, for a value
// that came from a file.
const specCopies = 4

// cappedBudget returns the budget that this machine can honour.
func (a *app) cappedBudget() int64 {
	machine := engine.MachineMemory()
	if a.budget == 0 {
		return machine / 2
	}
	if int64(a.budget) > machine {
		fmt.Fprintf(a.stderr, "sgpd: warning: a budget of %s is more than this machine has; using %s\n", view.Size(int64(a.budget)), view.Size(machine))
		a.budget = size(machine)
	}
	return int64(a.budget)
}

func (a *app) options() engine.Options { return a.optionsWithin(a.cappedBudget()) }

func (a *app) optionsWithin(budget int64) engine.Options {
	return engine.Options{Budget: budget, Threads: a.threads, Algorithms: a.algorithms, LimitHeap: true, Progress: a.progress.Update}
}

// addAnalyses puts the specs in o, with the files that they name read in, and
// returns their names.
func addAnalyses(o *engine.Options, specs []string) (names []string, err error) {
	for _, spec := range specs {
		if spec, err = specfile.Expand(spec); err != nil {
			return nil, usageError{err}
		}
		name, err := engine.SpecName(spec)
		if err != nil {
			return nil, usageError{err}
		}
		if slices.Contains(names, name) {
			return nil, usageError{fmt.Errorf("two analyses are named %s: give one another name, as in other=%s", name, name)}
		}
		names, o.Analyses = append(names, name), append(o.Analyses, spec)
		o.Reserved += specCopies * int64(len(spec))
	}
	return names, nil
}

// withEngine opens the store for use, and closes it whatever comes of that.
func (a *app) withEngine(ctx context.Context, o engine.Options, use func(*engine.Engine) error) error {
	e, err := engine.Open(ctx, a.data, o)
	if err != nil {
		return err
	}
	err = unlessPipeClosed(use(e))
	closeErr := e.Close()
	if closeErr != nil && errors.Is(err, errQuiet) {
		return closeErr
	}
	return errors.Join(err, closeErr)
}

func (a *app) withResults(ctx context.Context, name string, read func(*engine.Results) error) error {
	return a.withEngine(ctx, a.options(), func(e *engine.Engine) error { return e.Read(ctx, name, read) })
}
