package nondecomposable

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/exact"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage"
)

const (
	// taskGroups is the most groups of a set in one task.
	taskGroups = 32
	// stride is how many messages are asked for at a time.
	stride = 64
)

// A worker is one goroutine's buffers and running totals.
type worker struct {
	*Analysis
	cursor *storage.Cursor

	// What the program's functions read and write.
	vertex       vertexprops.Vertex
	lanes, value []float64
	rounded      []float32

	keys     []uint32
	own      ballot
	vertices []uint32
	ahead    [stride]uint32

	// audience is the edges that the messages it changed are sent along.
	edgeOps, audience int64

	_ [64]byte
}

// laneBytes returns the memory of a worker's buffers for the program's functions.
func (a *Analysis) laneBytes() int64 {
	return 16*int64(a.lanes) + 8*int64(max(a.columns, a.prog.Lanes))
}

// workerBytes returns the rest of a worker's memory.
func (a *Analysis) workerBytes() int64 {
	bytes := int64(2*4*64*taskGroups + 4<<10)
	if a.prog.Commonest {
		bytes += ballotBytes(ownBallot)
	}
	return bytes
}

// padded returns n numbers with no other allocation on their cache lines.
func padded[T uint32 | float32 | float64](n int) []T { return make([]T, n+32)[16 : 16+n : 16+n] }

// takeWorkers takes the shared workers, or makes them.
func (a *Analysis) takeWorkers() {
	if !strategy.TakeWorkers(a.env, &a.workers) {
		return
	}
	for len(a.workers) < a.env.Threads {
		a.workers = append(a.workers, new(worker))
	}
	for i, w := range a.workers {
		*w = worker{
			Analysis: a, cursor: a.env.Cursors[i], own: w.own, vertices: w.vertices, value: padded[float64](max(a.columns, a.prog.Lanes)),
			lanes: padded[float64](a.lanes), rounded: padded[float32](a.lanes), keys: padded[uint32](a.lanes),
		}
		if a.prog.Commonest && w.own.tallies == nil {
			w.own = newBallot(make([]uint64, ballotBytes(ownBallot)/8), ownBallot)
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

// tell marks as affected the vertices that hear the given ones.
func (w *worker) tell(vertices []uint32) error {
	r := &w.run
	r.affected.Add(vertices...)
	for _, dir := range r.audiences {
		w.cursor.Prefetch(dir, vertices)
		for _, v := range vertices {
			for w.cursor.Seek(dir, v); w.props.Degrees[v][dir] > 0 && w.cursor.Next(); {
				r.affected.Add(w.cursor.Neighbors...)
				w.edgeOps += int64(len(w.cursor.Neighbors))
			}
		}
	}
	return nil
}

// visitSome visits scattered vertices.
func (w *worker) visitSome(vertices []uint32) error {
	r, lanes := &w.run, len(w.keys)
	for few := range slices.Chunk(vertices, 16) {
		prefetch.At(r.next, lanes, few)
		w.props.Prefetch(few)
		for i := 0; i < len(r.sources) && r.step > 0; i++ {
			w.cursor.Prefetch(r.sources[i], few)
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
	r, exists := &w.run, w.props.Exists.Has(v)
	if r.step == w.iterations && !w.prog.Named {
		result := r.results[int(v)*w.columns:][:w.columns]
		clear(result)
		if exists {
			w.evaluate(v)
			copy(result, w.value)
		}
		if slices.ContainsFunc(result, func(x float64) bool { return x-x != 0 }) {
			return w.overflow("a result is not finite")
		}
		return nil
	}
	switch {
	case !exists:
		clear(w.keys)
	case w.prog.Named && r.step == 0:
		w.keys[0] = v
	case w.prog.Named:
		w.keys[0] = w.vote(v)
	default:
		w.evaluate(v)
		if err := w.send(); err != nil {
			return err
		}
	}
	row, differ := w.rowOf(r.next, v), uint32(0)
	for i, key := range w.keys {
		differ, row[i] = differ|(row[i]^key), key
	}
	if r.compares && differ != 0 {
		r.changed.Add(v)
		for _, dir := range r.audiences {
			w.audience += int64(w.props.Degrees[v][dir])
		}
	}
	return nil
}

// evaluate puts in w.value a vertex's value at the step in hand.
func (w *worker) evaluate(v uint32) {
	r := &w.run
	w.props.Load(&w.vertex, v)
	w.vertex.Iteration = r.step
	if r.step == 0 {
		w.prog.Init(&w.vertex.Vertex, w.value)
		return
	}
	copy(w.keys, w.rowOf(r.last, v))
	if w.prog.Commonest {
		w.keys[0] = w.vote(v)
	} else {
		w.largest(v)
	}
	for i, key := range w.keys {
		w.lanes[i] = numberOf(key)
	}
	w.prog.Update(&w.vertex.Vertex, w.lanes, w.value)
}

// send puts in w.keys the message for w.value.
func (w *worker) send() error {
	w.prog.Message(&w.vertex.Vertex, w.value, w.lanes)
	if w.prog.Commonest {
		for i, x := range w.lanes {
			w.rounded[i] = float32(x)
		}
	} else {
		exact.RoundVector(w.rounded, w.lanes[:w.edgeLanes], w.precision)
		exact.RoundVector(w.rounded[w.edgeLanes:], w.lanes[w.edgeLanes:], w.precision)
	}
	for i, x := range w.rounded {
		if x-x != 0 {
			return w.overflow(fmt.Sprintf("a message of iteration %d is too large or not a number", w.run.step+1))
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
	r, best, lanes := &w.run, w.keys[:w.edgeLanes], len(w.keys)
	clear(best)
	for _, dir := range r.sources {
		for w.cursor.Seek(dir, v); w.props.Degrees[v][dir] > 0 && w.cursor.Next(); {
			list := w.cursor.Neighbors
			w.edgeOps += int64(len(list))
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
