package graph

// A Delta is the net effect of a batch. It is valid until the next Prepare.
type Delta struct {
	// Edges is in order of source and then destination. In an undirected store
	// it has both directions of each edge.
	Edges []EdgeChange
	// Vertices, in order of index, has both ends of every changed edge and each
	// vertex that a mutation added, deleted or set an attribute of.
	Vertices []VertexChange
	// Attributes has one entry at most for each vertex and name.
	Attributes []AttributeChange
	// Counts tells what the mutations of each batch did. If Partial, it may be short of
	// the batches given, which are then left for later.
	Counts []Counts
	// Partial says that the last batch expired or deleted more edges than there is space for.
	// The rest of its work is committed as the store's Pending.
	Partial bool
	// After describes the graph with the batch applied.
	After Summary
}

// An EdgeChange gives an edge's weight before and after; NaN means absent.
type EdgeChange struct {
	Src, Dst uint32
	Old, New float64
}

// A VertexChange gives a vertex's degrees and existence before and after.
type VertexChange struct {
	Index           uint32
	Old, New        Degree
	Existed, Exists bool
}

// An AttributeChange gives an attribute's new values, nil if it was cleared.
type AttributeChange struct {
	Index  uint32
	Name   string
	Values []string
}

// Counts follow the mutations of a batch one by one, so their totals do not depend
// on where batches end.
type Counts struct {
	// Added and Deleted count edges; deleting a vertex deletes its edges.
	Added, Deleted int64
	// Updated counts changed weights, added and deleted vertices, and attribute mutations.
	Updated int64
	// Ignored counts mutations that found nothing to do.
	Ignored int64
	// Expired counts the edges that the window removed.
	Expired int64
}
