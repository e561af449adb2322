package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"time"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/client"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/specfile"
	"github.com/sgpd/sgpd/cmd/sgpd/internal/view"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/machine"
	"github.com/sgpd/sgpd/internal/table"
)

// A store is what commands work on: a folder that this process has opened, or
// one that a daemon has. Methods that an engine has too are as the engine's.
type store interface {
	Status(ctx context.Context) (engine.Status, error)
	Drop(ctx context.Context, name string) error
	Verify(ctx context.Context) ([]engine.Check, error)
	Backup(ctx context.Context, dir string) (version uint64, err error)

	// Top, Get and Path start their rows unless they fail. Get goes on past a
	// vertex that does not exist, and gives missing an error for each.
	Top(ctx context.Context, name string, k int, rows view.Rows) (summary []engine.Figure, err error)
	Get(ctx context.Context, name string, ids iter.Seq[engine.ID], rows view.Rows, missing func(error)) error
	Path(ctx context.Context, name string, to engine.ID, rows view.Rows) error
	Export(ctx context.Context, name string, w io.Writer, format table.Format) error
	ExportGraph(ctx context.Context, w io.Writer, format table.Format) error

	SetWindow(ctx context.Context, window time.Duration) error
	BatchBytes() int64
	Position(source string) ([]byte, error)
	Warm(ctx context.Context) error
	Apply(ctx context.Context, b *engine.Batch) (engine.Report, error)
	Append(ctx context.Context, b *engine.Batch) (engine.Report, error)
	Refresh(ctx context.Context) ([]engine.AnalysisReport, error)
}

// cappedBudget returns the budget that this machine can honour.
func (a *app) cappedBudget() int64 {
	memory := machine.Memory()
	if a.budget == 0 {
		return memory / 2
	}
	if int64(a.budget) > memory {
		fmt.Fprintf(a.stderr, "sgpd: warning: a budget of %s is more than this machine has; using %s\n", view.Size(int64(a.budget)), view.Size(memory))
		a.budget = size(memory)
	}
	return int64(a.budget)
}

func (a *app) options() engine.Options { return a.optionsWithin(a.cappedBudget()) }

func (a *app) optionsWithin(budget int64) engine.Options {
	return engine.Options{Budget: budget, Threads: a.threads, Algorithms: a.algorithms, LimitHeap: true, Progress: a.reportProgress}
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
		o.Reserved += 2 * int64(len(spec)) // as it is here, and on its way to a daemon
	}
	return names, nil
}

// withEngine opens the store for use, and closes it whatever comes of that.
func (a *app) withEngine(ctx context.Context, o engine.Options, use func(*engine.Engine) error) error {
	a.stop.enter("opening the store")
	e, err := engine.Open(ctx, a.data, o)
	if err != nil {
		return err
	}
	a.stop.follow(e, "reading the store")
	err = unlessPipeClosed(use(e))
	a.stop.follow(e, "closing the store")
	closeErr := e.Close()
	if closeErr != nil && errors.Is(err, errQuiet) {
		return closeErr
	}
	return errors.Join(err, closeErr)
}

// withStore gives use the store, with o's analyses registered, wherever it is open.
func (a *app) withStore(ctx context.Context, o engine.Options, use func(store) error) error {
	return a.reach(ctx,
		func() error { return a.withEngine(ctx, o, func(e *engine.Engine) error { return use(localStore{e}) }) },
		func(c *client.Client) error { return useRemote(ctx, c, o, use) })
}
