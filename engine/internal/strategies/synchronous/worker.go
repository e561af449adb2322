package synchronous

import (
	"math"
	"unsafe"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/linear"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

// A worker is one goroutine's buffers and running totals.
type worker struct {
	// shared is common to all workers. While they run, each writes only the parts
	// of its arrays that belong to the vertices it was given.
	shared *Analysis
	// edges reads the graph and counts the edge operations.
	edges *traverse.Worker
	// memory passes from one analysis to the next. Its first words are cut into the buffers below.
	memory    []uint64
	allocated int

	// What the program's functions read and write.
	vertex, before      vertexprops.Vertex
	sum, value, message []float64
	update, sendValue   func(*program.Vertex, []float64, []float64)

	// Changes to the current iteration's totals and to the total of the results.
	l1Norm, pool, total exact.Sum
	notFinite           bool

	oldSum, newSum, delta []int64
	sums, prefix          []int64  // for a tile of a dense run
	picked                []uint32 // indexes in that tile, or rows to prefetch
	tracked, trackedRows  []uint32 // the indexes of its tracked vertices, and their rows
	rowsPerStep           int
	now, earlier          change    // what it is pushing
	span                  []int64   // of the spill
	staged                []float64 // a tile's output in a lean run
	rebuilder
	probe   *linear.Probe
	dropped dropped

	floating []floatingLane
	// vanished is the least vertex whose floating sum was too small, or NoIndex.
	vanished uint32

	_ [64]byte
}

// tileLanes is the size of the sums that a dense run holds at a time.
const tileLanes = 2048

func (a *Analysis) tileLength() int { return max(tileLanes/a.lanes, 1) }

// workerBytes returns the memory of a worker, with its buffers.
func (a *Analysis) workerBytes() int64 {
	bytes := 20<<10 + a.bufferBytes()
	if a.model != modelStateless {
		bytes += a.env.ExchangeBytes(a.weighted)
	}
	return bytes
}

// bufferBytes bounds what one worker allocates.
func (a *Analysis) bufferBytes() int64 {
	lanes := int64(max(a.stride, a.prog.Lanes))
	bytes := 8*(graph.MaxBlockEdges+4*tileLanes+8*lanes+int64(a.tileLength()*a.stride)) + 4<<10 + a.rebuilderBytes()
	if a.weighted {
		bytes += floatingLaneBytes * int64(a.edgeLanes)
	}
	return bytes
}

// alloc takes n elements of a type without pointers from the worker's memory.
// Their content is undefined, and no other buffer is on their cache lines.
func alloc[T any](w *worker, n int) []T {
	const line = 8
	words := (n*int(unsafe.Sizeof(*new(T))) + 7) / 8
	buffer := w.memory[w.allocated+line:][:words]
	w.allocated += line + words
	return offheap.Cast[T](buffer)[:n:n]
}

// initWorkers takes the shared workers, or makes them, and gives them buffers for this program.
func (a *Analysis) initWorkers() {
	if !traverse.TakeWorkers(a.env, &a.workers) {
		return
	}
	if last := a.workers[0].shared; last != nil {
		last.spillFile.Rest() // so that the spills of many analyses hold one descriptor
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
			shared: a, edges: a.env.Worker(i), memory: memory,
			probe: linear.NewProbe(a.prog), update: a.prog.Update, sendValue: a.prog.Message,
		}
		w.sum, w.message, w.value = alloc[float64](w, sent), alloc[float64](w, sent), alloc[float64](w, max(a.columns, a.prog.Lanes))
		w.oldSum, w.newSum, w.delta = alloc[int64](w, a.lanes), alloc[int64](w, a.lanes), alloc[int64](w, a.lanes)
		if a.weighted {
			w.floating = alloc[floatingLane](w, a.edgeLanes)
		}
		clear(memory[:w.allocated])
		w.picked = alloc[uint32](w, max(a.tileLength()+1, 64))
	}
}

