package oracle

import "slices"

// A Neighborhood has the counts of one vertex.
type Neighborhood struct {
	In, Out, Neighbors, Triangles, Arcs int
}

// Clustering returns the local clustering coefficient of LDBC Graphalytics.
func (n Neighborhood) Clustering() float64 {
	return ratio(float64(n.Arcs), float64(n.Neighbors*(n.Neighbors-1)))
}

// otherEnds returns the far end of each edge into or out of v, loops aside.
func (v *vertex) otherEnds() (ends []*vertex) {
	for _, list := range []map[*vertex]float64{v.out, v.in} {
		for u := range list {
			if u != v {
				ends = append(ends, u)
			}
		}
	}
	return ends
}

// Neighborhoods counts, for each vertex, by trying every edge of every neighbour.
func Neighborhoods(g *Graph) map[string]Neighborhood {
	all := map[string]Neighborhood{}
	for id, v := range g.vertices {
		near := map[*vertex]bool{}
		for _, u := range v.otherEnds() {
			near[u] = true
		}
		n := Neighborhood{In: len(v.in), Out: len(v.out), Neighbors: len(near)}
		for a := range near {
			for b := range a.out {
				if a == b || !near[b] {
					continue
				}
				n.Arcs++
				if _, both := a.in[b]; !both || a.id < b.id {
					n.Triangles++
				}
			}
		}
		all[id] = n
	}
	return all
}

// Communities returns each vertex's label after so many rounds of label
// propagation. It finds the commonest label by sorting the votes.
func Communities(g *Graph, iterations int) map[string]string {
	labels := map[*vertex]*vertex{}
	for _, v := range g.vertices {
		labels[v] = v
	}
	for range iterations {
		next := map[*vertex]*vertex{}
		for v, own := range labels {
			var votes []*vertex
			for _, u := range v.otherEnds() {
				votes = append(votes, labels[u])
			}
			slices.SortFunc(votes, compare)
			next[v] = own
			longest := 0
			for i, label := range votes {
				if i >= longest && votes[i-longest] == label {
					next[v], longest = label, longest+1
				}
			}
		}
		labels = next
	}
	ids := map[string]string{}
	for v, label := range labels {
		ids[v.id] = label.id
	}
	return ids
}
