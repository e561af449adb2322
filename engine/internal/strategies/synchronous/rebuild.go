package synchronous

import (
	"math/bits"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/traverse"
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// A rebuilder finds the sums of untracked vertices by gathering the messages of
// their in-neighbours, and theirs in turn where they are untracked too. Rows of
// earlier iterations are up to date, so what it finds are sums in the new graph.
//
// It takes many vertices at each step of the recursion. One at a time, every
// load would wait for the one before it.
type rebuilder struct {
	// budget is the edges that it may still visit before a backfill is cheaper.
	budget int64

	// The stack of the recursion has an entry for each edge being gathered.
	top       int
	sources   []uint32
	weights   []float64
	messages  []float32
	origins   []uint32 // what each source's message is found from
	nested    []uint32 // the untracked sources, each once
	nestedSum []int64

	// The messages of untracked vertices, one to a hash.
	keys     []memoKey
	recalled []float32
	run      uint32

	// Sums rebuilt ahead for the frontier, of which so many have been passed.
	ahead    []uint32
	aheadSum []int64
	passed   int

	// The sources whose sums are known and whose messages are yet to be found, with their places on the stack.
	known, knownAt []uint32
	knownSum       []int64

	row []int64
}

// A memoKey is valid for the run whose number it carries.
type memoKey struct {
	vertex, run uint32
	iteration   uint16
	// waiting is the vertex's index in nested, from 1, until its message is known.
	waiting uint16
}

// An origin is a row, counted from 0, or else one of these.
const (
	fromZeros  = graph.NoIndex
	fromMemo   = fromZeros - 1
	fromNested = fromMemo - 1<<16 // plus the index in nested
)

func (a *Analysis) stackEdges() int { return min(max(1<<15/a.lanes, 128), 1<<13) }

// rebuilds reports whether a refinement has to rebuild the sums of many vertices.
func (a *Analysis) rebuilds() bool { return !a.complete() && !a.spilled() && a.model != modelMinimal }

// rebuildRun is how many vertices of a frontier are rebuilt together.
func (a *Analysis) rebuildRun() int { return a.stackEdges() / 2 }

func (a *Analysis) memoEntries() int {
	if a.env.Tuning.TinyBuffers {
		return 4
	}
	return 1 << bits.Len(uint(64<<10/(12+4*a.lanes)))
}

func (a *Analysis) rebuilderBytes() int64 {
	if a.model == modelStateless {
		return 0
	}
	return int64(a.stackEdges()*(22+16*a.lanes) + a.blockLength()*(8+8*a.lanes) + a.memoEntries()*(12+4*a.lanes) + 8*a.lanes*a.iterations + 8*a.spanNumbers())
}

// forgetRebuilt starts a run.
func (w *worker) forgetRebuilt() {
	w.run++
	if w.run == 0 {
		clear(w.keys)
		w.run++
	}
	w.ahead, w.passed, w.known = w.ahead[:0], 0, w.known[:0]
}

func (w *worker) allocateRebuilder() {
	n, lanes := w.shared.stackEdges(), w.shared.lanes
	w.keys, w.recalled = alloc[memoKey](w, w.shared.memoEntries()), alloc[float32](w, w.shared.memoEntries()*lanes)
	clear(w.keys)
	w.sources, w.origins, w.nested = alloc[uint32](w, n), alloc[uint32](w, n), alloc[uint32](w, n)
	w.weights, w.messages, w.nestedSum = alloc[float64](w, n), alloc[float32](w, n*lanes), alloc[int64](w, n*lanes)
	block := w.shared.blockLength()
	w.known, w.knownAt, w.knownSum = alloc[uint32](w, block)[:0], alloc[uint32](w, block), alloc[int64](w, block*lanes)
	w.ahead, w.aheadSum = alloc[uint32](w, w.shared.rebuildRun())[:0], alloc[int64](w, w.shared.rebuildRun()*lanes)
}

// rebuildAhead rebuilds those of some vertices of the frontier that will need it.
func (w *worker) rebuildAhead(iteration int, vertices []uint32) bool {
	if w.keys == nil {
		w.allocateRebuilder()
	}
	ahead, n := w.ahead[:len(vertices)], 0
	heard := uint32(1)
	if iteration < w.shared.iterations && w.shared.silent(0) {
		heard = 0 // unless it has out-edges
	}
	for _, v := range vertices {
		ahead[n] = v
		n += int((1 - min(w.shared.rows.Slot(v), 1)) & (heard | uint32(min(w.shared.props.Degrees.Capped[v][graph.Out], 1))))
	}
	w.ahead, w.passed = ahead[:n], 0
	return w.rebuildAll(w.ahead, iteration, w.aheadSum)
}

// wasRebuilt reports whether a vertex's sum is in aheadSum, at w.passed. The
// vertices must be asked for in ascending order.
func (w *worker) wasRebuilt(v uint32) bool {
	for w.passed < len(w.ahead) && w.ahead[w.passed] < v {
		w.passed++
	}
	return w.passed < len(w.ahead) && w.ahead[w.passed] == v
}

// rebuild writes a vertex's sum at an iteration, or reports false if that would cost too much.
func (w *worker) rebuild(v uint32, iteration int, sum []int64) bool {
	if w.wasRebuilt(v) {
		copy(sum, w.aheadSum[w.passed*w.shared.lanes:])
		return true
	}
	if w.shared.props.Degrees.Capped[v][graph.In] == 0 && w.shared.prog.Kept == 0 {
		clear(sum[:w.shared.lanes])
		return true
	}
	if w.keys == nil {
		w.allocateRebuilder()
	}
	return w.rebuildAll([]uint32{v}, iteration, sum)
}

// rebuildAll writes the sums of some vertices at an iteration.
func (w *worker) rebuildAll(vertices []uint32, iteration int, sums []int64) bool {
	base, lanes, kept := w.top, w.shared.lanes, min(w.shared.prog.Kept, 1)
	defer func() { w.top = base }()
	for len(vertices) > 0 {
		// Take what fits in a part of the stack, and leave the rest to the recursion.
		capacity, n, edges := len(w.sources)-base, 0, 0
		for ; n < len(vertices); n++ {
			more := int(w.shared.props.Degrees.Along(vertices[n], graph.In)) + kept
			if n > 0 && edges+more > capacity/3 {
				break
			}
			edges += more
		}
		w.budget -= int64(edges + n)
		if w.budget < 0 || edges > capacity {
			return false
		}
		var weights []float64
		if w.shared.weighted {
			weights = w.weights[base:base]
		}
		misses := w.edges.Misses()
		sources, weights := w.edges.AppendLists(graph.In, vertices[:n], w.sources[base:base], weights)
		w.budget -= (w.edges.Misses() - misses) * missUnits / rebuildUnits
		if kept > 0 {
			sources = append(sources, vertices[:n]...)
		}
		w.top = base + edges
		if len(sources) != edges || !w.findMessages(base, iteration-1) {
			return false // a list that cannot be read leaves its error for the traversal to return
		}
		w.addMessages(vertices[:n], sums, w.messages[base*lanes:w.top*lanes], weights, w.shared.scales[iteration-1].Scale)
		w.edges.Count(n * kept)
		vertices, sums = vertices[n:], sums[n*lanes:]
	}
	return true
}

// ascending is the list of neighbours for messages that lie end to end.
var ascending = [...]uint32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}

