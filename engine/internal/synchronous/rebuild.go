package synchronous

import (
	"math/bits"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/storage"
)

// A rebuilder finds the sum of an untracked vertex by gathering the messages of
// its in-neighbours, and theirs in turn where they are untracked too. Rows of
// earlier iterations are up to date, so what it finds is the sum in the new graph.
type rebuilder struct {
	// budget is the edges that it may still visit before a sweep is cheaper.
	budget int64

	// The lists being gathered, innermost last. A cursor reads one at a time.
	neighbors []uint32
	weights   []float64
	nested    []int64   // a sum for each iteration
	found     []float32 // the last message
	row       []int64

	// Messages of untracked vertices, one to a hash. An entry is valid for the
	// run whose number it carries.
	keys     []memoKey
	messages []float32
	run      uint64
}

type memoKey struct {
	vertex, iteration uint32
	run               uint64
}

// stackEdges bounds the lists on one path of the recursion.
const stackEdges = 8192

func (a *Analysis) memoEntries() int {
	if a.env.Tuning.Cramped {
		return 4
	}
	return 1 << bits.Len(uint(128<<10/(16+4*a.lanes)))
}

func (a *Analysis) rebuilderBytes() int64 {
	if a.model == modelStateless {
		return 0
	}
	return int64(12*stackEdges + a.memoEntries()*(16+4*a.lanes) + 16*a.lanes*(a.iterations+1))
}

func (w *worker) forgetRebuilt() { w.run++ }

// fetchEdges bounds the in-neighbours that are fetched together.
const fetchEdges = 256

// fetchRebuilds fetches what rebuilding the untracked among some vertices will
// read, a step at a time for all of them, so that their misses overlap.
func (w *worker) fetchRebuilds(iteration int, vertices []uint32) {
	var buffers [2][fetchEdges]uint32
	w.fetchVertices(vertices)
	for depth := 0; depth < 3 && iteration > 0; depth, iteration = depth+1, iteration-1 {
		untracked, next := buffers[0][:0], buffers[1][:0]
		for _, v := range vertices {
			d := w.facts.Degrees[v]
			if w.rows.Slots[v] == 0 && d[storage.In] > 0 && (iteration == w.iterations || !w.silent(d[storage.Out])) {
				untracked = append(untracked, v)
			}
		}
		vertices = w.cursor.Prefetch(storage.In, untracked, next)
		w.fetchVertices(vertices)
		w.fetchRows(iteration-1, vertices)
	}
}

// rebuild writes a vertex's sum at an iteration, or reports false if that would cost too much.
func (w *worker) rebuild(v uint32, iteration int, sum []int64) bool {
	if w.keys == nil {
		w.keys, w.messages = make([]memoKey, w.memoEntries()), make([]float32, w.memoEntries()*w.lanes)
		w.neighbors, w.weights = make([]uint32, 0, stackEdges), make([]float64, 0, stackEdges)
		w.nested, w.found = padded[int64](w.lanes*w.iterations), padded[float32](w.lanes)
	}
	clear(sum)
	degree, base := int(w.facts.Degrees[v][storage.In]), len(w.neighbors)
	if w.budget -= int64(degree) + 1; w.budget < 0 || base+degree > stackEdges {
		return false
	}
	if degree > 0 && w.edgeLanes > 0 {
		w.stack(v)
	}
	scale, end, ok := w.levels[iteration-1].Scale, len(w.neighbors), true
	for at := base; at < end && ok; at++ {
		if ok = w.findMessage(w.neighbors[at], iteration-1); ok {
			weight := 1.0
			if w.prog.Weighted > 0 {
				weight = w.weights[at]
			}
			w.addTerms(sum, w.found[:w.edgeLanes], weight, scale, 1)
		}
	}
	if w.neighbors, w.edgeOps = w.neighbors[:base], w.edgeOps+int64(degree); w.prog.Weighted > 0 {
		w.weights = w.weights[:base]
	}
	if ok = ok && (w.prog.Kept == 0 || w.findMessage(v, iteration-1)); ok {
		for lane := w.edgeLanes; lane < w.lanes; lane++ {
			sum[lane] = kernel.Term(w.found[lane], scale, 1)
		}
	}
	return ok
}

func (w *worker) stack(v uint32) {
	c, misses := w.cursor, w.cursor.Misses
	for c.Seek(storage.In, v); c.Next(); {
		w.neighbors = append(w.neighbors, c.Neighbors...)
		for i := 0; i < len(c.Neighbors) && w.prog.Weighted > 0; i++ {
			w.weights = append(w.weights, storage.WeightAt(c.Weights, i))
		}
	}
	w.budget -= (c.Misses - misses) * missUnits / rebuildUnits
}

// findMessage puts in w.found the message of a vertex at an iteration.
func (w *worker) findMessage(u uint32, iteration int) bool {
	lanes := w.lanes
	sum := w.nested[iteration*lanes:][:lanes]
	entry := -1
	key := memoKey{u, uint32(iteration), w.run}
	switch slot := w.rows.Slots[u]; {
	case iteration == 0:
	case slot != 0:
		sum = w.rows.Data[(int(slot-1)*w.iterations+iteration-1)*lanes:][:lanes]
	case w.facts.Degrees[u][storage.In] == 0 && w.prog.Kept == 0:
		clear(sum)
	default:
		entry = int((uint64(u)<<16^uint64(iteration))*0x9e3779b97f4a7c15>>40) & (len(w.keys) - 1)
		if w.keys[entry] == key {
			copy(w.found, w.messages[entry*lanes:])
			return true
		}
		if !w.rebuild(u, iteration, sum) {
			return false
		}
	}
	if x := &w.vertex; w.scalar && iteration > 0 {
		w.facts.Load(x, u)
		x.Iteration = iteration
		w.found[0] = w.scalarMessage(x, float64(sum[0])*w.levels[iteration-1].Quantum)
	} else {
		w.facts.LoadAny(x, u)
		w.send(x, iteration, sum, w.found)
	}
	if entry >= 0 {
		w.keys[entry] = key
		copy(w.messages[entry*lanes:], w.found)
	}
	return true
}
