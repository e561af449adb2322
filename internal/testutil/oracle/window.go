package oracle

// A Window is a graph that keeps an edge until its latest addition is Span older
// than the newest time seen, and a vertex while it has an edge or an event that
// recent. It takes events in order of time: sort them first. Call See before each
// mutation and Expire after it. Before the first See, mutations have no time.
type Window struct {
	*Graph
	Span int64
	// Expired counts the edges that have expired.
	Expired int64

	now      int64
	edges    map[[2]*vertex]int64
	vertices map[*vertex]int64
}

// See gives the time of the next mutation, which is no earlier than the last.
func (w *Window) See(time int64) {
	if w.edges == nil {
		w.edges, w.vertices = map[[2]*vertex]int64{}, map[*vertex]int64{}
	} else if time < w.now {
		panic("oracle: events are out of order")
	}
	w.now = time
}

func (w *Window) pair(u, v *vertex) [2]*vertex {
	if w.undirected && u != nil && v != nil && compare(u, v) > 0 {
		return [2]*vertex{v, u}
	}
	return [2]*vertex{u, v}
}

func (w *Window) vertex(id string) *vertex { return w.Graph.vertices[id] }

// name records an event of those vertices that exist.
func (w *Window) name(ids ...string) {
	for _, id := range ids {
		if v := w.vertex(id); v != nil && w.vertices != nil {
			w.vertices[v] = w.now
		}
	}
}

// AddEdge adds or refreshes an edge.
func (w *Window) AddEdge(src, dst string, weight float64) {
	w.Graph.AddEdge(src, dst, weight)
	w.name(src, dst)
	if w.edges != nil {
		w.edges[w.pair(w.vertex(src), w.vertex(dst))] = w.now
	}
}

// DeleteEdge deletes an edge. It is an event of both ends, even if the edge is absent.
func (w *Window) DeleteEdge(src, dst string) {
	w.Expire()
	delete(w.edges, w.pair(w.vertex(src), w.vertex(dst)))
	w.Graph.DeleteEdge(src, dst)
	w.name(src, dst)
}

// AddVertex adds or refreshes a vertex.
func (w *Window) AddVertex(id string) {
	w.Graph.AddVertex(id)
	w.name(id)
}

// SetAttribute sets an attribute, which is an event of the vertex, or clears one, which is not.
func (w *Window) SetAttribute(id, name string, values ...string) {
	w.Graph.SetAttribute(id, name, values...)
	if len(values) > 0 {
		w.name(id)
	}
}

// DeleteVertex deletes a vertex. That is an event of the neighbours whose edge had no time.
func (w *Window) DeleteVertex(id string) {
	w.Expire()
	v := w.vertex(id)
	if v == nil {
		return
	}
	forget := func(pair [2]*vertex, neighbor *vertex) {
		if _, timed := w.edges[pair]; !timed {
			w.name(neighbor.id)
		}
		delete(w.edges, pair)
	}
	for u := range v.out {
		forget(w.pair(v, u), u)
	}
	for u := range v.in {
		if !w.undirected {
			forget(w.pair(u, v), u)
		}
	}
	delete(w.vertices, v)
	w.Graph.DeleteVertex(id)
}

// Expire removes the edges that are too old, and the vertices that have neither an edge nor a recent event.
func (w *Window) Expire() {
	for pair, latest := range w.edges {
		if w.now-latest >= w.Span {
			w.Expired++
			delete(w.edges, pair)
			w.Graph.DeleteEdge(pair[0].id, pair[1].id)
		}
	}
	for v, latest := range w.vertices {
		if w.now-latest >= w.Span && len(v.out)+len(v.in) == 0 {
			delete(w.vertices, v)
			w.Graph.DeleteVertex(v.id)
		}
	}
}

// Upgrade forgets what a store of the first release does not know: the events of vertices, but
// for the additions of their edges. Vertices with no edges and no attributes take the newest time.
func (w *Window) Upgrade() {
	if w.vertices == nil {
		return
	}
	clear(w.vertices)
	for pair, latest := range w.edges {
		for _, v := range pair {
			if earlier, ok := w.vertices[v]; !ok || earlier < latest {
				w.vertices[v] = latest
			}
		}
	}
	for id, v := range w.Graph.vertices {
		if len(v.out)+len(v.in)+len(w.Attributes(id)) == 0 {
			w.vertices[v] = w.now
		}
	}
}