// addMessages sums the messages of the vertices' lists, which lie end to end
// and are followed by the vertices' own if they have kept lanes.
func (w *worker) addMessages(vertices []uint32, sums []int64, messages []float32, weights []float64, scale float64) {
	if w.shared.Spread.Floating {
		w.addFloating(vertices, sums, messages, weights)
		return
	}
	lanes, at := w.shared.lanes, 0
	clear(sums[:len(vertices)*lanes])
	for i, v := range vertices {
		end := at + int(w.shared.props.Degrees.Along(v, graph.In))
		for ; w.shared.scalar && at < end; at++ {
			sums[i] += kernel.Term(messages[at], scale, graph.WeightAt(weights, at))
		}
		for at < end {
			n := min(end-at, len(ascending))
			w.gatherList(sums[i*lanes:], ascending[:n], traverse.SubWeights(weights, at, at+n), messages[at*lanes:], scale)
			at += n
		}
	}
	for i := 0; i < len(vertices) && w.shared.prog.Kept > 0; i++ {
		for lane := w.shared.edgeLanes; lane < lanes; lane++ {
			sums[i*lanes+lane] = kernel.Term(messages[(at+i)*lanes+lane], scale, 1)
		}
	}
}

// findMessages finds the messages, at an iteration, of the sources on the stack from base up.
func (w *worker) findMessages(base, iteration int) bool {
	lanes, sources, origins := w.shared.lanes, w.sources[base:w.top], w.origins[base:w.top]
	message := func(i int) []float32 { return w.messages[(base+i)*lanes:][:lanes] }
	if iteration == 0 {
		w.shared.props.Prefetch(sources)
		for i, u := range sources {
			w.queueMessage(u, 0, nil, base+i)
		}
		w.findQueued(0)
		return true
	}
	prefetch.At(w.shared.rows.Slots, 1, sources)
	for i, u := range sources {
		origins[i] = w.shared.rows.Slot(u) - 1
	}

	nested := w.nested[base:base]
	column, width := w.shared.rows.Data[min((iteration-1)*lanes, len(w.shared.rows.Data)):], lanes*w.shared.iterations
	const ahead, prefetchStep = 32, 8
	fetch := func(from, to int) {
		from, to = min(from, len(sources)), min(to, len(sources))
		kernel.FetchLanes(column, width, lanes, origins[from:to])
		w.shared.props.Prefetch(sources[from:to])
		if memo := &w.shared.refinement.memo; memo.words != nil {
			memo.prefetch(sources[from:to], iteration, lanes)
		}
	}
	fetch(0, ahead)
	for i, u := range sources {
		if i%prefetchStep == 0 {
			fetch(i+ahead, i+ahead+prefetchStep)
		}
		switch {
		case origins[i] != fromZeros:
			w.queueMessage(u, iteration, column[int(origins[i])*width:][:lanes], base+i)
		case w.shared.props.Degrees.Capped[u][graph.In] == 0 && w.shared.prog.Kept == 0:
			w.queueMessage(u, iteration, nil, base+i)
		case w.shared.refinement.memo.get(u, iteration, message(i)):
		default:
			origins[i], nested = w.recall(u, iteration, nested, message(i))
		}
	}
	if w.findQueued(iteration); len(nested) == 0 {
		return true
	}

	sums := w.nestedSum[base*lanes:]
	ok := w.rebuildAll(nested, iteration, sums)
	for i, origin := range origins {
		if ok && origin >= fromNested && origin < fromMemo {
			w.queueMessage(sources[i], iteration, lanesOf(sums, origin-fromNested, lanes), base+i)
		}
	}
	w.findQueued(iteration)
	for i, origin := range origins {
		if origin < fromNested || origin >= fromMemo {
			continue
		}
		entry := w.memoEntry(sources[i], iteration)
		w.keys[entry] = (memoKey{})
		if ok {
			w.keys[entry] = memoKey{sources[i], w.run, uint16(iteration), 0}
			copy(w.recalled[entry*lanes:], message(i))
			w.shared.refinement.memo.put(sources[i], iteration, message(i))
		}
	}
	return ok
}

