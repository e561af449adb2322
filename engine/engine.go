// Package engine keeps graph analyses current while the graph changes, inside
// a memory budget.
//
// Import or Open a store, register analyses with Analyze, change the graph with
// Apply, and look at results with Read. A result is bit for bit what a fresh
// run on the current graph gives, unless its analysis reports an error bound.
package engine

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/storetuning"
	"github.com/sgpd/sgpd/storage"
)

// An Engine is an open store with its analyses. It is safe for concurrent use.
// Methods that change or compute something run one at a time, except that writes go
// on beside Analyze. Read, Vertex, Neighbors, Status and watchers do not wait for them.
type Engine struct {
	options Options
	store   *storage.Store
	status  atomic.Pointer[Status]
	// analyses is replaced, never changed, and only by the writer.
	analyses atomic.Pointer[[]*analysis]
	// life is shared, through enter, by what uses the store without being the writer, and is taken first.
	life      sync.RWMutex
	registrar registrar
	// lazy says that Open left the store to be loaded by the first writer.
	lazy    atomic.Bool
	closing atomic.Bool // set by the writer, before Close waits for life

	writer     *writerLock // guards the rest
	closed     bool
	evaluator  *evaluator
	memory     *memoryManager
	background *background // the analysis that is being computed beside the writer, if any
	// checkpointTimer is not nil while a checkpoint is due.
	checkpointTimer *time.Timer
	// reclaimable says that a renumbering has left old tables on the disk.
	reclaimable bool
}

// Import creates a store in dir from what fill gives the importer. Its memory
// does not depend on the size of the graph. The store appears whole or not at all.
func Import(ctx context.Context, dir string, o Options, fill func(*Importer) error) (Graph, error) {
	o = o.withDefaults()
	buffers, heap, ok := budget.ForImport(o.Budget, o.Threads, o.Reserved)
	if !ok {
		return Graph{}, &BudgetError{o.Budget, budget.Least(func(b int64) bool {
			_, _, ok := budget.ForImport(b, o.Threads, o.Reserved)
			return ok
		})}
	}
	limit := heapLimit{enabled: o.LimitHeap}
	limit.set(heap)
	defer limit.restore()
	g, err := storage.Import(o.storeContext(ctx), dir, storage.ImportOptions{
		Options: o.storeOptions(), Memory: buffers, Undirected: o.Undirected, Duplicates: o.Duplicates,
	}, func(im *storage.Importer) error { return fill(newImporter(im)) })
	return graphOf(g), err
}

func (o Options) storeOptions() storage.Options {
	return storage.Options{PebbleBytes: budget.PebbleBytes(o.Budget), Threads: o.Threads, Progress: o.Progress}
}

// storeContext returns the context that makes or opens the store, with what tests have tuned.
func (o Options) storeContext(ctx context.Context) context.Context {
	return storetuning.With(disk.With(ctx, o.tuning.fs), o.tuning.store)
}

func (e *Engine) list() []*analysis { return *e.analyses.Load() }

func (e *Engine) find(name string) (*analysis, error) {
	list := e.list()
	if i := slices.IndexFunc(list, func(a *analysis) bool { return a.spec.Name == name }); i >= 0 {
		return list[i], nil
	}
	names := make([]string, len(list))
	for i, a := range list {
		names[i] = a.spec.Name
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%w: %q; the store has none", ErrNoAnalysis, name)
	}
	return nil, fmt.Errorf("%w: %q; the store has %q", ErrNoAnalysis, name, names)
}

// enter keeps the store open until e.life.RUnlock. It never waits for Close,
// which may be waiting for the very call whose Progress has led here.
func (e *Engine) enter() error {
	if e.closing.Load() || !e.life.TryRLock() {
		return ErrClosed
	}
	return nil
}

// Close writes a checkpoint of each analysis, so that the store reopens without
// recomputing, and unlocks the store. It cancels a registration, and waits for reads and backups to end.
func (e *Engine) Close() error {
	e.registrar.close()
	e.writer.lock()
	e.closing.Store(true)
	e.writer.unlock()
	e.life.Lock()
	defer e.life.Unlock()
	e.writer.lock()
	defer e.writer.unlock()
	if e.closed {
		return nil
	}
	e.closed = true
	e.stopCheckpointTimer()
	e.stopBackground()
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	var err error
	for _, a := range e.list() {
		err = errors.Join(err, e.evaluator.suspend(a))
	}
	e.evaluator.freeWorkingArrays()
	err = errors.Join(err, e.store.Close())
	e.memory.heap.restore()
	return err
}

// Position returns what the last batch from a source gave to Batch.SetPosition, or nil.
func (e *Engine) Position(source string) ([]byte, error) { return e.store.Position(source) }

// Edges visits every edge in the order of its ends' ids, an undirected edge
// once with the lesser id first. Writes wait until it returns.
func (e *Engine) Edges(ctx context.Context, visit func(src, dst ID, weight float64) error) error {
	return e.withWriter(ctx, "exporting the graph", func(ctx context.Context) error {
		// One pass gains nothing from a cache, so the sort has its memory and that of the working arrays.
		return e.memory.withoutCache(ctx, func(bytes int64) error {
			return e.store.Edges(ctx, bytes-storage.EdgesBytes(e.store.Summary()), visit)
		})
	})
}
