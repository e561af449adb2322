package oracle

// Betweenness returns each vertex's betweenness from one source, by the
// definition and not by Brandes's recurrence: v is on paths(s,v)·paths(v,t) of the
// shortest paths from s to t if its distances from s and to t add up to theirs.
func Betweenness(g *Graph, source string) map[string][]float64 {
	scores, fromSource := map[string][]float64{}, map[*vertex]shortest{}
	if s := g.vertices[source]; s != nil {
		fromSource = shortestFrom(s)
	}
	for id, v := range g.vertices {
		scores[id] = []float64{0}
		first, reached := fromSource[v]
		if !reached || id == source {
			continue
		}
		for t, second := range shortestFrom(v) {
			if whole := fromSource[t]; t != v && first.length+second.length == whole.length {
				scores[id][0] += first.count * second.count / whole.count
			}
		}
	}
	return scores
}

// shortest describes the shortest paths between two vertices.
type shortest struct {
	length int
	count  float64
}

func shortestFrom(s *vertex) map[*vertex]shortest {
	found := map[*vertex]shortest{s: {0, 1}}
	for queue := []*vertex{s}; len(queue) > 0; queue = queue[1:] {
		here := found[queue[0]]
		for v := range queue[0].out {
			there, seen := found[v]
			if !seen {
				queue = append(queue, v)
			}
			if !seen || there.length == here.length+1 {
				found[v] = shortest{here.length + 1, there.count + here.count}
			}
		}
	}
	return found
}