func (w *worker) memoEntry(u uint32, iteration int) int {
	return int((uint64(u)<<16^uint64(iteration))*0x9e3779b97f4a7c15>>40) & (len(w.keys) - 1)
}

// recall writes an untracked vertex's message if the memo has it, and
// otherwise sees that the vertex is among the nested ones. It returns the origin.
func (w *worker) recall(u uint32, iteration int, nested []uint32, message []float32) (uint32, []uint32) {
	entry := w.memoEntry(u, iteration)
	key := &w.keys[entry]
	if key.vertex != u || key.run != w.run || int(key.iteration) != iteration {
		nested = append(nested, u)
		*key = memoKey{u, w.run, uint16(iteration), uint16(len(nested))}
	}
	if key.waiting > 0 {
		return fromNested + uint32(key.waiting-1), nested
	}
	copy(message, w.recalled[entry*w.shared.lanes:])
	return fromMemo, nested
}

// queueMessage has the message of a source written at a place on the stack, by findQueued at the latest. A nil sum is zero.
func (w *worker) queueMessage(u uint32, iteration int, sum []int64, at int) {
	n := len(w.known)
	if own := lanesOf(w.knownSum, uint32(n), w.shared.lanes); len(sum) == 1 {
		own[0] = sum[0]
	} else {
		clear(own[copy(own, sum):])
	}
	if w.known, w.knownAt[n] = append(w.known, u), uint32(at); n+1 == cap(w.known) {
		w.findQueued(iteration)
	}
}

func (w *worker) findQueued(iteration int) {
	if len(w.known) == 0 {
		return
	}
	w.evaluator.vertices.Set(w.known)
	found, lanes := w.sendBlock(iteration, w.knownSum, w.sent).messages, w.shared.lanes
	for i, at := range w.knownAt[:len(w.known)] {
		if lanes == 1 {
			w.messages[at] = found[i]
		} else {
			copy(lanesOf(w.messages, at, lanes), found[i*lanes:])
		}
	}
	w.known = w.known[:0]
}
