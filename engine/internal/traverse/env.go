// Package traverse is the one way in which strategies read the graph. It is
// modelled on Ligra's edgeMap and vertexMap (Shun and Blelloch, 2013).
//
// Env.Push sends along the out-edges of some vertices, and Env.Pull visits the
// lists of all. A Search goes level by level with whichever is cheaper, and
// Env.Relax goes in order of cost. They own the workers, the ranges of vertices, the prefetching
// and the exchange of edges between workers. A Worker reads the lists, and
// counts the edges that it reads. Callbacks take a slice of neighbours or a
// block of lists, so that a strategy can give them to a vector kernel.
//
// The package also lends what a traversal works in: arrays (Borrow), each
// strategy's own state for a worker (TakeWorkers), and lists of vertices that
// overflow to a dense pass (Changed and SenderList).
package traverse

import (
	"context"
	"math/bits"

	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/internal/parallel"
	"github.com/sgpd/sgpd/storage"
)

// An Env is what all the analyses of a store share. They run one at a time, so
// one set of workers and working arrays serves them all.
type Env struct {
	Graph *storage.Graph
	// Cursors has one for each thread. Strategies read through a Worker instead.
	Cursors []*storage.Cursor
	Threads int
	Tuning  Tuning
	// Lean says that the budget holds only the lean needs of the analyses that have one.
	Lean bool
	// Progress is told how far a long run has come.
	Progress func(done, total int)

	team     parallel.Team
	workers  []*Worker
	holders  []holder
	memory   workingMemory
	cuts     pushCuts
	relaxer  *relaxer // nil until the first Relax
	frontier frontier.Set
}

// Tuning lets tests reach, on small graphs, the paths that large ones take.
// No setting changes a bit-identical result.
type Tuning struct {
	// ForceParallel runs in parallel however little work there is, in small pieces.
	ForceParallel bool
	// Choose, if not nil, replaces the cost models: it picks one of n options.
	Choose func(n int) int
	// Untimed keeps the cost models to their first guesses, so that their choices repeat.
	Untimed bool
	// TinyBuffers makes bounded lists and memos tiny.
	TinyBuffers bool
}

// Capacity rounds a count up by at most a sixteenth. Arrays and plans use it,
// so that they change seldom as a graph grows.
func Capacity(n int64) int64 {
	step := int64(1) << max(bits.Len64(uint64(n))-5, 6)
	return (n/step + 1) * step
}

// Slots returns the length of arrays by vertex.
func (e *Env) Slots() int { return int(Capacity(e.Graph.Summary().Slots)) }

// Workers returns how many workers are worth starting for so many units of
// work, where grain units repay the start of one.
func (e *Env) Workers(units, grain int) int {
	if e.Tuning.ForceParallel {
		return e.Threads
	}
	return min(max(units/grain, 1), e.Threads)
}

// For runs numbered tasks on up to so many workers. It stops at the first
// error of a task or of a read, and then lets the store's cache evict.
func (e *Env) For(ctx context.Context, workers, tasks int, task func(w *Worker, i int) error) error {
	defer e.Graph.Evict()
	all := e.allWorkers()
	return e.team.For(ctx, workers, tasks, func(id, i int) error {
		err := task(all[id], i)
		if readErr := all[id].cursor.Err(); readErr != nil {
			return readErr
		}
		return err
	})
}

// Serial runs a task on the caller's goroutine, and ends as For does. The task
// may itself start parallel traversals.
func (e *Env) Serial(task func(w *Worker) error) error {
	defer e.Graph.Evict()
	w := e.allWorkers()[0]
	err := task(w)
	if readErr := w.cursor.Err(); readErr != nil {
		return readErr
	}
	return err
}

// Copy is the built-in copy, on all the workers that it repays. It fails if a mapped file does.
func (e *Env) Copy(into, from []float64) error {
	const part = 1 << 18
	n := min(len(into), len(from))
	return e.team.For(context.Background(), e.Threads, (n+part-1)/part, func(_, i int) error {
		copy(into[i*part:], from[i*part:min((i+1)*part, n)])
		return nil
	})
}

// Worker returns the worker with the given ID.
func (e *Env) Worker(id int) *Worker { return e.allWorkers()[id] }

// Frontier returns the vertex set that the running analysis passes between its
// supersteps. The analysis must Reset it first, with marks that it has borrowed.
func (e *Env) Frontier() *frontier.Set { return &e.frontier }

func (e *Env) allWorkers() []*Worker {
	for id := len(e.workers); id < len(e.Cursors); id++ {
		e.workers = append(e.workers, &Worker{ID: id, cursor: e.Cursors[id]})
	}
	return e.workers
}

// TakeEdgeOps returns the edge operations that the workers have counted since it was last called.
func (e *Env) TakeEdgeOps() (n int64) {
	for _, w := range e.workers {
		n += w.edgeOps
		w.edgeOps = 0
	}
	return n
}

// Misses returns how many partitions the workers have ever read from disk.
func (e *Env) Misses() (n int64) {
	for _, w := range e.workers {
		n += w.Misses()
	}
	return n
}
