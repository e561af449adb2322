package storage

// A vertexTime covers the events of a vertex that none of its edges stands for.
type vertexTime struct {
	// last is the newest of them, and added the newest that would have added the vertex.
	last, added int64
}

var noVertexTime = vertexTime{noTime, noTime}

// A vertexState is a vertex's own time at the present line, and before the batch.
type vertexState struct {
	vertexTime
	stored vertexTime
}

// vertexTimeBytes is the memory that a change to a vertex's own time takes.
const vertexTimeBytes = 288

// ownTime returns the state of a vertex, reading it from the store if no line has changed it.
func (w *window) ownTime(v uint32) vertexState {
	if state, ok := w.vertices[v]; ok {
		return state
	}
	stored := noVertexTime
	if w.store.summary.TimedVertices > 0 && w.store.vertices.has(v) {
		var err error
		stored, err = timeOf(w.store.db, vertexKey(v))
		w.note(err)
	}
	return vertexState{stored, stored}
}

func (w *window) setOwnTime(v uint32, state vertexState) {
	before := len(w.vertices)
	w.vertices[v] = state
	if len(w.vertices) > before {
		w.note(w.spend(vertexTimeBytes))
	}
}

// touch records an event of a vertex that exists.
func (w *window) touch(v uint32, event vertexTime) {
	if event.last == noTime || w.err != nil {
		return
	}
	state := w.ownTime(v)
	if event.last > state.last {
		w.due.add(timedEdge{event.last, vertexKey(v)})
	}
	state.last, state.added = max(state.last, event.last), max(state.added, event.added)
	w.setOwnTime(v, state)
}

// createVertex adds a vertex for an event. Newer deletions that named it while it
// did not exist are its events too.
func (w *window) createVertex(id ref, time int64) uint32 {
	v, err := w.mention(id)
	w.note(err)
	if w.precedesDeletion(time) {
		w.touch(v, vertexTime{w.marks.after(w.vertexMark(markNamed, id), time), noTime})
	}
	return v
}

// keepVertex makes a vertex exist for an event, unless the event is too old to add it or
// the vertex has a newer deletion. It returns its index, or NoIndex if the event is void.
func (w *window) keepVertex(id ref, time int64) uint32 {
	v := w.existing(id)
	if v == NoIndex && w.isLate(time) || w.deletedAfter(id, time) {
		return NoIndex
	}
	if v == NoIndex {
		v = w.createVertex(id, time)
	}
	w.touch(v, vertexTime{time, time})
	return v
}

func (w *window) deletedAfter(id ref, time int64) bool {
	return w.precedesDeletion(time) && w.marks.after(w.vertexMark(markVertexDeleted, id), time) != noTime
}

func (w *window) vertexMark(kind markKind, id ref) mark {
	return mark{kind: kind, first: w.batch.id(id)}
}

func (w *window) addVertex(id ref, time int64) {
	existed := w.existing(id) != NoIndex
	w.count(w.keepVertex(id, time) != NoIndex && !existed)
}

// count counts a line that is not about an edge.
func (w *window) count(changed bool) {
	if changed {
		w.counts.Updated++
	} else {
		w.counts.Ignored++
	}
}

// nameInDeletion records that the deletion of an absent edge names a vertex.
func (w *window) nameInDeletion(id ref, time int64) {
	v := w.existing(id)
	if v == NoIndex && !w.isLate(time) && w.marks.after(w.vertexMark(markExpired, id), time) != noTime && !w.deletedAfter(id, time) {
		v = w.createVertex(id, time) // in order of time, this event would have kept it from expiring
	}
	if v == NoIndex {
		w.setMark(w.vertexMark(markNamed, id), time)
	} else {
		w.touch(v, vertexTime{time, noTime})
	}
}

func attributeMark(id ID, name string) mark { return mark{markAttribute, id, ID{text: name}} }

// writeAttribute sets or clears an attribute, unless a newer event has decided it.
func (w *window) writeAttribute(o op, time int64) {
	a := w.batch.attributes[o.dst]
	v := w.existing(o.src)
	if len(a.values) > 0 {
		v = w.keepVertex(o.src, time)
	}
	m := attributeMark(w.batch.id(o.src), a.name)
	newest := w.marks.after(m, time) == noTime
	applies := newest && v != NoIndex && w.err == nil && !w.deletedAfter(o.src, time)
	if applies {
		w.note(w.setAttribute(&o))
	}
	w.count(applies)
	w.setMark(m, time)
}

// removeVertex deletes what a vertex had at the time of its deletion, and the vertex
// too unless a newer event has added it again. It returns false if the step ends first.
func (w *window) removeVertex(id ref, time int64) (done bool) {
	v := w.existing(id)
	if v == NoIndex {
		w.count(false)
		w.setMark(w.vertexMark(markVertexDeleted, id), time)
		w.marks.clear(w.vertexMark(markExpired, id), time, time+w.delta.After.Window)
		return true
	}
	if !w.detach(v, time) {
		return false
	}
	w.count(true)
	w.setMark(w.vertexMark(markVertexDeleted, id), time)
	state := w.ownTime(v)
	if !w.isolated(v) || state.added > time {
		w.clearAttributes(v, w.batch.id(id), time)
		return true
	}
	if state.last > time {
		w.setMark(w.vertexMark(markNamed, id), state.last)
	}
	w.marks.clear(w.vertexMark(markExpired, id), time, time+w.delta.After.Window)
	if state.vertexTime != noVertexTime {
		w.setOwnTime(v, vertexState{noVertexTime, state.stored})
	}
	w.note(w.deleteVertex(v, w.batch.id(id), w.newLine(op{kind: opDeleteVertex})))
	return true
}

// clearAttributes clears those attributes of a vertex that were not written after a time.
func (w *window) clearAttributes(v uint32, id ID, time int64) {
	for _, names := range [2]map[string]bool{w.store.attributeNames, w.setNames} {
		for name := range names {
			if w.hasAttribute(v, name) && w.marks.after(attributeMark(id, name), time) == noTime {
				put(&w.alive, v, true)
				put(&w.attributes, attributeOf{v, name}, nil)
				w.bytes += textBytes
			}
		}
	}
}

func (w *window) hasAttribute(v uint32, name string) bool {
	if values, written := w.attributes[attributeOf{v, name}]; written || !w.store.vertices.has(v) {
		return values != nil
	}
	value, err := get(w.store.db, attributeKey(name, v))
	w.note(err)
	return value != nil
}

// setMark records an event, unless the mark has a newer one.
func (w *window) setMark(m mark, time int64) {
	if time > w.horizon() && w.marks.after(m, time) == noTime {
		w.note(w.spend(w.marks.set(m, time)))
	}
}

// idOf returns the id of a vertex that exists at this line.
func (w *window) idOf(v uint32) ID {
	if int64(v) < w.delta.After.Identity {
		return IntID(uint64(v))
	}
	if id, ok := w.named[v]; ok {
		return id
	}
	id, err := w.store.dictionary.id(w.store.db, w.store.summary, v)
	w.note(err)
	return id
}
