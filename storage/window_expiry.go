package storage

import (
	"cmp"
	"container/heap"
	"math"

	"github.com/cockroachdb/pebble/v2"
)

// expiryBytes is the memory that expiring one edge takes.
const expiryBytes = windowFactor * mutationBytes

// expire removes the edges that are too old, and the vertices that have no event
// left in the window. It returns false if the step ends first.
func (w *window) expire() (done bool) {
	horizon := w.horizon()
	if g := &w.delta.After; g.HasUntimedIdle && g.IdleSince <= horizon && !w.expireUntimedIdle() {
		return false
	}
	for w.failure() == nil {
		next, ok := w.due.peek(horizon)
		if !ok {
			break
		}
		if w.isCurrent(next) {
			if w.step.full() {
				return false
			}
			w.expireOne(next)
		}
		w.due.pop(next)
	}
	return true
}

// isCurrent reports whether no line has changed a time since it was listed.
func (w *window) isCurrent(t timedEdge) bool {
	if isVertexKey(t.key) {
		state, seen := w.vertices[vertexOf(t.key)]
		return !seen || state.last == t.time
	}
	e, seen := w.edges[t.key]
	return !seen || e.present && e.time == t.time
}

func (w *window) expireOne(t timedEdge) {
	src, dst := vertexOf(t.key), uint32(t.key)
	if isVertexKey(t.key) {
		state, seen := w.vertices[src]
		if !seen {
			state.stored = vertexTime{t.time, noTime}
		}
		w.setOwnTime(src, vertexState{noVertexTime, state.stored})
		w.leaveIfIdle(src, t.time)
		return
	}
	if _, seen := w.edges[t.key]; !seen && !w.track(t.key, w.store.weight(t.key), t.time).present {
		w.note(cmp.Or(w.store.cursor.Err(), damaged("the edge between vertex indexes %d and %d has a time and does not exist", src, dst)))
		return
	}
	w.dropEdge(t.key, opExpireEdge)
	w.note(w.spend(expiryBytes))
	w.leaveIfIdle(src, t.time)
	w.leaveIfIdle(dst, t.time)
}

func (w *window) isIdle(v uint32) bool {
	return w.exists(v) && w.isolated(v) && w.ownTime(v).last == noTime
}

// leaveIfIdle deletes a vertex that has no edges and no time of its own, given the time of its last event.
func (w *window) leaveIfIdle(v uint32, last int64) {
	if w.err != nil || !w.isIdle(v) {
		return
	}
	id := w.idOf(v)
	bytes := nameBytes + textCopies*int64(len(id.text))
	if until := last + w.delta.After.Window; until > w.horizon() {
		bytes += w.marks.set(mark{kind: markExpired, first: id}, until)
	}
	w.note(w.deleteVertex(v, id, w.newLine(op{kind: opDeleteVertex})))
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
	for name := range w.store.attributeNames {
		if w.hasAttribute(v, name) {
			return true
		}
	}
	return false
}

// dueTimes merges, oldest first, the stored times with those that a batch's lines give.
type dueTimes struct {
	db     *database
	stored *pebble.Iterator // at unseen, once open
	unseen timedEdge        // the stored times before this have been dealt with
	recent timeHeap
	err    error
}

func (d *dueTimes) add(t timedEdge) {
	d.recent = append(d.recent, t)
	heap.Fix(&d.recent, len(d.recent)-1)
}

// peek returns the oldest time not yet dealt with, if it is no later than the horizon.
func (d *dueTimes) peek(horizon int64) (timedEdge, bool) {
	if horizon == noTime {
		return timedEdge{}, false
	}
	if d.stored == nil && d.unseen.time <= horizon {
		iter, err := d.db.NewIter(&pebble.IterOptions{LowerBound: d.unseen.append(nil), UpperBound: []byte{keyEdgeByTime + 1}})
		if err != nil {
			d.err = readError(err)
			return timedEdge{}, false
		}
		d.stored = iter
		iter.First()
		d.readStored()
	}
	next := d.oldest()
	return next, next.time <= horizon
}

// oldest returns a time that none still to be dealt with is before.
func (d *dueTimes) oldest() timedEdge {
	if len(d.recent) > 0 && d.recent[0].compare(d.unseen) < 0 {
		return d.recent[0]
	}
	return d.unseen
}

// pop passes the time that peek returned.
func (d *dueTimes) pop(t timedEdge) {
	if t != d.unseen {
		heap.Pop(&d.recent)
		return
	}
	d.stored.Next()
	d.readStored()
}

func (d *dueTimes) readStored() {
	d.unseen = timedEdge{time: math.MaxInt64}
	if !d.stored.Valid() {
		d.err = readError(d.stored.Error())
	} else if next, ok := parseTimedEdge(d.stored.Key()[1:]); ok {
		d.unseen = next
	} else {
		d.err = damaged("time entry %x", d.stored.Key())
	}
}

func (d *dueTimes) close() {
	if d.stored != nil {
		_ = d.stored.Close() // repeats the error of the last read, which was reported
	}
}

type timeHeap []timedEdge

func (h timeHeap) Len() int           { return len(h) }
func (h timeHeap) Less(i, j int) bool { return h[i].compare(h[j]) < 0 }
func (h timeHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *timeHeap) Push(x any)        { *h = append(*h, x.(timedEdge)) }
func (h *timeHeap) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
