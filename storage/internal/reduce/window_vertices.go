package reduce

import (
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/expiry"
)

// A vertexState is a vertex's own time at the present mutation, and before the batch.
type vertexState struct {
	expiry.VertexTime
	stored expiry.VertexTime
}

// vertexTimeBytes is the memory that a change to a vertex's own time takes.
const vertexTimeBytes = 288

// ownTime returns the state of a vertex, reading it from the store if no mutation has changed it.
func (w *window) ownTime(v uint32) vertexState {
	if state, ok := w.vertices[v]; ok {
		return state
	}
	stored := expiry.NoVertexTime
	if w.store.Summary.TimedVertices > 0 && w.store.Vertices.Has(v) {
		var err error
		stored, err = expiry.TimeOf(w.store.DB, expiry.VertexKey(v))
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
func (w *window) touch(v uint32, event expiry.VertexTime) {
	if event.Last == mutation.NoTime || w.err != nil {
		return
	}
	state := w.ownTime(v)
	if event.Last > state.Last {
		w.due.Add(expiry.Timed{Time: event.Last, Key: expiry.VertexKey(v)})
	}
	state.Last, state.Added = max(state.Last, event.Last), max(state.Added, event.Added)
	w.setOwnTime(v, state)
}

// createVertex adds a vertex for an event. Newer deletions that named it while it
// did not exist are its events too.
func (w *window) createVertex(id mutation.Ref, time int64) uint32 {
	v, err := w.mention(id)
	w.note(err)
	if w.precedesDeletion(time) {
		w.touch(v, expiry.VertexTime{Last: w.marks.After(w.vertexMark(expiry.NamedInDeletion, id), time), Added: mutation.NoTime})
	}
	return v
}

// keepVertex makes a vertex exist for an event, unless the event is too old to add it or
// the vertex has a newer deletion. It returns its index, or NoIndex if the event is void.
func (w *window) keepVertex(id mutation.Ref, time int64) uint32 {
	v := w.existing(id)
	if v == graph.NoIndex && w.isLate(time) || w.deletedAfter(id, time) {
		return graph.NoIndex
	}
	if v == graph.NoIndex {
		v = w.createVertex(id, time)
	}
	w.touch(v, expiry.VertexTime{Last: time, Added: time})
	return v
}

func (w *window) deletedAfter(id mutation.Ref, time int64) bool {
	return w.precedesDeletion(time) && w.marks.After(w.vertexMark(expiry.VertexDeleted, id), time) != mutation.NoTime
}

func (w *window) vertexMark(kind expiry.MarkKind, id mutation.Ref) expiry.Mark {
	return expiry.Mark{Kind: kind, First: mutation.Resolve(w.batch, id)}
}

func (w *window) addVertex(id mutation.Ref, time int64) {
	existed := w.existing(id) != graph.NoIndex
	w.count(w.keepVertex(id, time) != graph.NoIndex && !existed)
}

// count counts a mutation that is not about an edge.
func (w *window) count(changed bool) {
	if changed {
		w.counts.Updated++
	} else {
		w.counts.Ignored++
	}
}

// nameInDeletion records that the deletion of an absent edge names a vertex.
func (w *window) nameInDeletion(id mutation.Ref, time int64) {
	v := w.existing(id)
	if v == graph.NoIndex && !w.isLate(time) && w.marks.After(w.vertexMark(expiry.VertexExpired, id), time) != mutation.NoTime && !w.deletedAfter(id, time) {
		v = w.createVertex(id, time) // in order of time, this event would have kept it from expiring
	}
	if v == graph.NoIndex {
		w.setMark(w.vertexMark(expiry.NamedInDeletion, id), time)
	} else {
		w.touch(v, expiry.VertexTime{Last: time, Added: mutation.NoTime})
	}
}

func attributeMark(id graph.ID, name string) expiry.Mark {
	return expiry.Mark{Kind: expiry.AttributeWritten, First: id, Attribute: name}
}

// writeAttribute sets or clears an attribute, unless a newer event has decided it.
func (w *window) writeAttribute(o mutation.Mutation, time int64) {
	a := w.attributeOf(&o)
	v := w.existing(o.Src)
	if len(a.values) > 0 {
		v = w.keepVertex(o.Src, time)
	}
	m := attributeMark(mutation.Resolve(w.batch, o.Src), a.name)
	newest := w.marks.After(m, time) == mutation.NoTime
	applies := newest && v != graph.NoIndex && w.err == nil && !w.deletedAfter(o.Src, time)
	if applies {
		w.note(w.setAttribute(&o))
	}
	w.count(applies)
	w.setMark(m, time)
}

// removeVertex deletes what a vertex had at the time of its deletion, and the vertex
// too unless a newer event has added it again. It returns false if the step ends first.
func (w *window) removeVertex(id mutation.Ref, time int64) (done bool) {
	v := w.existing(id)
	if v == graph.NoIndex {
		w.count(false)
		w.setMark(w.vertexMark(expiry.VertexDeleted, id), time)
		w.marks.Clear(w.vertexMark(expiry.VertexExpired, id), time, time+w.delta.After.Window)
		return true
	}
	if !w.detach(v, time) {
		return false
	}
	w.count(true)
	w.setMark(w.vertexMark(expiry.VertexDeleted, id), time)
	state := w.ownTime(v)
	if !w.isolated(v) || state.Added > time {
		w.clearAttributes(v, mutation.Resolve(w.batch, id), time)
		return true
	}
	if state.Last > time {
		w.setMark(w.vertexMark(expiry.NamedInDeletion, id), state.Last)
	}
	w.marks.Clear(w.vertexMark(expiry.VertexExpired, id), time, time+w.delta.After.Window)
	if state.VertexTime != expiry.NoVertexTime {
		w.setOwnTime(v, vertexState{expiry.NoVertexTime, state.stored})
	}
	w.note(w.deleteVertex(v, mutation.Resolve(w.batch, id), w.newMutation(mutation.Mutation{Kind: mutation.DeleteVertex})))
	return true
}

// clearAttributes clears those attributes of a vertex that were not written after a time.
func (w *window) clearAttributes(v uint32, id graph.ID, time int64) {
	for _, names := range [2]map[string]bool{w.store.AttributeNames, w.setNames} {
		for name := range names {
			if w.hasAttribute(v, name) && w.marks.After(attributeMark(id, name), time) == mutation.NoTime {
				put(&w.alive, v, true)
				put(&w.attributes, attributeOf{v, name}, nil)
				w.bytes += clearedBytes
			}
		}
	}
}

func (w *window) hasAttribute(v uint32, name string) bool {
	if values, written := w.attributes[attributeOf{v, name}]; written || !w.store.Vertices.Has(v) {
		return values != nil
	}
	has, err := attributes.Has(w.store.DB, name, v)
	w.note(err)
	return has
}

// setMark records an event, unless the mark has a newer one.
func (w *window) setMark(m expiry.Mark, time int64) {
	if time > w.horizon() && w.marks.After(m, time) == mutation.NoTime {
		w.note(w.spend(w.marks.Set(m, time)))
	}
}

// idOf returns the id of a vertex that exists at this mutation.
func (w *window) idOf(v uint32) graph.ID {
	if int64(v) < w.delta.After.Identity {
		return graph.IntID(uint64(w.store.Dictionary.Hubs.ID(v)))
	}
	if id, ok := w.named[v]; ok {
		return id
	}
	id, err := w.store.Dictionary.IDOf(w.store.DB, w.store.Summary, v)
	w.note(err)
	return id
}
