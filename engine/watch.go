package engine

import (
	"cmp"
	"context"

	"github.com/sgpd/sgpd/engine/internal/publish"
)

// A Watcher follows the changes to an analysis's results. It reads them from a
// bounded journal on disk, so however slow it is, it holds up nobody. It is not
// safe for concurrent use.
type Watcher struct {
	changes      changeReader
	engine       *Engine // nil once it is closed
	subscription *publish.Subscription
	done         uint64 // lags the subscription's until the last records have been visited
}

// Watch starts to follow an analysis from its present version. Close the watcher after use.
func (e *Engine) Watch(name string, filter Filter) (*Watcher, error) {
	if err := e.awaitLoad(context.Background()); err != nil {
		return nil, err
	}
	for {
		var out *publish.Output
		err := e.Read(context.Background(), name, func(r *Results) error {
			out = r.reader.Output()
			return nil
		})
		if err != nil {
			return nil, err
		}
		if s := out.Subscribe(e.options.tuning.TinyBuffers); s != nil {
			return &Watcher{changes: newChangeReader(s.Layout(), filter), engine: e, subscription: s, done: s.Done()}, nil
		}
	}
}

// Close ends the watch.
func (w *Watcher) Close() {
	if w.engine != nil {
		w.subscription.Close()
		w.engine = nil
	}
}

// Version returns the last version whose changes have all been visited.
func (w *Watcher) Version() uint64 { return w.done }

// Columns names the lanes of each row's values.
func (w *Watcher) Columns() []string { return columnsOf(&w.changes.layout) }

// LabelColumn names the rows' label, or is empty if they have none.
func (w *Watcher) LabelColumn() string { return labelColumnOf(&w.changes.layout) }

// Rewind makes the watcher go on after an earlier version, or returns ErrGone.
// Changes are kept only while an analysis is watched, and for five minutes after.
func (w *Watcher) Rewind(version uint64) error {
	if err := w.subscription.Rewind(version); err != nil {
		return err
	}
	w.done = version
	w.changes.skipRest()
	return nil
}

// Next waits for a later version, visits those of its changes that pass the
// filter, which may be none, and returns it. It returns ErrGone if the watcher
// has fallen too far behind, or if the analysis was dropped, replaced or
// computed anew. After an error from ctx or visit, a later call goes on from there.
func (w *Watcher) Next(ctx context.Context, visit func(version uint64, c Change) error) (uint64, error) {
	for err := ctx.Err(); ; {
		var wait <-chan struct{}
		switch {
		case err != nil:
			return 0, err
		case w.engine == nil:
			return 0, ErrClosed
		case len(w.changes.ready) > 0:
			err = w.changes.visit(func(c Change) error { return visit(w.subscription.Version(), c) })
		case w.changes.hasUnresolved():
			err = w.resolveSome()
		case w.done != w.subscription.Done():
			w.done = w.subscription.Done()
			return w.done, nil
		default:
			wait, err = w.step()
			err = cmp.Or(err, ctx.Err())
		}
		if wait != nil {
			select {
			case <-wait:
			case <-ctx.Done():
			}
		}
	}
}

// step reads some records or moves on in the journal, or else returns what to wait for.
func (w *Watcher) step() (wait <-chan struct{}, err error) {
	w.changes.next = 0
	wait, err = w.subscription.Step(&w.changes.records)
	if w.engine.closing.Load() {
		w.changes.skipRest()
		return nil, ErrClosed
	}
	return wait, err
}

func (w *Watcher) resolveSome() error {
	if err := w.engine.enter(); err != nil {
		return err
	}
	defer w.engine.life.RUnlock()
	return w.subscription.WithNames(w.changes.resolve)
}
