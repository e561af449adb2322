// Package synchronous keeps synchronous programs current.
//
// Messages are rounded floats and sums are fixed-point integers, so a sum does
// not depend on the order of its terms and a term can be taken back exactly.
// A tracked vertex has a row with its sum at each iteration. A batch pushes
// the differences of changed messages, iteration by iteration; the sum of an
// untracked vertex is rebuilt from its in-neighbours, or read from disk. Once
// the change is so wide that a dense pull is cheaper, the rest is pulled.
// Every way gives the bits of a fresh run, except the minimal model.
//
// On a graph whose weights differ too widely for one fixed-point scale, sums
// are floating instead: spread.go decides that, and floating.go adds them up.
//
// A dense run is in pull.go and tile.go, and lean.go has it do with less memory.
// A refinement is in refine.go: each of its
// iterations pushes differences (push.go) and then applies them (apply.go).
// Both evaluate the program on blocks of vertices (block.go).
package synchronous

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/frontier"
	"github.com/sgpd/sgpd/mmapstate"
	"github.com/sgpd/sgpd/storage/graph"
)

// An Analysis is the strategy for one synchronous program.
type Analysis struct {
	settings
	env    *strategy.Env
	props  *vertexprops.Table
	prog   *program.Synchronous
	blocks *program.BlockFunctions // or nil

	// Lane counts: those summed over edges, those with the kept ones, and those of a result.
	edgeLanes, lanes, columns int
	// sentLanes has the pooled lane too, and valueLanes is the width of a value.
	sentLanes, valueLanes int
	// stride is the width of a vertex's pushed differences, which its new result replaces.
	stride int
	// scalar says that a message is one lane, sent along edges.
	scalar, weighted bool

	savedState
	scales    []iterationScale
	pools     []exact.Sum // by iteration, of the pooled lane
	state     *mmapstate.State
	rows      *mmapstate.Rows
	spillFile *mmapstate.Unmapped
	sweeping  bool // see setSweeping
	granted   int64
	workers   []*worker

	refinement refinement
	// pulled holds every result after a dense run, until Publish.
	pulled denseResults
}

// A savedState is the part of an analysis that is saved as it stands.
type savedState struct {
	Total    exact.Sum // of the results, if they are normalized
	Tracking tracking
	Costs    costs
	Drift    drift
	Spread   spread
	Tracked  int64
	Spill    spillLayout
}

// New reads the common keys and returns the strategy for a program. It leaves
// bad keys for the caller to find in p.
func New(env *strategy.Env, table *vertexprops.Table, p *program.Params, prog *program.Synchronous) *Analysis {
	a := &Analysis{settings: readSettings(p, prog), env: env, props: table, prog: prog, blocks: program.BlockFunctionsOf(prog)}
	a.edgeLanes, a.columns = prog.Plain+prog.Weighted, len(prog.Columns)
	a.lanes = a.edgeLanes + prog.Kept
	a.sentLanes, a.valueLanes = program.SentLanes(prog), program.ValueLanes(prog)
	a.stride = max(a.lanes, a.columns)
	a.scalar, a.weighted = a.lanes == 1 && prog.Kept == 0 && !prog.Pooled, prog.Weighted > 0
	return a
}

// Layout describes the results.
func (a *Analysis) Layout() strategy.Layout {
	return strategy.Layout{Columns: a.prog.Columns, Labeled: a.prog.Labeled}
}

// Method says how results are kept current.
func (a *Analysis) Method() string {
	if a.Spread.Floating && a.model != modelStateless {
		return "gathers again where a message changed, or recomputes unless every vertex is tracked, since the weights differ too widely for a sum to take a term back"
	}
	switch a.model {
	case modelStateless:
		return "recomputes after each batch, as model=stateless asks"
	case modelMinimal:
		return "pushes bare differences, since the program is linear"
	}
	if a.spilled() {
		return "keeps sums by iteration, the untracked ones on disk, and pushes differences, since a sum can take a term back"
	}
	return "keeps sums by iteration and pushes differences, since a sum can take a term back"
}

// CheckClaims tests on seeded samples that a program reads InWeight only if it
// says so, that its two forms agree, and that one declared linear is so.
func (a *Analysis) CheckClaims() error {
	if err := cmp.Or(a.props.CheckInWeight(a.prog, a.iterations), a.props.CheckBlockFunctions(a.prog, a.iterations)); err != nil || !a.prog.Linear {
		return err
	}
	return linear.Check(a.prog, a.props)
}

// Admit accepts every batch.
func (a *Analysis) Admit(*graph.Batch) error { return nil }

// ownBytes covers the saved state and the small lists of a refinement.
const ownBytes = 16 << 10

