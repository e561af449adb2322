package oracle

// A Window is a graph that keeps an edge until its latest event is Span older
// than the newest time seen. Call See before each mutation and Expire after it.
type Window struct {
	*Graph
	Span int64

	newest, now int64
	latest      map[[2]*vertex]int64
}

// See gives the time of the next mutation.
func (w *Window) See(time int64) {
	if w.latest == nil {
		w.latest, w.newest = map[[2]*vertex]int64{}, time
	}
	w.now, w.newest = time, max(w.newest, time)
}

// SeeNoTime says that the next mutation has no time.
func (w *Window) SeeNoTime() { w.now = w.newest }

func (w *Window) pair(src, dst string) (pair [2]*vertex, present bool) {
	u, v := w.vertices[src], w.vertices[dst]
	if u == nil || v == nil {
		return pair, false
	}
	if w.undirected && compare(u, v) > 0 {
		u, v = v, u
	}
	_, present = u.out[v]
	return [2]*vertex{u, v}, present
}

// AddEdge adds or refreshes an edge, unless it is absent and the event is too old.
func (w *Window) AddEdge(src, dst string, weight float64) {
	if _, present := w.pair(src, dst); !present && w.newest-w.now >= w.Span {
		return
	}
	w.Graph.AddEdge(src, dst, weight)
	pair, _ := w.pair(src, dst)
	if latest, ok := w.latest[pair]; !ok || w.now > latest {
		w.latest[pair] = w.now
	}
}

// Expire removes the edges that are too old, and the vertices that this leaves with none.
func (w *Window) Expire() (edges int64) {
	for pair, latest := range w.latest {
		if now, present := w.pair(pair[0].id, pair[1].id); !present || now != pair {
			delete(w.latest, pair)
		} else if w.newest-latest >= w.Span {
			edges++
			delete(w.latest, pair)
			w.DeleteEdge(pair[0].id, pair[1].id)
			for _, v := range pair {
				if len(v.out)+len(v.in) == 0 {
					w.DeleteVertex(v.id)
				}
			}
		}
	}
	return edges
}
