package traverse

import "github.com/sgpd/sgpd/storage/graph"

// pushCuts remembers where the vertices can be cut into runs with equal in-edges.
type pushCuts struct {
	bounds []uint32
	edges  int64 // of the graph when they were chosen
}

// BoundsByEdges returns the bounds, for frontier.Set.Reset, of n ranges with about equal in-edges.
func (e *Env) BoundsByEdges(n int) []uint32 {
	c, g := &e.cuts, e.Graph.Summary()
	if n == 1 {
		return []uint32{0, uint32(g.Slots)}
	}
	moved := g.Edges - c.edges
	if c.bounds == nil || max(moved, -moved) > g.Edges/16 || int64(c.bounds[len(c.bounds)-1]) > g.Slots {
		c.bounds, c.edges = e.Graph.Split(c.bounds[:0], graph.In, int(g.Partitions/1024)+1), g.Edges
	}
	bounds := make([]uint32, 1, n+1)
	for i := 1; i < n; i++ {
		bounds = append(bounds, c.bounds[i*(len(c.bounds)-1)/n]&^63)
	}
	return append(bounds, uint32(g.Slots))
}

// BoundsByVertices is BoundsByEdges for ranges with about equal numbers of
// vertices. They depend only on the number of slots, and not on the store's layout.
func (e *Env) BoundsByVertices(n int) []uint32 {
	slots := e.Graph.Summary().Slots
	bounds := make([]uint32, 0, n+1)
	for i := range int64(n) {
		bounds = append(bounds, uint32(slots*i/int64(n))&^63)
	}
	return append(bounds, uint32(slots))
}
