package synchronous

import (
	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/storage/graph"
)

// An evaluator runs the program on a block of vertices. Each step is a loop over the
// whole block, so the steps of different vertices overlap, or share a vector instruction.
// A program without block functions is called for one vertex at a time within such a loop.
type evaluator struct {
	vertices vertexprops.Block
	block    program.Block // the program's view of them
	// What the program reads and writes, for all of them.
	sums, values, messages []float64
	picked                 []uint32
}

// A sent is the rounded messages of a block, with each one's L1 norm and pooled lane.
type sent struct{ messages, norms, pooled []float32 }

// blockLanes is the lanes that are evaluated at a time. Their arrays fit the processor's nearest cache.
const blockLanes = 256

func (a *Analysis) blockLength() int {
	if a.env.Tuning.TinyBuffers {
		return 9
	}
	return max(blockLanes/max(a.sentLanes, a.valueLanes), 1)
}

func (a *Analysis) evaluatorBytes() int64 {
	return int64(a.blockLength()*(vertexprops.BlockBytes+4+16*a.sentLanes+8*a.valueLanes)) + a.sentBytes()
}

func (a *Analysis) sentBytes() int64 { return int64(4 * a.blockLength() * (a.lanes + 2)) }

func (w *worker) allocateSent() sent {
	n := w.shared.blockLength()
	return sent{alloc[float32](w, n*w.shared.lanes), alloc[float32](w, n), alloc[float32](w, n)}
}

func (w *worker) allocateEvaluator() {
	a, e, n := w.shared, &w.evaluator, w.shared.blockLength()
	e.vertices = a.props.NewBlock(vertexprops.BlockMemory{
		Degrees: alloc[graph.CappedDegree](w, n), Weights: [2][]float64{alloc[float64](w, n), alloc[float64](w, n)},
		Spreads: alloc[float64](w, n), Having: alloc[uint32](w, n),
	})
	e.block, e.picked = program.NewBlock(&e.vertices), alloc[uint32](w, n)
	e.sums, e.values, e.messages = alloc[float64](w, n*a.sentLanes), alloc[float64](w, n*a.valueLanes), alloc[float64](w, n*a.sentLanes)
	w.sent = w.allocateSent()
}

// floatSums returns the block's sums as the program takes them.
func (w *worker) floatSums(iteration int, sums []int64) []float64 {
	a, e := w.shared, &w.evaluator
	n, scale := e.vertices.Len(), &a.scales[iteration-1]
	in, sums := e.sums[:n*a.sentLanes:n*a.sentLanes], sums[:n*a.lanes]
	if a.Spread.Floating {
		copy(in, asFloats(sums))
	} else {
		kernel.Floats(in, sums, scale.Quantum)
	}
	for i := n - 1; a.prog.Pooled && i >= 0; i-- {
		copy(in[i*a.sentLanes:], in[i*a.lanes:][:a.lanes])
		in[i*a.sentLanes+a.lanes] = scale.Mean
	}
	return in
}

// valuesOf returns the block's values at an iteration, from its sums. Those of unused indexes are undefined.
func (w *worker) valuesOf(iteration int, sums []int64) []float64 {
	a, e := w.shared, &w.evaluator
	values := e.values[: e.vertices.Len()*a.valueLanes : e.vertices.Len()*a.valueLanes]
	switch e.block.Iteration = iteration; {
	case a.blocks == nil: // then it is asked only for results
		in := w.floatSums(iteration, sums)
		for _, i := range e.pickExisting() {
			w.update(e.block.Vertex(int(i)), lanesOf(in, i, a.sentLanes), lanesOf(values, i, a.valueLanes))
		}
	case iteration == 0:
		a.blocks.Init(&e.block, values)
	default:
		a.blocks.Update(&e.block, w.floatSums(iteration, sums), values)
	}
	return values
}

func lanesOf[T int64 | float32 | float64](all []T, i uint32, lanes int) []T {
	from := int(i) * lanes
	return all[from : from+lanes : from+lanes]
}

