package reduce

import (
	"cmp"

	"github.com/sgpd/sgpd/internal/damage"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// expiryBytes is the memory that expiring one edge takes.
const expiryBytes = windowFactor * mutation.BytesEach

// idCopies is how many times the id of a vertex that leaves is in memory.
const idCopies = 4

// expire removes the edges that are too old, and the vertices that have no event
// left in the window. It returns false if the step ends first.
func (w *window) expire() (done bool) {
	horizon := w.horizon()
	if g := &w.delta.After; g.HasUntimedIdle && g.IdleSince <= horizon && !w.expireUntimedIdle() {
		return false
	}
	for w.failure() == nil {
		next, ok := w.due.Peek(horizon)
		if !ok {
			break
		}
		if w.isCurrent(next) {
			if w.step.full() {
				return false
			}
			w.expireOne(next)
		}
		w.due.Pop(next)
	}
	return true
}

// isCurrent reports whether no mutation has changed a time since it was listed.
func (w *window) isCurrent(t expiry.Timed) bool {
	if expiry.IsVertexKey(t.Key) {
		state, seen := w.vertices[layout.VertexOf(t.Key)]
		return !seen || state.Last == t.Time
	}
	e, seen := w.edges[t.Key]
	return !seen || e.present && e.time == t.Time
}

func (w *window) expireOne(t expiry.Timed) {
	src, dst := layout.VertexOf(t.Key), uint32(t.Key)
	if expiry.IsVertexKey(t.Key) {
		state, seen := w.vertices[src]
		if !seen {
			state.stored = expiry.VertexTime{Last: t.Time, Added: mutation.NoTime}
		}
		w.setOwnTime(src, vertexState{expiry.NoVertexTime, state.stored})
		w.leaveIfIdle(src, t.Time)
		return
	}
	if _, seen := w.edges[t.Key]; !seen && !w.track(t.Key, w.store.Lists.Weight(t.Key), t.Time).present {
		w.note(cmp.Or(w.store.Lists.Err(), damage.Errorf("the edge between vertex indexes %d and %d has a time and does not exist", src, dst)))
		return
	}
	w.dropEdge(t.Key, expireEdge)
	w.note(w.spend(expiryBytes))
	w.leaveIfIdle(src, t.Time)
	w.leaveIfIdle(dst, t.Time)
}

func (w *window) isIdle(v uint32) bool {
	return w.exists(v) && w.isolated(v) && w.ownTime(v).Last == mutation.NoTime
}

// leaveIfIdle deletes a vertex that has no edges and no time of its own, given the time of its last event.
func (w *window) leaveIfIdle(v uint32, last int64) {
	if w.err != nil || !w.isIdle(v) {
		return
	}
	id := w.idOf(v)
	bytes := int64(nameBytes)
	if _, isInteger := id.Uint64(); !isInteger {
		bytes += idCopies * int64(len(id.String()))
	}
	if until := last + w.delta.After.Window; until > w.horizon() {
		bytes += w.marks.Set(expiry.Mark{Kind: expiry.VertexExpired, First: id}, until)
	}
	w.note(w.deleteVertex(v, id, w.newMutation(mutation.Mutation{Kind: mutation.DeleteVertex})))
	w.note(w.spend(bytes))
}

// expireUntimedIdle deletes the vertices that the first release left with no edges. It
// spares those with attributes, which may have been given without any event.
func (w *window) expireUntimedIdle() (done bool) {
	g := &w.delta.After
	for ; int64(w.nextIdle) < g.Slots && w.err == nil; w.nextIdle++ {
		if v := w.nextIdle; w.isIdle(v) && !w.hasAttributes(v) {
			if w.step.full() {
				return false
			}
			w.leaveIfIdle(v, g.IdleSince-g.Window)
		}
	}
	g.HasUntimedIdle, g.IdleSince = false, 0
	return true
}

func (w *window) hasAttributes(v uint32) bool {
	for name := range w.store.AttributeNames {
		if w.hasAttribute(v, name) {
			return true
		}
	}
	return false
}