// Need returns the memory for a graph of the given size.
func (a *Analysis) Need(g graph.Summary) strategy.Need {
	eligible := a.eligible(g)
	n := strategy.Need{
		Heap: ownBytes + strategy.PageSlack(2) + a.scalesBytes(),
		// Verify and Save make a second set of scales.
		Buffers: strategy.Buffers{Method: "synchronous", Bytes: int64(a.env.Threads)*a.workerBytes() + a.scalesBytes()},
	}
	if a.mayBeLean(g.Slots) {
		lean := n
		lean.Zeroed, lean.Scratch = traverse.Measure(g.Slots, a.declareLeanArrays)
		lean.Model = func(int64) string { return modelStateless }
		n.Lean = &lean
	}
	n.Heap += frontier.HeapBytes(g.Slots) + g.Slots/6
	n.Buffers.Bytes += g.Arcs() / 128 // for choosing whom to track
	n.Zeroed, n.Scratch = traverse.Measure(g.Slots, a.declareArrays)
	n.Rows, n.RowBytes, n.RowOverhead = a.wanted(g.Vertices, eligible), 8*int64(a.iterations)*int64(a.lanes), 4*g.Slots
	n.Demanded, n.Spills = a.demanded(), a.maySpill(g)
	spillBlocks := a.spillBlocks(a.newSpillLayout(g.Slots), g.Slots)
	if n.Spills {
		n.Mapped = mmapstate.UnmappedBytes(spillBlocks)
	}
	if a.model == modelAuto && !n.Demanded {
		n.FewestRows = eligible / 50 // with fewer, nearly every rebuild ends in a backfill
	}
	n.Model = func(rows int64) string { return a.modelOf(rows, eligible, n.Spills) }
	n.SpillBytes = func(rows int64) int64 {
		if !a.wantsSpill(rows, g) {
			return 0
		}
		return 8 * mmapstate.BlockNumbers * spillBlocks
	}
	return n
}

func (a *Analysis) modelOf(rows, eligible int64, spills bool) string {
	switch {
	case a.alwaysRefines() || a.model == modelStateless:
		return a.model
	case rows >= eligible:
		return modelFull
	case rows == 0 && !spills:
		return modelStateless
	}
	return modelSelective
}

// Open attaches the state.
func (a *Analysis) Open(state *mmapstate.State, saved []byte) error {
	a.state = state
	a.newScales()
	if saved != nil {
		r := bytes.NewReader(saved)
		err := errors.Join(binary.Read(r, binary.LittleEndian, &a.savedState), binary.Read(r, binary.LittleEndian, a.scales), binary.Read(r, binary.LittleEndian, a.pools))
		if err != nil || r.Len() > 0 {
			return fmt.Errorf("saved state has %d bytes, which is not its size", len(saved))
		}
	}
	a.rows = state.Rows(a.iterations*a.lanes, int(a.Tracked))
	a.spillFile = state.Unmapped("spill")
	a.granted = int64(a.rows.Cap())
	return nil
}

// Save returns what Open needs beside the mapped files.
func (a *Analysis) Save() ([]byte, error) {
	a.Tracked = int64(a.rows.Len())
	b, err := binary.Append(nil, binary.LittleEndian, &a.savedState)
	if err == nil {
		b, err = binary.Append(b, binary.LittleEndian, a.scales)
	}
	if err != nil {
		return nil, err
	}
	return binary.Append(b, binary.LittleEndian, a.pools)
}

// Fresh computes the results from scratch, and chooses the tracked set anew.
func (a *Analysis) Fresh(ctx context.Context) (strategy.Work, error) {
	a.begin()
	if err := a.countSpread(ctx); err != nil {
		return strategy.Work{}, err
	}
	if err := a.trackAnew(); err != nil {
		return strategy.Work{}, err
	}
	err := a.pull(ctx, 1, storeRows)
	return a.work(), err
}

// Publish writes what the last run changed.
func (a *Analysis) Publish(out *strategy.Output) {
	if a.pulled.held() {
		out.Err = a.pulled.each(func(first int, values []float64) error {
			return a.env.Copy(out.Overwrite(first/a.columns, values), values)
		})
		a.pulled.drop()
		return
	}
	a.refinement.publish(a, out)
}

// Describe reports on the published results.
func (a *Analysis) Describe() strategy.Description {
	d := strategy.Description{Model: a.modelOf(int64(a.rows.Len()), a.eligible(a.env.Graph.Summary()), a.keepsSums()), Tracked: int64(a.rows.Len())}
	if a.prog.Normalize {
		d.Divisor = a.Total.Value()
	}
	if a.model == modelMinimal {
		bound := a.errorBound()
		d.ErrorBound = &bound
	}
	return d
}

// Close frees the workers.
func (a *Analysis) Close() {
	a.pulled.drop()
	traverse.FreeWorkers[worker](a.env)
}
