// Package nondecomposable keeps current the programs whose aggregator has no inverse.
//
// The state is a level for each iteration: every vertex's message. A batch
// gathers again, iteration by iteration, at the vertices that it touched and at
// those that hear a changed message; where that is most of them, at all. With
// too little memory for every level, the first few are kept and the other
// iterations are run in full. Every way gives the bits of a fresh run.
package nondecomposable

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// The models: how many levels are kept.
const (
	modelAuto      = "auto"
	modelFull      = "full"
	modelPartial   = "partial"
	modelStateless = "stateless"
)

const (
	maxIterations = 1000
	maxPrecision  = 24
)

// An Analysis is the strategy for one gathering program.
type Analysis struct {
	env   *strategy.Env
	props *vertexprops.Table
	prog  *program.Gathering

	iterations, precision int
	model                 string
	// Lane counts: those gathered over edges, those with the kept ones, and those of a result.
	edgeLanes, lanes, columns int

	state *mmapstate.State
	// levels has the messages of the first iterations, as keys.
	levels  [][]uint32
	granted int64
	order   order
	workers []*worker

	run run
}

// New reads the common keys and returns the strategy for a program. It leaves
// bad keys for the caller to find in p.
func New(env *strategy.Env, table *vertexprops.Table, p *program.Params, prog *program.Gathering) *Analysis {
	a := &Analysis{
		env: env, props: table, prog: prog, precision: maxPrecision,
		iterations: p.Int("iterations", 1, maxIterations),
		model:      p.Choice("model", modelAuto, modelFull, modelStateless),
		edgeLanes:  max(prog.Largest, 1), columns: len(prog.Columns),
	}
	a.lanes = a.edgeLanes + prog.Kept
	if !prog.Commonest {
		a.precision = p.Int("precision", 4, maxPrecision)
	}
	if prog.Iterations > 0 {
		if p.Given("iterations") && a.iterations != prog.Iterations {
			p.Reject("iterations", fmt.Sprintf("this program runs exactly %d", prog.Iterations))
		}
		a.iterations = prog.Iterations
	}
	return a
}

// Layout describes the results.
func (a *Analysis) Layout() strategy.Layout {
	return strategy.Layout{Columns: a.prog.Columns, Named: a.prog.Named}
}

// Method says how results are kept current.
func (a *Analysis) Method() string {
	if a.model == modelStateless {
		return "recomputes after each batch, as model=stateless asks"
	}
	aggregator := "a maximum"
	if a.prog.Commonest {
		aggregator = "the winner of a vote"
	}
	return "keeps messages by iteration and gathers again where one changed, since " + aggregator + " cannot take a term back"
}

// Need returns the memory for a graph of the given size. A row is one vertex's
// messages; a share of the rows is spent on that share of the levels.
func (a *Analysis) Need(g graph.Summary) strategy.Need {
	zeroed, scratch := traverse.Measure(g.Slots, a.declareArrays)
	n := strategy.Need{
		Heap:    int64(a.env.Threads)*a.laneBytes() + int64(a.iterations)*256 + g.Partitions + strategy.PageSlack(a.iterations+1),
		Buffers: strategy.Buffers{Method: "nondecomposable", Bytes: int64(a.env.Threads)*a.workerBytes() + frontier.HeapBytes(g.Slots)},
		Zeroed:  zeroed, Scratch: scratch,
		RowBytes: 4 * int64(a.lanes) * int64(a.iterations), Demanded: a.model == modelFull,
		Model: func(rows int64) string { return a.modelOf(a.levelsFor(rows, g.Slots)) },
	}
	if a.prog.Named {
		n.Mapped = 8 * (g.Slots - g.Identity)
	}
	if a.model != modelStateless {
		// The first level alone saves nothing, since no gathering goes into it.
		n.Rows, n.FewestRows = g.Slots, min(2*g.Slots/int64(a.iterations)+1, g.Slots)
	}
	return n
}

func (a *Analysis) levelsFor(rows, slots int64) int {
	switch {
	case a.model == modelStateless:
		return 0
	case rows >= slots:
		return a.iterations
	}
	return int(rows * int64(a.iterations) / slots)
}

func (a *Analysis) modelOf(levels int) string {
	switch levels {
	case a.iterations:
		return modelFull
	case 0:
		return modelStateless
	}
	return modelPartial
}

// Open attaches the state.
func (a *Analysis) Open(state *mmapstate.State, saved []byte) error {
	var levels uint32
	if saved != nil {
		if _, err := binary.Decode(saved, binary.LittleEndian, &levels); err != nil || int(levels) > a.iterations {
			return errors.New("its saved state does not give a number of levels")
		}
	}
	a.state, a.levels, a.order = state, nil, order{array: mmapstate.ArrayOf[uint64](state, "order")}
	for i := range int(levels) {
		a.levels = append(a.levels, a.levelArray(i).Values())
	}
	return nil
}

func (a *Analysis) levelArray(level int) mmapstate.Array[uint32] {
	return mmapstate.ArrayOf[uint32](a.state, fmt.Sprint("messages-", level))
}

// Save returns what Open needs beside the mapped files.
func (a *Analysis) Save() ([]byte, error) {
	return binary.LittleEndian.AppendUint32(nil, uint32(len(a.levels))), nil
}

// Fit drops the levels that the rows do not pay for. The next run adds any that they do.
func (a *Analysis) Fit(rows int64) error {
	a.granted = rows
	for keep := a.levelsFor(rows, int64(a.env.Slots())); len(a.levels) > keep; {
		a.levels = a.levels[:len(a.levels)-1]
		a.state.MarkDirty()
		if _, err := a.levelArray(len(a.levels)).Resize(0); err != nil {
			return err
		}
	}
	return nil
}

// resize gives the granted levels room for every vertex, and returns how many
// of them were there before.
func (a *Analysis) resize() (old int, err error) {
	if err := a.Fit(a.granted); err != nil {
		return 0, err
	}
	slots, old := a.env.Slots(), len(a.levels)
	for i := range a.levelsFor(a.granted, int64(slots)) {
		if i == len(a.levels) {
			a.levels = append(a.levels, nil)
		}
		if len(a.levels[i]) != slots*a.lanes {
			a.levels[i], err = a.levelArray(i).Resize(slots * a.lanes)
			if err != nil {
				return 0, err
			}
		}
	}
	return old, nil
}

// Admit accepts every batch.
func (a *Analysis) Admit(*graph.Batch) error { return nil }

// Retrack does nothing: every vertex is in every level.
func (a *Analysis) Retrack(context.Context, *graph.Delta) (int64, error) { return 0, nil }

// Describe reports on the published results.
func (a *Analysis) Describe() strategy.Description {
	d := strategy.Description{Model: a.modelOf(len(a.levels))}
	if len(a.levels) > 0 {
		d.Tracked = a.env.Graph.Summary().Vertices
	}
	return d
}

// Close frees the workers.
func (a *Analysis) Close() {
	traverse.FreeWorkers[worker](a.env)
	a.levels, a.run = nil, run{}
}
