// Package strategy is the contract between the engine and the methods that
// keep a program's results current. Those are in the folder strategies, and
// read the graph through package traverse.
package strategy

import (
	"context"
	"iter"

	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Strategy keeps one analysis current. The engine calls it from one
// goroutine. After an error from Fresh or Refine it calls only Close.
//
// Results are float64 lanes by vertex index, in memory that the engine owns
// and readers share. A strategy writes them only in Publish.
type Strategy interface {
	// Layout describes the results.
	Layout() Layout
	// Method says in a sentence how results are kept current, and why that way is valid.
	Method() string
	// CheckClaims tests what the program declares of itself.
	CheckClaims() error
	// Need returns the memory for a graph of the given size. It reads no graph data.
	Need(g graph.Summary) Need
	// Open attaches the state. If saved is not nil, the state is as it was when
	// Save returned that, and matches the graph; otherwise Fresh comes first.
	Open(state *mmapstate.State, saved []byte) error
	// Fit gives the number of rows that the plan grants, and frees any excess.
	// It precedes Fresh, Refine and Verify.
	Fit(rows int64) error
	// Admit may refuse a batch that the store has yet to commit. It is called
	// whether or not the state is open.
	Admit(b *graph.Batch) error
	// Fresh computes the results from scratch.
	Fresh(ctx context.Context) (Work, error)
	// Refine brings the state up to date with a delta, which the store and the
	// vertex properties already reflect. The values are the results before it.
	Refine(ctx context.Context, d *graph.Delta, values []float64) (Work, error)
	// Publish writes what the last Fresh or Refine changed. Readers wait for it.
	Publish(out *Output)
	// Retrack follows the Publish of a Refine, for upkeep that readers need not wait for.
	Retrack(ctx context.Context, d *graph.Delta) (edgeOps int64, err error)
	// Describe reports on the published results.
	Describe() Description
	// Verify compares the results and the state with a fresh run, changing neither.
	Verify(ctx context.Context, values []float64) error
	// Save returns what Open needs beside the mapped files.
	Save() ([]byte, error)
	// Close frees memory.
	Close()
}

// A Layout describes the lanes of a result.
type Layout struct {
	Columns []string
	// Labeled says that the columns are scores of labels.
	Labeled bool
	// Named says that the one column holds a vertex's index, and is read as its id.
	Named bool
	// Ascending ranks the least value first.
	Ascending bool
	// Paths adds a lane after the columns: the index of the vertex before this
	// one on its path, or Root, or NoPath.
	Paths bool
	// Summarize, if not nil, sums up the lanes of the existing vertices. Readers
	// call it, so it must not touch the strategy.
	Summarize func(results iter.Seq2[uint32, []float64]) []Figure
}

// What the lane of paths holds for a vertex with none before it.
const (
	Root   = -1
	NoPath = -2
)

// Width returns the lanes of one vertex.
func (l Layout) Width() int {
	if l.Paths {
		return len(l.Columns) + 1
	}
	return len(l.Columns)
}

// A Figure is one number that sums up an analysis, such as a total.
type Figure struct {
	Name  string
	Value float64
}

// A Need is the memory that a strategy asks for, beside its results.
type Need struct {
	// Mapped and Heap are its own bytes, outside and inside the Go heap.
	Mapped, Heap int64
	// Buffers is more heap, which it shares with other analyses.
	Buffers Buffers
	// Zeroed and Scratch are the bytes that it borrows from the Env.
	Zeroed, Scratch int64
	// Rows is the most rows that it can use, each of RowBytes, with RowOverhead
	// more if it has any. Fewer than FewestRows are of no use.
	Rows, RowBytes, RowOverhead, FewestRows int64
	// Demanded says that the user asked for those rows.
	Demanded bool
	// Spills says that it can do with no rows.
	Spills bool
	// SpillBytes, if not nil, gives the disk that it then takes beside so many rows.
	SpillBytes func(rows int64) int64
	// Model names the model that so many rows give.
	Model func(rows int64) string
	// Lean, if not nil, is a smaller need with no rows, for when the Env is lean.
	Lean *Need
}

// Work tells what a run did.
type Work struct {
	EdgeOps int64
	// The iterations that went each way.
	Pushed, Carried, Pulled int
}

// A Description is the standing of published results.
type Description struct {
	Model   string
	Tracked int64
	// Divisor, if not 0, divides every value as it is read.
	Divisor float64
	// ErrorBound, if not nil, bounds the relative L1 error.
	ErrorBound *float64
}
