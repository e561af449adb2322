package synchronous

import (
	"math"
	"unsafe"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// A worker is one goroutine's buffers and running totals.
type worker struct {
	*Analysis
	cursor *storage.Cursor
	// memory passes from one analysis to the next. Its first words are carved into the buffers below.
	memory []uint64
	carved int

	// What the program's functions read and write.
	vertex, before      vertexprops.Vertex
	sum, value, message []float64
	update, sendValue   func(*program.Vertex, []float64, []float64)

	// Changes to the current level and to the total of the results.
	mass, pool, total exact.Sum
	notFinite         bool
	edgeOps           int64

	oldSum, newSum, delta []int64
	sums, prefix          []int64  // for a window of a dense run
	picked                []uint32 // places in that window, or rows to prefetch
	tracked, trackedRows  []uint32 // the places of its tracked vertices, and their rows
	rowsPerStep           int
	senderQueue           senderQueue
	now, earlier          change  // what it is pushing
	span                  []int64 // of the spill
	queue                 queue
	rebuilder
	probe   *linear.Probe
	dropped dropped
	courier courier // of the range with this worker's number

	floating []floatingLane
	// vanished is the least vertex whose floating sum was too small, or NoIndex.
	vanished uint32

	_ [64]byte
}

// windowLanes is the size of the sums that a dense run holds at a time.
const windowLanes = 2048

func (a *Analysis) window() int { return max(windowLanes/a.lanes, 1) }

// workerBytes returns the memory of a worker, with its buffers.
func (a *Analysis) workerBytes() int64 { return 20<<10 + a.bufferBytes() }

// bufferBytes bounds what one worker carves.
func (a *Analysis) bufferBytes() int64 {
	lanes := int64(max(a.stride, a.prog.Lanes))
	bytes := 8*(graph.MaxBlockEdges+4*windowLanes+8*lanes) + 4<<10 + a.rebuilderBytes() + a.courierBytes()
	if a.weighted {
		bytes += floatingLaneBytes * int64(a.edgeLanes)
	}
	return bytes
}

// carve takes n elements of a type without pointers from the worker's memory.
// Their content is undefined, and no other buffer is on their cache lines.
func carve[T any](w *worker, n int) []T {
	const line = 8
	words := (n*int(unsafe.Sizeof(*new(T))) + 7) / 8
	buffer := w.memory[w.carved+line:][:words]
	w.carved += line + words
	return offheap.Cast[T](buffer)[:n:n]
}

// takeWorkers takes the shared workers, or makes them, and gives them buffers for this program.
func (a *Analysis) takeWorkers() {
	if !strategy.TakeWorkers(a.env, &a.workers) {
		return
	}
	if len(a.workers) > 0 {
		a.workers[0].spillFile.Rest() // of the analysis that ran last, so that many spills hold one descriptor
	}
	for len(a.workers) < a.env.Threads {
		a.workers = append(a.workers, new(worker))
	}
	sent := a.lanes
	if a.prog.Pooled {
		sent++
	}
	for i, w := range a.workers {
		memory := w.memory
		if words := int(a.bufferBytes() / 8); len(memory) < words {
			memory = make([]uint64, words)
		}
		*w = worker{
			Analysis: a, cursor: a.env.Cursors[i], memory: memory,
			probe: linear.NewProbe(a.prog), update: a.prog.Update, sendValue: a.prog.Message,
		}
		w.sum, w.message, w.value = carve[float64](w, sent), carve[float64](w, sent), carve[float64](w, max(a.columns, a.prog.Lanes))
		w.oldSum, w.newSum, w.delta = carve[int64](w, a.lanes), carve[int64](w, a.lanes), carve[int64](w, a.lanes)
		if a.weighted {
			w.floating = carve[floatingLane](w, a.edgeLanes)
		}
		clear(memory[:w.carved])
		w.picked = carve[uint32](w, max(a.window()+1, 64))
	}
}

// begin readies the workers for a run.
func (a *Analysis) begin() {
	a.takeWorkers()
	for _, w := range a.workers {
		w.edgeOps, w.vanished = 0, graph.NoIndex
		w.forgetRebuilt()
	}
	a.refinement.work, a.refinement.pending, a.pulled = strategy.Work{}, false, nil
}

// discardTotals forgets what the workers added during an abandoned iteration.
func (a *Analysis) discardTotals() {
	for _, w := range a.workers {
		w.mass, w.pool, w.total, w.notFinite = exact.Sum{}, exact.Sum{}, exact.Sum{}, false
	}
}

func (a *Analysis) work() strategy.Work {
	work := a.refinement.work
	for _, w := range a.workers {
		work.EdgeOps += w.edgeOps
	}
	return work
}

// silent reports whether a vertex sends nothing, whatever its value.
func (a *Analysis) silent(outDegree uint32) bool {
	return outDegree == 0 && a.prog.Kept == 0 && !a.prog.Pooled
}

// fixedScalar reports whether a sum is one lane in fixed point, the case that has loops of its own.
func (a *Analysis) fixedScalar() bool { return a.scalar && !a.Spread.Floating }

// evaluate puts in w.value the value of an existing vertex at an iteration,
// from its sum.
func (w *worker) evaluate(x *vertexprops.Vertex, iteration int, sum []int64) {
	x.Iteration = iteration
	if iteration == 0 {
		w.prog.Init(&x.Vertex, w.value)
		return
	}
	l, in := &w.levels[iteration-1], w.sum
	if w.Spread.Floating {
		copy(in, asFloats(sum))
	} else {
		for i, s := range sum {
			in[i] = float64(s) * l.Quantum
		}
	}
	if len(in) > len(sum) {
		in[len(sum)] = l.Mean
	}
	w.update(&x.Vertex, in, w.value)
}

// send writes the rounded message of a vertex at an iteration, from its sum,
// and returns its mass and its pooled lane.
func (w *worker) send(x *vertexprops.Vertex, iteration int, sum []int64, out []float32) (mass, pooled float32) {
	if !x.Exists || w.silent(uint32(x.OutDegree)) {
		clear(out)
		return 0, 0
	}
	w.evaluate(x, iteration, sum)
	w.sendValue(&x.Vertex, w.value, w.message)
	if !w.scalar {
		return w.roundLanes(x, out)
	}
	out[0] = exact.Round(w.message[0], w.precision)
	return w.scalarMass(x, out[0]), 0
}

// rawMessage is send without the rounding, for the commonest case: one lane, an
// iteration after the first, which x must hold, and a vertex with out-edges.
func (w *worker) rawMessage(x *vertexprops.Vertex, sum float64) float64 {
	w.sum[0] = sum
	w.update(&x.Vertex, w.sum, w.value)
	w.sendValue(&x.Vertex, w.value, w.message)
	return w.message[0]
}

func (w *worker) scalarMass(x *vertexprops.Vertex, message float32) float32 {
	if w.weighted {
		message = float32(float64(message) * x.Spread[graph.Out])
	}
	return magnitude(message)
}

func magnitude(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

func (w *worker) roundLanes(x *vertexprops.Vertex, out []float32) (mass, pooled float32) {
	p, m := w.prog, w.message
	if x.OutDegree == 0 {
		clear(out[:w.edgeLanes])
	} else {
		plain := exact.RoundVector(out[:p.Plain], m[:p.Plain], w.precision)
		weighted := exact.RoundVector(out[p.Plain:], m[p.Plain:w.edgeLanes], w.precision)
		mass = max(plain, float32(float64(weighted)*x.Spread[graph.Out]))
	}
	if p.Kept > 0 {
		mass = max(mass, exact.RoundVector(out[w.edgeLanes:], m[w.edgeLanes:w.lanes], w.precision))
	}
	if p.Pooled {
		pooled = float32(m[w.lanes])
		if pooled-pooled != 0 {
			return float32(math.NaN()), 0
		}
	}
	return magnitude(mass), pooled
}

// tally adds a message to the current level, or takes it away with sign -1.
func (w *worker) tally(mass, pooled, sign float32) {
	w.mass.Add(sign * mass)
	if pooled != 0 {
		w.pool.Add(sign * pooled)
	}
}

// result writes a vertex's result from its last sum, and adds it to the total.
func (w *worker) result(x *vertexprops.Vertex, sum []int64, out []float64) {
	if !x.Exists {
		clear(out)
		return
	}
	w.evaluate(x, w.iterations, sum)
	for i := range out {
		out[i] = w.value[i]
		if out[i]-out[i] != 0 {
			w.notFinite = true
		}
	}
	if w.prog.Normalize {
		w.total.AddWide(out[0], 1)
	}
}
