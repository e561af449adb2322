// Package engine keeps graph analyses current while the graph changes, inside
// a memory budget.
//
// Import or Open a store, register analyses with Analyze, change the graph with
// Apply, and look at results with Read. A result is bit for bit what a fresh
// run on the current graph gives, unless its analysis reports an error bound.
package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/sgpd/sgpd/engine/internal/budget"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/storage"
)

// An Engine is an open store with its analyses. It is safe for concurrent use.
// Methods that change or compute something run one at a time, except that writes go
// on beside Analyze. Read, Vertex, Neighbors, Status and watchers do not wait for them.
type Engine struct {
	dir     string
	options Options
	status  atomic.Pointer[Status]
	// analyses is replaced, never changed, and only by the writer.
	analyses atomic.Pointer[[]*analysis]
	store    *storage.Store
	// life is shared, through enter, by what uses the store without being the writer, and is taken first.
	life      sync.RWMutex
	registrar registrar
	closing   atomic.Bool // set by the writer, before Close waits for life

	writer     *writerLock // guards the rest
	closed     bool
	env        *strategy.Env
	plan       budget.Plan
	planned    planKey
	loading    bool // the last batch was an Append, and nothing has been computed since
	idle       bool // no batch has come yet, nor been announced
	sinceLarge int  // the small batches in a row, up to one more than smallRun
	lent       loan
	batchHeld  int64 // the largest batch whose buffers the store may still hold
	heap       heapLimit
	refused    request // the last that did not fit
	// reclaimable says that a renumbering has left old tables on the disk.
	reclaimable bool
	background  *background // the analysis that is being computed beside the writer, if any
	assumed     assumption  // for an engine that only plans, and has no store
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
	g, err := storage.Import(ctx, dir, storage.ImportOptions{
		Options: o.storeOptions(), Memory: buffers, Undirected: o.Undirected, Duplicates: o.Duplicates, Progress: o.Progress,
	}, func(im *storage.Importer) error { return fill(newImporter(im)) })
	return graphOf(g), err
}

func (o Options) storeOptions() storage.Options {
	return storage.Options{PebbleBytes: budget.PebbleBytes(o.Budget), Threads: o.Threads, PartitionCells: o.tuning.partitionCells, MemtableBytes: o.tuning.memtableBytes, FS: o.tuning.fs}
}

// Open opens the store in dir. Analyses whose state was closed cleanly are
// ready at once; any other is recomputed when it is first needed. If the stored
// analyses do not all fit the budget, the largest are set aside: they report a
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
	_, err := storage.Import(ctx, dir, storage.ImportOptions{Options: o.storeOptions(), Undirected: o.Undirected}, func(*storage.Importer) error { return nil })
	return err
}

// openStore opens the store and compiles its analyses, reading no graph data.
func openStore(ctx context.Context, dir string, o Options) (*Engine, error) {
	store, err := recoverStore(ctx, dir, o)
	if err != nil {
		return nil, err
	}
	e := newEngine(o, store)
	e.dir = dir
	for range o.Threads {
		e.env.Cursors = append(e.env.Cursors, store.NewCursor())
	}
	if err := e.loadAnalyses(); err != nil {
		return nil, errors.Join(err, e.Close())
	}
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
	store, err := storage.Open(ctx, dir, options)
	if need := new(storage.MemoryError); errors.As(err, &need) {
		return nil, &BudgetError{o.Budget, budget.Least(func(b int64) bool {
			bytes, _ := budget.ForRecovery(b, o.Threads, o.Reserved)
			return bytes >= need.Bytes
		})}
	}
	return store, err
}

func newEngine(o Options, store *storage.Store) *Engine {
	e := &Engine{options: o, store: store, writer: newWriterLock(), registrar: registrar{turn: make(chan struct{}, 1)}, sinceLarge: smallRun + 1, heap: heapLimit{enabled: o.LimitHeap}}
	e.env = &strategy.Env{Threads: o.Threads, Tuning: o.tuning.Tuning}
	if store != nil {
		e.env.Graph = store.Graph()
	}
	e.env.Progress = func(done, total int) {
		e.registrar.advance(done, total)
		o.Progress(e.writer.stage(), int64(done), int64(total))
	}
	e.analyses.Store(new([]*analysis))
	return e
}

func (e *Engine) start(ctx context.Context) error {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	all, added, err := e.withSpecs(e.options.Analyses)
	if err != nil {
		return err
	}
	if err := e.renumberAtOpen(ctx, all, added); err != nil {
		return err
	}
	// The plan of the whole job comes first, so that a refusal names its figure.
	if _, err := e.makePlan(all, added, e.store.Summary(), 0); err != nil {
		if len(added) > 0 || e.options.BatchRoom > 0 || !e.setAside(err) {
			return err
		}
	}
	if err := e.load(ctx, all); err != nil {
		return err
	}
	if !slices.ContainsFunc(e.list(), func(a *analysis) bool { return a.aside }) {
		if err := e.drain(ctx, &Report{}); err != nil {
			return err
		}
	}
	for _, a := range e.list() {
		if err := e.restore(ctx, a); err != nil {
			return err
		}
	}
	if e.loading { // the new analyses were compiled for an earlier version
		if all, added, err = e.withSpecs(e.options.Analyses); err != nil {
			return err
		}
	}
	e.idle = e.options.BatchRoom == 0 && !e.options.Create // either says that the caller is filling a batch
	if err := e.register(ctx, all, added); err != nil {
		return err
	}
	e.publishStatus()
	return e.removeStrayState()
}

// load reads the store's log with all the memory that a run of Appends has, since
// one may have written it. With less, each few edits would rewrite a partition.
func (e *Engine) load(ctx context.Context, analyses []*analysis) error {
	e.loading = true
	err := e.replan(ctx, analyses, nil)
	if err == nil {
		err = e.store.Load(ctx)
	}
	if e.loading = false; err != nil {
		return err
	}
	return e.replan(ctx, analyses, nil)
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

// Close flushes the state of each analysis, so that the store reopens without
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
	e.stopBackground()
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	var err error
	for _, a := range e.list() {
		err = errors.Join(err, e.suspend(a))
	}
	e.env.Shrink(0, 0)
	err = errors.Join(err, e.store.Close())
	e.heap.restore()
	return err
}

// Position returns what the last batch from a source gave to Batch.SetPosition, or nil.
func (e *Engine) Position(source string) ([]byte, error) { return e.store.Position(source) }

// Edges visits every edge in the order of its ends' ids, an undirected edge
// once with the lesser id first. Writes wait until it returns.
func (e *Engine) Edges(ctx context.Context, visit func(src, dst ID, weight float64) error) error {
	return e.settled(ctx, "exporting the graph", func(ctx context.Context) error {
		// One pass gains nothing from a cache, so the sort has its memory and that of the working arrays.
		memory := e.plan.Cache + e.plan.Zeroed + e.plan.Scratch - storage.EdgesBytes(e.store.Summary())
		e.env.Shrink(0, 0)
		limits := e.limits()
		limits.Cache = 0
		if err := e.store.SetLimits(ctx, limits); err != nil {
			return err
		}
		return errors.Join(e.store.Edges(ctx, memory, visit), e.store.SetLimits(ctx, e.limits()))
	})
}