// rawMessages returns the block's messages before rounding. Those of vertices that send nothing are undefined.
func (w *worker) rawMessages(iteration int, sums []int64) []float64 {
	a, e := w.shared, &w.evaluator
	messages := e.messages[: e.vertices.Len()*a.sentLanes : e.vertices.Len()*a.sentLanes]
	if a.blocks != nil {
		a.blocks.Message(&e.block, w.valuesOf(iteration, sums), messages)
		return messages
	}
	var picked []uint32
	if a.silent(0) {
		picked = pickSenders(e.picked, e.vertices.Degrees)
	} else {
		picked = e.pickExisting()
	}
	var in []float64
	if iteration > 0 {
		in = w.floatSums(iteration, sums)
	}
	x := &w.alone
	x.Iteration = iteration
	for _, i := range picked {
		if a.props.Load(x, e.vertices.Index(int(i))); iteration == 0 {
			a.prog.Init(&x.Vertex, w.value)
		} else {
			w.update(&x.Vertex, lanesOf(in, i, a.sentLanes), w.value)
		}
		w.sendValue(&x.Vertex, w.value, lanesOf(messages, i, a.sentLanes))
	}
	return messages
}

// pickSenders lists the numbers of the vertices with out-edges. That spares a branch that no predictor can learn.
// It would spill its registers if a profile had it inlined.
//
//go:noinline
func pickSenders(into []uint32, degrees []graph.CappedDegree) []uint32 {
	n := 0
	for i := range degrees {
		into[n] = uint32(i)
		n += int(min(degrees[i][graph.Out], 1))
	}
	return into[:n]
}

func (e *evaluator) pickExisting() []uint32 {
	picked := e.picked[:0]
	for i := range e.vertices.Len() {
		if e.vertices.Exists(i) {
			picked = append(picked, uint32(i))
		}
	}
	return picked
}

// sendBlock is send for the block. It writes into some buffers, and returns the parts that it wrote.
// The norms may be negative, and stand for their magnitudes.
func (w *worker) sendBlock(iteration int, sums []int64, into sent) sent {
	a, b := w.shared, &w.evaluator.vertices
	raw, n := w.rawMessages(iteration, sums), b.Len()
	out := sent{into.messages[:n*a.lanes], into.norms[:n], into.pooled[:n]}
	switch {
	case a.scalar:
		kernel.Round(out.messages, raw, b.Degrees, a.precision)
		if !a.weighted {
			return sent{messages: out.messages, norms: out.messages}
		}
		weighNorms(out.norms, out.messages, b.Spreads())
	case a.silent(0) && min(a.prog.Plain, a.prog.Weighted) == 0:
		if kernel.RoundLanes(out.messages, out.norms, raw, b.Degrees, a.precision); a.weighted {
			weighNorms(out.norms, out.norms, b.Spreads())
		}
	default:
		w.roundGroups(raw, out)
	}
	if !a.prog.Pooled {
		out.pooled = nil
	}
	return out
}

func weighNorms(out, norms []float32, spreads []float64) {
	for i, spread := range spreads {
		out[i] = float32(float64(norms[i]) * spread)
	}
}

// roundGroups rounds messages that have more than one kind of lane.
func (w *worker) roundGroups(raw []float64, out sent) {
	a, b := w.shared, &w.evaluator.vertices
	spreads := b.Spreads()
	for i := range uint32(b.Len()) {
		degree, message := uint32(b.Degrees[i][graph.Out]), lanesOf(out.messages, i, a.lanes)
		if a.silent(degree) || !b.Exists(int(i)) {
			clear(message)
			out.norms[i], out.pooled[i] = 0, 0
		} else {
			out.norms[i], out.pooled[i] = a.roundLanes(message, lanesOf(raw, i, a.sentLanes), degree > 0, spreads[i])
		}
	}
}

// resultsOf writes the block's results from its last sums, and adds them to the total.
func (w *worker) resultsOf(sums []int64, out []float64) {
	a, b := w.shared, &w.evaluator.vertices
	values := w.valuesOf(a.iterations, sums)
	out = out[:b.Len()*a.columns]
	if a.columns == a.valueLanes {
		copy(out, values)
	} else {
		for i := range uint32(b.Len()) {
			copy(lanesOf(out, i, a.columns), lanesOf(values, i, a.valueLanes))
		}
	}
	for _, i := range b.Unused() {
		for lane := range a.columns {
			out[int(i)*a.columns+lane] = 0
		}
	}
	for _, x := range out {
		if x-x != 0 {
			w.notFinite = true
		}
	}
	for i := 0; a.prog.Normalize && i < len(out); i++ {
		w.total.AddWide(out[i], 1)
	}
}
