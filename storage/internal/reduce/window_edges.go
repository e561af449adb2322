package reduce

import (
	"math"

	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/expiry"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// An edgeState is what a window knows of an edge that a mutation has touched.
type edgeState struct {
	stored           float64 // its weight before the batch, or NaN
	storedTime, time int64
	present          bool
}

// addEdge applies an addition, unless a newer event has decided the edge.
func (w *window) addEdge(o mutation.Mutation, time int64) {
	src, dst := w.existing(o.Src), w.existing(o.Dst)
	var e edgeState
	if src != graph.NoIndex && dst != graph.NoIndex {
		e = w.edge(w.edgeKey(src, dst))
	}
	if e.present && time < e.time || !e.present && w.isLate(time) {
		w.counts.Ignored++
		return
	}
	if !e.present && w.precedesDeletion(time) {
		deleted := w.marks.After(w.edgeMark(o), time) != mutation.NoTime
		if deleted || w.deletedAfter(o.Src, time) || w.deletedAfter(o.Dst, time) {
			// In order of time it would have come and gone, and left its ends.
			w.counts.Ignored++
			w.keepVertex(o.Src, time)
			w.keepVertex(o.Dst, time)
			return
		}
	}
	if src == graph.NoIndex {
		src = w.createVertex(o.Src, time)
	}
	if dst == graph.NoIndex {
		dst = w.createVertex(o.Dst, time)
	}
	if w.err != nil {
		return
	}
	key := w.edgeKey(src, dst)
	e = w.edge(key)
	w.addEdgeMutation(src, dst, w.newMutation(o))
	if !e.present {
		w.countEnds(key, 1)
	}
	if time > e.time {
		w.due.Add(expiry.Timed{Time: time, Key: key})
	}
	e.present, e.time = true, time
	w.edges[key] = e
}

// deleteEdge applies a deletion, unless the edge has a newer addition.
func (w *window) deleteEdge(o mutation.Mutation, time int64) {
	src, dst := w.existing(o.Src), w.existing(o.Dst)
	var e edgeState
	if src != graph.NoIndex && dst != graph.NoIndex {
		e = w.edge(w.edgeKey(src, dst))
	}
	if e.present && time < e.time {
		w.counts.Ignored++
		return
	}
	if e.present {
		w.dropEdge(w.edgeKey(src, dst), mutation.DeleteEdge)
		w.touch(src, expiry.VertexTime{Last: time, Added: e.time})
		w.touch(dst, expiry.VertexTime{Last: time, Added: e.time})
	} else {
		w.counts.Ignored++
		w.nameInDeletion(o.Src, time)
		w.nameInDeletion(o.Dst, time)
	}
	w.setMark(w.edgeMark(o), time)
}

func (w *window) edgeMark(o mutation.Mutation) expiry.Mark {
	m := expiry.Mark{Kind: expiry.EdgeDeleted, First: mutation.Resolve(w.batch, o.Src), Second: mutation.Resolve(w.batch, o.Dst)}
	if w.delta.After.Undirected && m.First.Compare(m.Second) > 0 {
		m.First, m.Second = m.Second, m.First
	}
	return m
}

// edge returns the state of an edge, reading it from the store the first time.
func (w *window) edge(key layout.Edge) edgeState {
	if e, ok := w.edges[key]; ok {
		return e
	}
	time, weight := int64(mutation.NoTime), w.store.Lists.Weight(key)
	if !math.IsNaN(weight) {
		time = w.storedTime(key)
	}
	return w.track(key, weight, time)
}

func (w *window) storedTime(key layout.Edge) int64 {
	if w.store.Summary.Timed == 0 {
		return mutation.NoTime
	}
	t, err := expiry.TimeOf(w.store.DB, key)
	w.note(err)
	return t.Last
}

func (w *window) track(key layout.Edge, weight float64, time int64) edgeState {
	e := edgeState{stored: weight, storedTime: time, time: time, present: !math.IsNaN(weight)}
	w.edges[key] = e
	if w.incident != nil {
		for _, v := range [2]uint32{layout.VertexOf(key), uint32(key)} {
			w.incident[v] = append(w.incident[v], key)
		}
	}
	return e
}

// dropEdge removes an edge that is tracked and present, by a mutation of the given kind.
func (w *window) dropEdge(key layout.Edge, kind mutation.Kind) {
	e := w.edges[key]
	e.present, e.time = false, mutation.NoTime
	w.edges[key] = e
	w.countEnds(key, -1)
	w.addEdgeMutation(layout.VertexOf(key), uint32(key), w.newMutation(mutation.Mutation{Kind: kind}))
}

func (w *window) countEnds(key layout.Edge, n int64) {
	w.ends[layout.VertexOf(key)] += n
	if layout.VertexOf(key) != uint32(key) || !w.delta.After.Undirected {
		w.ends[uint32(key)] += n
	}
}

func (w *window) isolated(v uint32) bool {
	n := w.ends[v]
	for _, dir := range w.delta.After.Directions() {
		n += int64(w.store.Vertices.Of(v)[dir])
	}
	return n == 0
}

// detach deletes the edges of a vertex that are no newer than its deletion.
// It returns false if the step ends first.
func (w *window) detach(v uint32, time int64) (done bool) {
	for _, key := range w.incident[v] {
		if e := w.edges[key]; e.present && e.time <= time {
			w.detachEdge(key, v, time)
		}
	}
	if w.deletions[v] != nil {
		return true
	}
	for key := range w.storedEdges(v) {
		if _, tracked := w.edges[key]; tracked {
			continue
		}
		added := w.storedTime(key)
		if added > time {
			continue
		}
		if w.step.splitsHubs {
			if w.step.full() {
				return false
			}
			w.note(w.spend(expiryBytes))
		}
		if !w.track(key, w.store.Lists.Weight(key), added).present || w.err != nil {
			break // the store's cursor has the cause
		}
		w.detachEdge(key, v, time)
	}
	return true
}

// detachEdge deletes an edge of a deleted vertex. The other end keeps the edge's time.
func (w *window) detachEdge(key layout.Edge, deleted uint32, time int64) {
	kept := expiry.VertexTime{Last: w.edges[key].time, Added: w.edges[key].time}
	if kept.Last == mutation.NoTime {
		kept.Last = time
	}
	w.dropEdge(key, detachEdge)
	if other := layout.VertexOf(key) ^ uint32(key) ^ deleted; other != deleted {
		w.touch(other, kept)
	}
}
