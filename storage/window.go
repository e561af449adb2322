package storage

import (
	"cmp"
	"slices"
)

// windowFactor is how many times the memory a line takes under a window.
const windowFactor = 4

// BatchFactor returns how many times its Bytes a batch should be given. Under a
// window, two thirds of that are for what it expires and for the records of its deletions.
func (s Summary) BatchFactor() int64 {
	if s.Window > 0 {
		return 3 * windowFactor
	}
	return 1
}

// BatchCost returns the memory that a batch should be given.
func (s Summary) BatchCost(b *Batch) int64 {
	if s.Window > 0 {
		return s.BatchFactor() * WindowedBytes(b)
	}
	return b.Bytes()
}

// WindowedBytes is Batch.Bytes for a store with a window, where the factor overstates
// the cost of text: an id is held again only when its vertex leaves.
func WindowedBytes(b *Batch) int64 {
	lines := BatchBytes(b.Len())
	return lines + 2*(b.Bytes()-lines)/(3*windowFactor)
}

// A window reads the lines of a store that has one, as events in time. An edge's
// newest event decides whether it exists, and of two at one time the later to arrive,
// so the graph is that of the events sorted by time. After each line the window expires
// what has grown too old, by lines of its own, so the graph does not depend on where
// batches end either.
//
// An edge's time is that of its newest addition. A vertex needs a time of its own only
// for the events that none of its edges stands for. What must be remembered of things
// that do not exist is kept in marks.
type window struct {
	*reducer
	edges    map[edgeKey]edgeState  // every edge that a line has touched
	vertices map[uint32]vertexState // every vertex whose own time has been read
	ends     map[uint32]int64       // what the lines added to each vertex's degrees
	incident map[uint32][]edgeKey   // the touched edges by vertex; nil unless a line deletes a vertex
	named    map[uint32]ID          // the ids that are new to the dictionary
	marks    markSet
	due      dueTimes
	// nextIdle is where the search for untimed idle vertices goes on.
	nextIdle uint32
	err      error
}

func newWindow(r *reducer) *window {
	w := &window{
		reducer: r, edges: map[edgeKey]edgeState{}, vertices: map[uint32]vertexState{}, ends: map[uint32]int64{}, named: map[uint32]ID{},
		marks: markSet{db: r.store.db, clock: &r.delta.After.Clock, pending: map[mark]markValue{}},
		due:   dueTimes{db: r.store.db, unseen: r.store.oldest},
	}
	if slices.ContainsFunc(r.delta.batches, (*Batch).deletesVertices) {
		w.incident = map[uint32][]edgeKey{}
	}
	return w
}

func (w *window) close() { w.due.close() }

// note keeps the first error, which ends the batch after the present line.
func (w *window) note(err error) { w.err = cmp.Or(w.err, err) }

func (w *window) failure() error { return cmp.Or(w.err, w.marks.err, w.due.err) }

func (w *window) horizon() int64 { return w.delta.After.horizon() }

func (w *window) readBatch() error {
	times := w.batch.timeline()
	if err := w.checkTimes(); err != nil {
		return err
	}
	done := w.expire()
	for w.number = 0; done && w.number < w.batch.Len() && w.failure() == nil; {
		if done = w.readEvent(w.batch.ops[w.number], times.at(w.number)); done {
			w.number++
			done = w.expire() && !w.mustPause()
		}
	}
	if err := w.failure(); err != nil || done {
		return err
	}
	return w.cut()
}

// mustPause ends a remainder's step when its deletions' records have filled it,
// since a remainder cannot be refused.
func (w *window) mustPause() bool {
	return w.batch.earlier != nil && w.step.full() && w.number < w.batch.Len()
}

// checkTimes refuses an addition that has no time, and none before it to take.
func (w *window) checkTimes() error {
	times := w.batch.timeline()
	for i := 0; i < w.batch.Len() && !w.delta.After.Clocked && times.at(i) == noTime; i++ {
		if o := w.batch.ops[i]; o.kind == opAddEdge {
			return badBatch("mutation %d: edge %s -> %s has no time, and the store has a window and has seen no time yet", i+1, w.batch.id(o.src), w.batch.id(o.dst))
		}
	}
	return nil
}

// readEvent applies one line. It returns false if the step ends first, and the
// line must then be read again.
func (w *window) readEvent(o op, time int64) (done bool) {
	g := &w.delta.After
	if time == noTime && g.Clocked {
		time = g.Newest
	} else if time != noTime && (!g.Clocked || time > g.Newest) {
		g.Newest, g.Clocked = time, true
	}
	w.note(w.check(&o))
	if o.kind == opDeleteEdge || o.kind == opDeleteVertex {
		// A deletion must not keep alive a vertex whose time has just run out.
		if !w.expire() {
			return false
		}
		if time != noTime && (!g.HasDeletion || time > g.LastDeletion) {
			g.LastDeletion, g.HasDeletion = time, true
		}
	}
	switch o.kind {
	case opAddEdge:
		w.addEdge(o, time)
	case opDeleteEdge:
		w.deleteEdge(o, time)
	case opAddVertex:
		w.addVertex(o.src, time)
	case opSetAttribute:
		w.writeAttribute(o, time)
	case opDeleteVertex:
		if !w.removeVertex(o.src, time) {
			return false
		}
	}
	if w.isLate(time) {
		g.Late++
	}
	return true
}

func (w *window) isLate(time int64) bool { return time != noTime && time <= w.horizon() }

// precedesDeletion reports whether any deletion so far is newer than an event.
func (w *window) precedesDeletion(time int64) bool {
	return w.delta.After.HasDeletion && time < w.delta.After.LastDeletion
}

// existing returns the index of a vertex that exists at this line, or NoIndex.
func (w *window) existing(id ref) uint32 {
	v, err := w.find(id)
	w.note(err)
	return v
}

// finish gives the delta the times and the marks that changed.
func (w *window) finish() {
	d := w.delta
	for key, e := range w.edges {
		if e.time != e.storedTime {
			d.times = append(d.times, timeChange{key: key, old: e.storedTime, new: e.time})
		}
	}
	for v, state := range w.vertices {
		if state.vertexTime != state.stored {
			d.times = append(d.times, timeChange{vertexKey(v), state.stored.last, state.last, state.added})
		}
	}
	for _, c := range d.times {
		count := &d.After.Timed
		if isVertexKey(c.key) {
			count = &d.After.TimedVertices
		}
		if c.old != noTime {
			*count--
		}
		if c.new != noTime {
			*count++
		}
	}
	// Pebble takes keys faster in order.
	slices.SortFunc(d.times, func(a, b timeChange) int { return cmp.Compare(a.key, b.key) })
	d.oldest, d.marks = w.due.oldest(), w.marks.changes()
}
