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
	vertex, before, alone vertexprops.Vertex
	sum, value, message   []float64
	update, sendValue     func(*program.Vertex, []float64, []float64)

	evaluator evaluator
	sent      sent // for whoever has no buffers of its own
	applier   applier

	// Changes to the current iteration's totals and to the total of the results.
	l1Norm, pool, total exact.Sum
	notFinite           bool

	oldSum, newSum, delta []int64
	sums, prefix          []int64   // for a tile of a dense run
	tracked, trackedRows  []uint32  // the indexes of its tracked vertices, and their rows
	members               []uint32  // of the frontier
	now, earlier          change    // what it is pushing
	span                  []int64   // of the spill
	staged                []float64 // a tile's output in a lean run
	rebuilder
	probe   *linear.Probe
	lines   []float64 // for findSteps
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
	bytes := 36<<10 + a.bufferBytes()
	if a.model != modelStateless {
		bytes += a.env.ExchangeBytes(a.weighted)
	}
	return bytes
}

// bufferBytes bounds what one worker allocates.
func (a *Analysis) bufferBytes() int64 {
	lanes := int64(max(a.stride, a.prog.Lanes))
	bytes := 8*(graph.MaxBlockEdges+2*tileLanes+8*lanes+int64(a.stagedLength())) + 6<<10 +
		a.evaluatorBytes() + a.applierBytes() + a.rebuilderBytes()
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
	for i, w := range a.workers {
		memory := w.memory
		if words := int(a.bufferBytes() / 8); len(memory) < words {
			memory = make([]uint64, words)
		}
		*w = worker{
			shared: a, edges: a.env.Worker(i), memory: memory,
			probe: linear.NewProbe(a.prog), update: a.prog.Update, sendValue: a.prog.Message,
		}
		w.sum, w.message, w.value = alloc[float64](w, a.sentLanes), alloc[float64](w, a.sentLanes), alloc[float64](w, a.valueLanes)
		w.oldSum, w.newSum, w.delta = alloc[int64](w, a.lanes), alloc[int64](w, a.lanes), alloc[int64](w, a.lanes)
		if a.weighted {
			w.floating = alloc[floatingLane](w, a.edgeLanes)
		}
		clear(memory[:w.allocated])
		w.allocateEvaluator()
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
	a.refinement.work, a.refinement.pending, a.refinement.gainsHold = strategy.Work{}, false, false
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
		return w.shared.roundLanes(out, w.message, x.OutDegree > 0, x.Spread[graph.Out])
	}
	if out[0] = exact.Round(w.message[0], w.shared.precision); w.shared.weighted {
		return magnitude(float32(float64(out[0]) * x.Spread[graph.Out])), 0
	}
	return magnitude(out[0]), 0
}

func magnitude(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// roundLanes rounds each group of the lanes of a message. Spread is that of the sender's out-edges.
func (a *Analysis) roundLanes(out []float32, m []float64, hasEdges bool, spread float64) (l1Norm, pooled float32) {
	p := a.prog
	if !hasEdges {
		clear(out[:a.edgeLanes])
	} else {
		plain := exact.RoundVector(out[:p.Plain], m[:p.Plain], a.precision)
		weighted := exact.RoundVector(out[p.Plain:], m[p.Plain:a.edgeLanes], a.precision)
		l1Norm = max(plain, float32(float64(weighted)*spread))
	}
	if p.Kept > 0 {
		l1Norm = max(l1Norm, exact.RoundVector(out[a.edgeLanes:], m[a.edgeLanes:a.lanes], a.precision))
	}
	if p.Pooled {
		pooled = float32(m[a.lanes])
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