// begin readies the workers for a run.
func (a *Analysis) begin() {
	a.initWorkers()
	a.env.TakeEdgeOps()
	for _, w := range a.workers {
		w.vanished = graph.NoIndex
		w.forgetRebuilt()
	}
	a.refinement.work, a.refinement.pending = strategy.Work{}, false
	a.pulled.drop()
	a.setSweeping(false)
}

// discardTotals forgets what the workers added during an abandoned iteration.
func (a *Analysis) discardTotals() {
	for _, w := range a.workers {
		w.l1Norm, w.pool, w.total, w.notFinite = exact.Sum{}, exact.Sum{}, exact.Sum{}, false
	}
}

// work returns what the run has done so far.
func (a *Analysis) work() strategy.Work {
	a.refinement.work.EdgeOps += a.env.TakeEdgeOps()
	return a.refinement.work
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
		w.shared.prog.Init(&x.Vertex, w.value)
		return
	}
	l, in := &w.shared.scales[iteration-1], w.sum
	if w.shared.Spread.Floating {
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
// and returns its L1 norm and its pooled lane.
func (w *worker) send(x *vertexprops.Vertex, iteration int, sum []int64, out []float32) (l1Norm, pooled float32) {
	if !x.Exists || w.shared.silent(uint32(x.OutDegree)) {
		clear(out)
		return 0, 0
	}
	w.evaluate(x, iteration, sum)
	w.sendValue(&x.Vertex, w.value, w.message)
	if !w.shared.scalar {
		return w.roundLanes(x, out)
	}
	out[0] = exact.Round(w.message[0], w.shared.precision)
	return w.scalarNorm(x, out[0]), 0
}

// rawMessage is send without the rounding, for the commonest case: one lane, an
// iteration after the first, which x must hold, and a vertex with out-edges.
func (w *worker) rawMessage(x *vertexprops.Vertex, sum float64) float64 {
	w.sum[0] = sum
	w.update(&x.Vertex, w.sum, w.value)
	w.sendValue(&x.Vertex, w.value, w.message)
	return w.message[0]
}

func (w *worker) scalarNorm(x *vertexprops.Vertex, message float32) float32 {
	if w.shared.weighted {
		message = float32(float64(message) * x.Spread[graph.Out])
	}
	return magnitude(message)
}

func magnitude(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

func (w *worker) roundLanes(x *vertexprops.Vertex, out []float32) (l1Norm, pooled float32) {
	p, m := w.shared.prog, w.message
	if x.OutDegree == 0 {
		clear(out[:w.shared.edgeLanes])
	} else {
		plain := exact.RoundVector(out[:p.Plain], m[:p.Plain], w.shared.precision)
		weighted := exact.RoundVector(out[p.Plain:], m[p.Plain:w.shared.edgeLanes], w.shared.precision)
		l1Norm = max(plain, float32(float64(weighted)*x.Spread[graph.Out]))
	}
	if p.Kept > 0 {
		l1Norm = max(l1Norm, exact.RoundVector(out[w.shared.edgeLanes:], m[w.shared.edgeLanes:w.shared.lanes], w.shared.precision))
	}
	if p.Pooled {
		pooled = float32(m[w.shared.lanes])
		if pooled-pooled != 0 {
			return float32(math.NaN()), 0
		}
	}
	return magnitude(l1Norm), pooled
}

// tally adds a message to the current iteration's totals, or takes it away with sign -1.
func (w *worker) tally(l1Norm, pooled, sign float32) {
	w.l1Norm.Add(sign * l1Norm)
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
	w.evaluate(x, w.shared.iterations, sum)
	for i := range out {
		out[i] = w.value[i]
		if out[i]-out[i] != 0 {
			w.notFinite = true
		}
	}
	if w.shared.prog.Normalize {
		w.total.AddWide(out[0], 1)
	}
}
