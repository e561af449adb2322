package reduce

import (
	"cmp"
	"slices"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// windowFactor is how many times the memory a mutation takes under a window.
const windowFactor = 4

// A window reads the mutations of a store that has one, as events in time. An edge's
// newest event decides whether it exists, and of two at one time the later to arrive,
// so the graph is that of the events sorted by time. After each mutation the window expires
// what has grown too old, by mutations of its own, so the graph does not depend on where
// batches end either.
//
// An edge's time is that of its newest addition. A vertex needs a time of its own only
// for the events that none of its edges stands for. What must be remembered of things
// that do not exist is kept in marks.
type window struct {
	*Reducer
	edges    map[layout.Edge]edgeState // every edge that a mutation has touched
	vertices map[uint32]vertexState    // every vertex whose own time has been read
	ends     map[uint32]int64          // what the mutations added to each vertex's degrees
	incident map[uint32][]layout.Edge  // the touched edges by vertex; nil unless a mutation deletes a vertex
	named    map[uint32]graph.ID       // the ids that are new to the dictionary
	marks    expiry.MarkSet
	due      expiry.Due
	// nextIdle is where the search for untimed idle vertices goes on.
	nextIdle uint32
	err      error
}

func newWindow(r *Reducer) *window {
	w := &window{
		Reducer: r, edges: map[layout.Edge]edgeState{}, vertices: map[uint32]vertexState{}, ends: map[uint32]int64{}, named: map[uint32]graph.ID{},
		marks: expiry.NewMarkSet(r.store.DB, &r.delta.After.Clock),
		due:   expiry.NewDue(r.store.DB, r.store.Oldest),
	}
	if slices.ContainsFunc(r.delta.Batches, mutation.DeletesVertices) {
		w.incident = map[uint32][]layout.Edge{}
	}
	return w
}

func (w *window) close() { w.due.Close() }

// note keeps the first error, which ends the batch after the present mutation.
func (w *window) note(err error) { w.err = cmp.Or(w.err, err) }

func (w *window) failure() error { return cmp.Or(w.err, w.marks.Err, w.due.Err) }

func (w *window) horizon() int64 { return w.delta.After.Horizon() }

func (w *window) readBatch() error {
	times := mutation.TimelineOf(w.batch)
	if err := w.checkTimes(); err != nil {
		return err
	}
	done := w.expire()
	for w.number = 0; done && w.number < w.batch.Len() && w.failure() == nil; {
		if done = w.readEvent(mutation.Mutations(w.batch)[w.number], times.At(w.number)); done {
			w.number++
			done = w.expire() && !w.mustPause()
		}
	}
	if err := w.failure(); err != nil || done {
		return err
	}
	return w.postponeRest()
}

// mustPause ends a pending batch's step when its deletions' records have filled it,
// since a pending batch cannot be refused.
func (w *window) mustPause() bool {
	return w.store.Pending != nil && w.step.full() && w.number < w.batch.Len()
}

// checkTimes refuses an addition that has no time, and none before it to take.
func (w *window) checkTimes() error {
	times := mutation.TimelineOf(w.batch)
	for i := 0; i < w.batch.Len() && !w.delta.After.Clocked && times.At(i) == mutation.NoTime; i++ {
		if o := mutation.Mutations(w.batch)[i]; o.Kind == mutation.AddEdge {
			return badBatch("mutation %d: edge %s -> %s has no time, and the store has a window and has seen no time yet", i+1, mutation.Resolve(w.batch, o.Src), mutation.Resolve(w.batch, o.Dst))
		}
	}
	return nil
}

// readEvent applies one mutation. It returns false if the step ends first, and the
// mutation must then be read again.
func (w *window) readEvent(o mutation.Mutation, time int64) (done bool) {
	g := &w.delta.After
	if time == mutation.NoTime && g.Clocked {
		time = g.Newest
	} else if time != mutation.NoTime && (!g.Clocked || time > g.Newest) {
		g.Newest, g.Clocked = time, true
	}
	w.note(w.check(&o))
	if o.Kind == mutation.DeleteEdge || o.Kind == mutation.DeleteVertex {
		// A deletion must not keep alive a vertex whose time has just run out.
		if !w.expire() {
			return false
		}
		if time != mutation.NoTime && (!g.HasDeletion || time > g.LastDeletion) {
			g.LastDeletion, g.HasDeletion = time, true
		}
	}
	switch o.Kind {
	case mutation.AddEdge:
		w.addEdge(o, time)
	case mutation.DeleteEdge:
		w.deleteEdge(o, time)
	case mutation.AddVertex:
		w.addVertex(o.Src, time)
	case mutation.SetAttribute:
		w.writeAttribute(o, time)
	case mutation.DeleteVertex:
		if !w.removeVertex(o.Src, time) {
			return false
		}
	}
	if w.isLate(time) {
		g.Late++
	}
	return true
}

func (w *window) isLate(time int64) bool { return time != mutation.NoTime && time <= w.horizon() }

// precedesDeletion reports whether any deletion so far is newer than an event.
func (w *window) precedesDeletion(time int64) bool {
	return w.delta.After.HasDeletion && time < w.delta.After.LastDeletion
}

// existing returns the index of a vertex that exists at this mutation, or NoIndex.
func (w *window) existing(id mutation.Ref) uint32 {
	v, err := w.find(id)
	w.note(err)
	return v
}

// finish gives the delta the times and the marks that changed.
func (w *window) finish() {
	d := w.delta
	for key, e := range w.edges {
		if e.time != e.storedTime {
			d.Times = append(d.Times, expiry.Change{Key: key, Old: e.storedTime, New: e.time})
		}
	}
	for v, state := range w.vertices {
		if state.VertexTime != state.stored {
			d.Times = append(d.Times, expiry.Change{Key: expiry.VertexKey(v), Old: state.stored.Last, New: state.Last, Added: state.Added})
		}
	}
	for _, c := range d.Times {
		count := &d.After.Timed
		if expiry.IsVertexKey(c.Key) {
			count = &d.After.TimedVertices
		}
		if c.Old != mutation.NoTime {
			*count--
		}
		if c.New != mutation.NoTime {
			*count++
		}
	}
	// Pebble takes keys faster in order.
	slices.SortFunc(d.Times, func(a, b expiry.Change) int { return cmp.Compare(a.Key, b.Key) })
	d.Oldest, d.Marks = w.due.Oldest(), w.marks.Changes()
}
