package oracle

import "maps"

// A PathRule says what a path is worth.
type PathRule struct {
	Extend func(value, weight float64) float64
	Better func(a, b float64) bool
	// EitherWay lets a path go against an edge.
	EitherWay bool
}

// BestPaths returns the best value of a path to each vertex that has one, by
// Bellman and Ford's method. Starts gives the value that a path may begin with.
func BestPaths(g *Graph, rule PathRule, starts map[string]float64) map[string]float64 {
	best := maps.Clone(starts)
	maps.DeleteFunc(best, func(id string, _ float64) bool { return g.vertices[id] == nil })
	for changed := true; changed; {
		changed = false
		for id, from := range maps.Clone(best) {
			lists := []map[*vertex]float64{g.vertices[id].out}
			if rule.EitherWay {
				lists = append(lists, g.vertices[id].in)
			}
			for _, list := range lists {
				for v, weight := range list {
					value := rule.Extend(from, weight)
					if old, reached := best[v.id]; !reached || rule.Better(value, old) {
						best[v.id], changed = value, true
					}
				}
			}
		}
	}
	return best
}

// Follows reports whether the graph has an edge that takes one value at src to another at dst.
func (rule PathRule) Follows(g *Graph, src, dst string, from, to float64) bool {
	u, v := g.vertices[src], g.vertices[dst]
	if u == nil || v == nil {
		return false
	}
	if weight, ok := u.out[v]; ok && rule.Extend(from, weight) == to {
		return true
	}
	weight, ok := u.in[v]
	return ok && rule.EitherWay && rule.Extend(from, weight) == to
}

// LeastConnected returns, for each vertex, the least id that it is connected
// to with direction ignored. Each takes its neighbours' least until none changes.
func LeastConnected(g *Graph) map[string]string {
	least := map[*vertex]*vertex{}
	for _, v := range g.vertices {
		least[v] = v
	}
	for changed := true; changed; {
		changed = false
		for _, u := range g.vertices {
			for v := range u.out {
				if a, b := least[u], least[v]; a != b {
					if compare(b, a) < 0 {
						a = b
					}
					least[u], least[v], changed = a, a, true
				}
			}
		}
	}
	ids := map[string]string{}
	for v, l := range least {
		ids[v.id] = l.id
	}
	return ids
}
