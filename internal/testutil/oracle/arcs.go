package oracle

// Arcs returns the entries of all the out-lists, in no order. An undirected edge gives two, unless it is a loop.
func Arcs(g *Graph) (arcs []Edge) {
	for id, u := range g.vertices {
		for v, weight := range u.out {
			arcs = append(arcs, Edge{id, v.id, weight})
		}
	}
	return arcs
}
