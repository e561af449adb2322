package synchronous

import (
	"fmt"
	"os"

	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/tempfile"
	"github.com/sgpd/sgpd/storage/graph"
)

// A lean run is a dense run for a budget that has no memory for the usual working arrays. It holds
// only the messages that it gathers. Each pass writes its output to a temporary file, from which
// the next pass, or Publish, reads it in order. A lean analysis recomputes after each batch.

// mayBeLean reports whether the settings allow for that, and the graph is large enough to gain by it.
func (a *Analysis) mayBeLean(slots int64) bool {
	large := slots > fewestSpilled || a.env.Tuning.ForceParallel
	return large && (a.model == modelStateless || a.model == modelAuto && !a.demanded())
}

func (a *Analysis) lean() bool { return a.env.Lean && a.mayBeLean(int64(a.env.Slots())) }

// declareLeanArrays returns memory for the messages, which is afterwards the buffer for reading the results.
func (a *Analysis) declareLeanArrays(m *traverse.Memory, slots int) []float64 {
	return traverse.Alloc[float64](&m.Zeroed, max((slots*a.lanes+1)/2, a.columns))
}

// newLeanRun returns a run whose file a.pulled owns.
func (a *Analysis) newLeanRun() (run denseRun, err error) {
	memory, err := traverse.BorrowUninitialized(a.env, a.declareLeanArrays)
	if err != nil {
		return run, err
	}
	if run.stage, err = tempfile.New(a.env.Graph.Scratch()); err != nil {
		return run, fmt.Errorf("create a temporary file: %w", disk.Explain(err))
	}
	messages := offheap.Cast[float32](memory)
	run.messages, run.ranges, run.tile = [2][]float32{messages, messages}, a.env.Split(graph.In, 16), a.tileLength()
	// Tiles then start at pages of the file, which the system need not read before it writes them.
	run.ranges = run.ranges.Aligned(run.tile)
	buffer := max(min(len(memory), 1<<17)/a.columns, 1) * a.columns
	a.pulled = denseResults{values: memory[:buffer], file: run.stage, count: int(a.env.Graph.Summary().Slots) * a.columns}
	return run, nil
}

// stageTile writes a tile's messages or its results, whichever it has.
func (w *worker) stageTile(file *os.File, out tileOutput, lo uint32) error {
	bytes, offset := offheap.Cast[byte](out.messages), 4*int64(lo)*int64(w.shared.lanes)
	if out.results != nil {
		bytes, offset = offheap.Cast[byte](out.results), 8*int64(lo)*int64(w.shared.columns)
	}
	if _, err := file.WriteAt(bytes, offset); err != nil {
		return fmt.Errorf("write a temporary file: %w", disk.Explain(err))
	}
	return nil
}

func readStaged[T float32 | float64](file *os.File, into []T, offset int64) error {
	if _, err := file.ReadAt(offheap.Cast[byte](into), offset); err != nil {
		return fmt.Errorf("read a temporary file: %w", err)
	}
	return nil
}

// denseResults are those of a dense run. The zero value is none.
type denseResults struct {
	// values has them all, unless the file does. Then it is a buffer for whole vertices.
	values []float64
	file   *os.File
	count  int // in the file
}

func (r *denseResults) held() bool { return r.values != nil }

// each visits the results in runs, with the index of the first.
func (r *denseResults) each(visit func(first int, values []float64) error) error {
	if r.file == nil {
		return visit(0, r.values)
	}
	for first := 0; first < r.count; first += len(r.values) {
		run := r.values[:min(len(r.values), r.count-first)]
		if err := readStaged(r.file, run, 8*int64(first)); err != nil {
			return err
		}
		if err := visit(first, run); err != nil {
			return err
		}
	}
	return nil
}

func (r *denseResults) drop() {
	if r.file != nil {
		_ = r.file.Close() // it holds nothing that is still wanted
	}
	*r = denseResults{}
}
