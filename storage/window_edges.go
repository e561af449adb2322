package storage

import "math"

// An edgeState is what a window knows of an edge that a line has touched.
type edgeState struct {
	stored           float64 // its weight before the batch, or NaN
	storedTime, time int64
	present          bool
}

// addEdge applies an addition, unless a newer event has decided the edge.
func (w *window) addEdge(o op, time int64) {
	src, dst := w.existing(o.src), w.existing(o.dst)
	var e edgeState
	if src != NoIndex && dst != NoIndex {
		e = w.edge(w.edgeKey(src, dst))
	}
	if e.present && time < e.time || !e.present && w.isLate(time) {
		w.counts.Ignored++
		return
	}
	if !e.present && w.precedesDeletion(time) {
		deleted := w.marks.after(w.edgeMark(o), time) != noTime
		if deleted || w.deletedAfter(o.src, time) || w.deletedAfter(o.dst, time) {
			// In order of time it would have come and gone, and left its ends.
			w.counts.Ignored++
			w.keepVertex(o.src, time)
			w.keepVertex(o.dst, time)
			return
		}
	}
	if src == NoIndex {
		src = w.createVertex(o.src, time)
	}
	if dst == NoIndex {
		dst = w.createVertex(o.dst, time)
	}
	if w.err != nil {
		return
	}
	key := w.edgeKey(src, dst)
	e = w.edge(key)
	w.addEdgeLine(src, dst, w.newLine(o))
	if !e.present {
		w.countEnds(key, 1)
	}
	if time > e.time {
		w.due.add(timedEdge{time, key})
	}
	e.present, e.time = true, time
	w.edges[key] = e
}

// deleteEdge applies a deletion, unless the edge has a newer addition.
func (w *window) deleteEdge(o op, time int64) {
	src, dst := w.existing(o.src), w.existing(o.dst)
	var e edgeState
	if src != NoIndex && dst != NoIndex {
		e = w.edge(w.edgeKey(src, dst))
	}
	if e.present && time < e.time {
		w.counts.Ignored++
		return
	}
	if e.present {
		w.dropEdge(w.edgeKey(src, dst), opDeleteEdge)
		w.touch(src, vertexTime{time, e.time})
		w.touch(dst, vertexTime{time, e.time})
	} else {
		w.counts.Ignored++
		w.nameInDeletion(o.src, time)
		w.nameInDeletion(o.dst, time)
	}
	w.setMark(w.edgeMark(o), time)
}

func (w *window) edgeMark(o op) mark {
	m := mark{markEdgeDeleted, w.batch.id(o.src), w.batch.id(o.dst)}
	if w.delta.After.Undirected && m.first.Compare(m.second) > 0 {
		m.first, m.second = m.second, m.first
	}
	return m
}

// edge returns the state of an edge, reading it from the store the first time.
func (w *window) edge(key edgeKey) edgeState {
	if e, ok := w.edges[key]; ok {
		return e
	}
	time, weight := int64(noTime), w.store.weight(key)
	if !math.IsNaN(weight) {
		time = w.storedTime(key)
	}
	return w.track(key, weight, time)
}

func (w *window) storedTime(key edgeKey) int64 {
	if w.store.summary.Timed == 0 {
		return noTime
	}
	t, err := timeOf(w.store.db, key)
	w.note(err)
	return t.last
}

func (w *window) track(key edgeKey, weight float64, time int64) edgeState {
	e := edgeState{stored: weight, storedTime: time, time: time, present: !math.IsNaN(weight)}
	w.edges[key] = e
	if w.incident != nil {
		for _, v := range [2]uint32{vertexOf(key), uint32(key)} {
			w.incident[v] = append(w.incident[v], key)
		}
	}
	return e
}

// dropEdge removes an edge that is tracked and present, by a line of the given kind.
func (w *window) dropEdge(key edgeKey, kind opKind) {
	e := w.edges[key]
	e.present, e.time = false, noTime
	w.edges[key] = e
	w.countEnds(key, -1)
	w.addEdgeLine(vertexOf(key), uint32(key), w.newLine(op{kind: kind}))
}

func (w *window) countEnds(key edgeKey, n int64) {
	w.ends[vertexOf(key)] += n
	if vertexOf(key) != uint32(key) || !w.delta.After.Undirected {
		w.ends[uint32(key)] += n
	}
}

func (w *window) isolated(v uint32) bool {
	n := w.ends[v]
	for _, dir := range w.delta.After.directions() {
		n += int64(w.store.vertices.degree(v)[dir])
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
		if !w.track(key, w.store.weight(key), added).present || w.err != nil {
			break // the store's cursor has the cause
		}
		w.detachEdge(key, v, time)
	}
	return true
}

// detachEdge deletes an edge of a deleted vertex. The other end keeps the edge's time.
func (w *window) detachEdge(key edgeKey, deleted uint32, time int64) {
	kept := vertexTime{last: w.edges[key].time, added: w.edges[key].time}
	if kept.last == noTime {
		kept.last = time
	}
	w.dropEdge(key, opDetachEdge)
	if other := vertexOf(key) ^ uint32(key) ^ deleted; other != deleted {
		w.touch(other, kept)
	}
}
