package nondecomposable

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/prefetch"
)

// stride is how many messages are prefetched at a time.
const stride = 64

// A worker is one goroutine's buffers and running totals.
type worker struct {
	// shared is common to all workers. While they run, each writes only the parts
	// of its arrays that belong to the vertices it was given.
	shared *Analysis
	// edges reads the graph and counts the edge operations.
	edges *traverse.Worker

	// What the program's functions read and write.
	vertex       vertexprops.Vertex
	lanes, value []float64
	rounded      []float32

	keys  []uint32
	own   labelCounts
	ahead [stride]uint32

	// fanOut is the edges that the messages it changed are sent along.
	fanOut int64

	_ [64]byte
}

// laneBytes returns the memory of a worker's buffers for the program's functions.
func (a *Analysis) laneBytes() int64 {
	return 16*int64(a.lanes) + 8*int64(max(a.columns, a.prog.Lanes))
}

// workerBytes returns the rest of a worker's memory.
func (a *Analysis) workerBytes() int64 {
	bytes := int64(12 << 10)
	if a.prog.Commonest {
		bytes += labelCountsBytes(ownTableSize)
	}
	return bytes
}

// initWorkers takes the shared workers, or makes them.
func (a *Analysis) initWorkers() {
	if !traverse.TakeWorkers(a.env, &a.workers) {
		return
	}

	for i, w := range a.workers {
		*w = worker{
			shared: a, edges: a.env.Worker(i), own: w.own, value: traverse.Padded[float64](max(a.columns, a.prog.Lanes)),
			lanes: traverse.Padded[float64](a.lanes), rounded: traverse.Padded[float32](a.lanes), keys: traverse.Padded[uint32](a.lanes),
		}
		if a.prog.Commonest && w.own.tallies == nil {
			w.own = newLabelCounts(make([]uint64, labelCountsBytes(ownTableSize)/8), ownTableSize)
		}
	}
}

// keyOf returns a number as an integer of the same order. No finite number has key 0.
func keyOf(x float32) uint32 {
	b := math.Float32bits(x + 0) // which makes -0 equal 0
	return b ^ (uint32(int32(b)>>31) | 1<<31)
}

func numberOf(key uint32) float64 {
	return float64(math.Float32frombits(key ^ (uint32(int32(^key)>>31) | 1<<31)))
}

// visitSome visits scattered vertices.
func (w *worker) visitSome(vertices []uint32) error {
	r, lanes := &w.shared.run, len(w.keys)
	for few := range slices.Chunk(vertices, 16) {
		prefetch.At(r.next, lanes, few)
		w.shared.props.Prefetch(few)
		for i := 0; i < len(r.sources) && r.step > 0; i++ {
			w.edges.Prefetch(r.sources[i], few)
		}
		for _, v := range few {
			if err := w.visit(v); err != nil {
				return err
			}
		}
	}
	return nil
}

// visit takes one vertex through the step in hand.
func (w *worker) visit(v uint32) error {
	r, exists := &w.shared.run, w.shared.props.Exists.Has(v)
	if r.step == w.shared.iterations && !w.shared.prog.Named {
		result := r.results[int(v)*w.shared.columns:][:w.shared.columns]
		clear(result)
		if exists {
			w.evaluate(v)
			copy(result, w.value)
		}
		if slices.ContainsFunc(result, func(x float64) bool { return x-x != 0 }) {
			return w.shared.overflow("a result is not finite")
		}
		return nil
	}
	switch {
	case !exists:
		clear(w.keys)
	case w.shared.prog.Named && r.step == 0:
		w.keys[0] = v
	case w.shared.prog.Named:
		w.keys[0] = w.vote(v)
	default:
		w.evaluate(v)
		if err := w.send(); err != nil {
			return err
		}
	}
	row, differ := w.shared.rowOf(r.next, v), uint32(0)
	for i, key := range w.keys {
		differ, row[i] = differ|(row[i]^key), key
	}
	if r.compares && differ != 0 {
		r.active.Mark(v)
		for _, dir := range r.targets {
			w.fanOut += int64(w.shared.props.Degrees.Along(v, dir))
		}
	}
	return nil
}

// evaluate puts in w.value a vertex's value at the step in hand.
func (w *worker) evaluate(v uint32) {
	r := &w.shared.run
	w.shared.props.Load(&w.vertex, v)
	w.vertex.Iteration = r.step
	if r.step == 0 {
		w.shared.prog.Init(&w.vertex.Vertex, w.value)
		return
	}
	copy(w.keys, w.shared.rowOf(r.last, v))
	if w.shared.prog.Commonest {
		w.keys[0] = w.vote(v)
	} else {
		w.largest(v)
	}
	for i, key := range w.keys {
		w.lanes[i] = numberOf(key)
	}
	w.shared.prog.Update(&w.vertex.Vertex, w.lanes, w.value)
}

// send puts in w.keys the message for w.value.
func (w *worker) send() error {
	w.shared.prog.Message(&w.vertex.Vertex, w.value, w.lanes)
	if w.shared.prog.Commonest {
		for i, x := range w.lanes {
			w.rounded[i] = float32(x)
		}
	} else {
		exact.RoundVector(w.rounded, w.lanes[:w.shared.edgeLanes], w.shared.precision)
		exact.RoundVector(w.rounded[w.shared.edgeLanes:], w.lanes[w.shared.edgeLanes:], w.shared.precision)
	}
	for i, x := range w.rounded {
		if x-x != 0 {
			return w.shared.overflow(fmt.Sprintf("a message of iteration %d is too large or not a number", w.shared.run.step+1))
		}
		w.keys[i] = keyOf(x)
	}
	return nil
}

func (a *Analysis) overflow(what string) error {
	if a.prog.Advice != "" {
		what += "; " + a.prog.Advice
	}
	return errors.New(what)
}

// largest puts in the first lanes of w.keys the largest that reach a vertex.
func (w *worker) largest(v uint32) {
	r, best, lanes := &w.shared.run, w.keys[:w.shared.edgeLanes], len(w.keys)
	clear(best)
	for _, dir := range r.sources {
		if w.shared.props.Degrees.Capped[v][dir] == 0 {
			continue
		}
		for list := range w.edges.List(dir, v) {
			prefetch.At(r.last, lanes, list[:min(stride/2, len(list))])
			for len(list) > 0 {
				n := min(stride/2, len(list))
				prefetch.At(r.last, lanes, list[n:min(2*n, len(list))])
				raise(best, r.last, lanes, list[:n])
				list = list[n:]
			}
		}
	}
	for i := 0; i < len(best) && best[len(best)-1] == 0; i++ {
		best[i] = keyOf(0)
	}
}

// raise raises each lane of best to the largest in the senders' messages.
func raise(best, level []uint32, lanes int, senders []uint32) {
	i := 0
	for ; i+4 <= len(best); i += 4 {
		a, b, c, d := best[i], best[i+1], best[i+2], best[i+3]
		for _, u := range senders {
			m := (*[4]uint32)(level[int(u)*lanes+i:])
			a, b, c, d = max(a, m[0]), max(b, m[1]), max(c, m[2]), max(d, m[3])
		}
		best[i], best[i+1], best[i+2], best[i+3] = a, b, c, d
	}
	for ; i < len(best); i++ {
		a := best[i]
		for _, u := range senders {
			a = max(a, level[int(u)*lanes+i])
		}
		best[i] = a
	}
}
