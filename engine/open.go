package engine

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"runtime/debug"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/storage"
)

// Open opens the store in dir. Analyses whose state was closed cleanly are ready at once.
// Any other catches up from its checkpoint, or is recomputed, when it is first needed. If the stored
// analyses do not all fit the budget, the largest are left out: they report a
// BudgetError, and so does every batch until they are dropped.
func Open(ctx context.Context, dir string, o Options) (*Engine, error) {
	o = o.withDefaults()
	e, err := openStore(ctx, dir, o)
	if o.Create && errors.Is(err, storage.ErrNoStore) {
		if err = create(ctx, dir, o); err == nil || errors.Is(err, storage.ErrExists) {
			e, err = openStore(ctx, dir, o)
		}
	}
	if err != nil {
		return nil, err
	}
	if err := e.start(ctx); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	return e, nil
}

// create makes an empty store, unless the job would then be refused.
func create(ctx context.Context, dir string, o Options) error {
	if _, err := PlanFor(Shape{Undirected: o.Undirected}, o); err != nil {
		return err
	}
	_, err := storage.Import(o.storeContext(ctx), dir, storage.ImportOptions{Options: o.storeOptions(), Undirected: o.Undirected}, func(*storage.Importer) error { return nil })
	return err
}

// openStore opens the store and compiles its analyses, reading no graph data.
func openStore(ctx context.Context, dir string, o Options) (*Engine, error) {
	store, err := recoverStore(ctx, dir, o)
	if err != nil {
		return nil, err
	}
	e := newEngine(dir, o, store)
	stored, err := e.evaluator.compileStored(store)
	if err != nil {
		return nil, errors.Join(err, e.Close())
	}
	e.analyses.Store(&stored)
	return e, nil
}

// recoverStore opens the store with all the memory that the budget leaves, since after a crash that takes some.
func recoverStore(ctx context.Context, dir string, o Options) (*storage.Store, error) {
	options := o.storeOptions()
	var heap int64
	options.RecoveryBytes, heap = budget.ForRecovery(o.Budget, o.Threads, o.Reserved)
	options.RecoveryBytes = cmp.Or(o.tuning.recoveryBytes, options.RecoveryBytes)
	limit := heapLimit{enabled: o.LimitHeap}
	limit.set(heap)
	defer limit.restore()
	store, err := storage.Open(o.storeContext(ctx), dir, options)
	if need := new(storage.MemoryError); errors.As(err, &need) {
		return nil, &BudgetError{o.Budget, budget.Least(func(b int64) bool {
			bytes, _ := budget.ForRecovery(b, o.Threads, o.Reserved)
			return bytes >= need.Bytes
		})}
	}
	return store, err
}

func newEngine(dir string, o Options, store *storage.Store) *Engine {
	e := &Engine{options: o, store: store, writer: newWriterLock(), registrar: registrar{turn: make(chan struct{}, 1)}}
	e.evaluator = newEvaluator(o, store.Graph())
	e.evaluator.enableComputing(o.tuning.fs, filepath.Join(dir, "state"), writerProgress{e.writer, &e.registrar, o.Progress})
	e.memory = newMemoryManager(o, store, e.evaluator.env)
	e.analyses.Store(new([]*analysis))
	return e
}

func (e *Engine) start(ctx context.Context) error {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	all, added, err := e.evaluator.withSpecs(e.list(), e.options.Analyses)
	if err != nil {
		return err
	}
	if err := e.renumberAtOpen(ctx, all, added); err != nil {
		return err
	}
	// The plan of the whole job comes first, so that a refusal names its figure.
	if err := e.memory.check(all, added, e.store.Summary()); err != nil {
		if len(added) > 0 || e.options.BatchRoom > 0 || !e.memory.excludeLargest(e.list(), err) {
			return err
		}
	}
	if e.mayStayUnloaded() {
		return e.startLazily(ctx)
	}
	if err := e.load(ctx, all); err != nil {
		return err
	}
	if overBudgetError(e.list()) == nil {
		// On a full disk the batch stays pending, for the first call after there is space.
		// But a new analysis cannot be computed from part of a batch.
		err := e.finishPendingBatch(ctx, &Report{})
		if err != nil && (!disk.IsFull(err) || len(added) > 0 || e.store.Err() != nil) {
			return err
		}
	}
	for _, a := range e.list() {
		if err := e.evaluator.restore(ctx, a); err != nil {
			return err
		}
	}
	if e.memory.planner.Mode().IsLoading() { // the new analyses were compiled for an earlier version
		if all, added, err = e.evaluator.withSpecs(e.list(), e.options.Analyses); err != nil {
			return err
		}
	}
	if e.options.BatchRoom == 0 && !e.options.Create { // either says that the caller is filling a batch
		e.memory.planner.Notify(budget.AwaitFirstBatch)
	}
	if err := e.register(ctx, all, added); err != nil {
		return err
	}
	e.publishStatus()
	e.writer.lock() // the timer may fire at once
	defer e.writer.unlock()
	e.scheduleCheckpoint()
	return e.removeStrayState()
}

// load reads the store's log with all the memory that a run of Appends has, since
// one may have written it. With less, each few edits would rewrite a partition.
func (e *Engine) load(ctx context.Context, analyses []*analysis) error {
	e.memory.planner.Notify(budget.StartLoading)
	err := e.memory.replan(ctx, analyses, nil)
	if err == nil {
		err = e.store.Load(ctx)
	}
	e.memory.planner.Notify(budget.StopLoading)
	if err != nil {
		return err
	}
	return e.memory.replan(ctx, analyses, nil)
}
