package graph

// A VertexInfo is the degrees and attributes of a vertex in one version.
type VertexInfo struct {
	Version uint64
	// In an undirected store both degrees count all its edges.
	OutDegree, InDegree int64
	Attributes          map[string][]string
}

// A Page is part of a vertex's list, in an order that does not change while its neighbours exist.
type Page struct {
	VertexInfo
	Neighbors []Neighbor
	// Next is where the next page starts, or 0 if this is the last.
	Next uint64
}

// A Neighbor is the other end of an edge.
type Neighbor struct {
	ID     ID
	Weight float64
}
