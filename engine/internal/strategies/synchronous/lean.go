package synchronous

import (
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/offheap"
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
	return traverse.Alloc[float64](&m.Zeroed, max((slots*a.lanes+1)/2, a.tileLength()*a.columns))
}

// newLeanRun returns a run whose file a.pulled owns.
func (a *Analysis) newLeanRun() (run denseRun, err error) {
	memory, err := traverse.BorrowUninitialized(a.env, a.declareLeanArrays)
	if err != nil {
		return run, err
	}
	slots := int(a.env.Graph.Summary().Slots)
	if run.stage, err = newStage(a.env.Graph.Scratch(), int64(slots)*int64(max(4*a.lanes, 8*a.columns))); err != nil {
		return run, err
	}
	messages := offheap.Cast[float32](memory)
	run.messages, run.ranges, run.tile = [2][]float32{messages, messages}, a.env.Split(graph.In, 16), a.tileLength()
	// Tiles then start at pages of the file, which the system need not read before it writes them.
	run.ranges = run.ranges.Aligned(run.tile)
	tile := run.tile * a.columns
	a.pulled = denseResults{values: memory[:max(min(len(memory), 1<<17)/tile, 1)*tile], stage: run.stage, count: slots * a.columns, tile: tile}
	return run, nil
}

// stageTile writes a tile's messages or its results, whichever it has.
func (w *worker) stageTile(to *stage, out tileOutput, lo uint32) error {
	bytes, offset := offheap.Cast[byte](out.messages), 4*int64(lo)*int64(w.shared.lanes)
	if out.results != nil {
		bytes, offset = offheap.Cast[byte](out.results), 8*int64(lo)*int64(w.shared.columns)
	}
	return to.write(bytes, offset)
}

// denseResults are those of a dense run. The zero value is none.
type denseResults struct {
	// values has them all, unless the stage does. Then it is a buffer for whole tiles.
	values      []float64
	stage       *stage
	count, tile int // the values in the stage, and in one of its tiles
}

func (r *denseResults) held() bool { return r.values != nil }

// each visits the results in runs, with the index of the first. After an error, none of them may be used.
func (r *denseResults) each(visit func(first int, values []float64) error) error {
	if r.stage == nil {
		return visit(0, r.values)
	}
	for first := 0; first < r.count; first += len(r.values) {
		run := r.values[:min(len(r.values), r.count-first)]
		if err := r.stage.read(offheap.Cast[byte](run), 8*int64(first), 8*r.tile); err != nil {
			return err
		}
		if err := visit(first, run); err != nil {
			return err
		}
	}
	return r.stage.check()
}

func (r *denseResults) drop() {
	if r.stage != nil {
		_ = r.stage.file.Close() // it holds nothing that is still wanted
	}
	*r = denseResults{}
}
