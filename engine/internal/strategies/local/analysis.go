// Package local keeps local programs current.
//
// The state is a few integer counts for each vertex. A fresh run lists every
// triangle once, from its corner of least degree. A batch intersects the
// neighbourhoods at the ends of each pair that it changed.
package local

import (
	"context"
	"encoding/binary"
	"fmt"
	"iter"
	"time"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// A count is a field of program.Neighborhood.
type count int

const (
	neighbors count = iota
	triangles
	arcs
)

var countNames = [...]string{"Neighbors", "Triangles", "Arcs"}

const model = "local"

// An Analysis is the strategy for one local program.
type Analysis struct {
	env   *strategy.Env
	props *vertexprops.Table
	prog  *program.Local

	kept [3]bool
	// lane places each kept count among the width that a vertex has.
	lane  [3]int
	width int

	undirected bool

	array   mmapstate.Array[int64]
	counts  []int64
	workers []*worker
	// pace is the nanoseconds that the last fresh run took for each unit of size.
	pace float64
	// changed holds, until Publish, the vertices whose results may have
	// changed. Nil means all.
	changed *frontier.Set
	// verifying sends counts to the workers' fingerprints instead of the state.
	verifying bool
}

// New returns the strategy for a program.
func New(env *strategy.Env, table *vertexprops.Table, prog *program.Local) *Analysis {
	a := &Analysis{env: env, props: table, prog: prog, kept: [3]bool{prog.Neighbors, prog.Triangles, prog.Arcs}}
	for c, kept := range a.kept {
		if kept {
			a.lane[c] = a.width
			a.width++
		}
	}
	return a
}

// intersects reports whether a kept count depends on edges between neighbours.
func (a *Analysis) intersects() bool { return a.kept[triangles] || a.kept[arcs] }

// Layout describes the results.
func (a *Analysis) Layout() strategy.Layout {
	l := strategy.Layout{Columns: a.prog.Columns}
	if summarize := a.prog.Summarize; summarize != nil {
		l.Summarize = func(results iter.Seq2[uint32, []float64]) (figures []strategy.Figure) {
			summarize(func(yield func([]float64) bool) {
				results(func(_ uint32, lanes []float64) bool { return yield(lanes) })
			}, func(name string, figure float64) {
				figures = append(figures, strategy.Figure{Name: name, Value: figure})
			})
			return figures
		}
	}
	return l
}

// Method says how results are kept current.
func (a *Analysis) Method() string {
	if a.intersects() {
		return "keeps counts and intersects the neighbourhoods at the ends of changed edges, since an edge changes only the triangles that it is in"
	}
	return "evaluates again at the ends of changed edges, since a value reads only the vertex's own edges"
}

// Need returns the memory for a graph of the given size.
func (a *Analysis) Need(g graph.Summary) strategy.Need {
	zeroed, scratch := traverse.Measure(g.Slots, a.declareArrays(g))
	n := strategy.Need{
		Mapped: 8 * g.Slots * int64(a.width), Zeroed: zeroed, Scratch: scratch,
		Heap:    int64(a.env.Threads)*(8*int64(len(a.prog.Columns))+128) + strategy.PageSlack(1),
		Buffers: strategy.Buffers{Method: model, Bytes: int64(a.env.Threads)*workerBytes + g.Partitions},
		Model:   func(int64) string { return model },
	}
	if a.width > 0 {
		// Otherwise only the vertices of a batch change, and their set is a small part of its memory.
		n.Buffers.Bytes += frontier.HeapBytes(g.Slots)
	}
	if a.intersects() {
		n.Buffers.Bytes += int64(a.env.Threads)*listerBytes(g) + orientationBytes
	}
	return n
}

// Open attaches the state.
func (a *Analysis) Open(state *mmapstate.State, saved []byte) error {
	a.array = mmapstate.ArrayOf[int64](state, "counts")
	a.counts = a.array.Values()
	if saved != nil {
		if _, err := binary.Decode(saved, binary.LittleEndian, &a.pace); err != nil {
			return fmt.Errorf("saved state: %w", err)
		}
	}
	return nil
}

// Save returns what Open needs beside the mapped files.
func (a *Analysis) Save() ([]byte, error) { return binary.Append(nil, binary.LittleEndian, a.pace) }

// Fit does nothing: there are no rows.
func (a *Analysis) Fit(int64) error { return nil }

// Admit accepts every batch.
func (a *Analysis) Admit(*graph.Batch) error { return nil }

// Retrack does nothing: every vertex has its counts.
func (a *Analysis) Retrack(context.Context, *graph.Delta) (int64, error) { return 0, nil }

// Describe reports on the published results.
func (a *Analysis) Describe() strategy.Description { return strategy.Description{Model: model} }

// Close frees the workers.
func (a *Analysis) Close() {
	traverse.FreeWorkers[worker](a.env)
	a.counts, a.changed = nil, nil
}

// begin readies the workers and the state for a run.
func (a *Analysis) begin() (err error) {
	a.initWorkers()
	a.env.TakeEdgeOps()
	for _, w := range a.workers {
		w.fingerprint = 0
	}
	a.changed, a.undirected = nil, a.env.Graph.Summary().Undirected
	a.counts, err = a.array.Resize(a.env.Slots() * a.width)
	return err
}

// size is what the time of a fresh run is taken to grow with.
func (a *Analysis) size() float64 {
	g := a.env.Graph.Summary()
	return float64(g.Arcs() + g.Slots + 1<<13)
}

// Fresh computes the results from scratch.
func (a *Analysis) Fresh(ctx context.Context) (strategy.Work, error) {
	began := time.Now()
	if err := a.begin(); err != nil {
		return strategy.Work{}, err
	}
	clear(a.counts)
	err := a.countAll(ctx)
	if err == nil {
		err = a.eachVertex(ctx, (*worker).check)
	}
	a.pace = float64(time.Since(began)) / a.size()
	return strategy.Work{EdgeOps: a.env.TakeEdgeOps(), Pulled: 1}, err
}

// eachVertex visits every index, in parallel.
func (a *Analysis) eachVertex(ctx context.Context, visit func(w *worker, v uint32) error) error {
	return a.env.EachVertex(ctx, 4096, 1<<14, func(w *traverse.Worker, lo, hi uint32) (err error) {
		for v := lo; v < hi && err == nil; v++ {
			err = visit(a.workers[w.ID], v)
		}
		return err
	})
}

// Publish writes what the last run changed. It evaluates the program again,
// which takes less than holding the results would.
func (a *Analysis) Publish(out *strategy.Output) {
	w := a.workers[0]
	if a.changed == nil {
		for v := range a.props.Degrees.Len() {
			out.Set(uint32(v), w.evaluate(uint32(v))...)
		}
		return
	}
	a.changed.Ranges()[0].Each(func(vertices []uint32) {
		w.eachPrefetched(vertices, out.Values, func(v uint32) { out.Set(v, w.evaluate(v)...) })
	})
	a.changed.Clear()
	a.env.MarkZeroed()
}
