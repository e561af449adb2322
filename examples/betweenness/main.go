// Command betweenness is sgpd with one more algorithm: Brandes's betweenness from one source.
package main

import (
	"github.com/sgpd/sgpd/cmd/sgpd/cli"
	"github.com/sgpd/sgpd/engine"
)

// A vertex's score is the sum, over all targets, of the share of the shortest
// paths from the source to that target that pass through the vertex.
var betweenness = engine.Algorithm{
	Name:    "betweenness",
	Summary: "how many of the shortest paths from a source pass through each vertex",
	Weights: engine.IgnoresWeights,
	Keys:    []engine.Key{{Name: "source", Required: true, Help: "the vertex where the paths start"}},
	New: func(p *engine.Params) engine.Program {
		source := p.Source("source")
		return &engine.Recomputed{
			Columns: []string{"betweenness"}, Arrays: 2, Stack: 1,
			Run: func(t *engine.Traversal) error {
				brandes(t, source)
				return nil
			},
		}
	},
}

func brandes(t *engine.Traversal, source engine.Input) {
	// Levels count from 1, so that 0 is for a vertex that has not been reached.
	score, level, paths := t.Array(0), t.Array(1), t.Array(2)
	unreached := func(v uint32) bool { return level[v] == 0 }

	t.Select(func(v *engine.Visit) bool { return source.Has(v.Vertex()) })
	t.Each(func(v *engine.Visit) { level[v.Index], paths[v.Index] = 1, 1 })

	// Going outwards, count the shortest paths to each vertex.
	for depth := 2.0; t.Len() > 0; depth++ {
		t.Advance(engine.OutEdges, unreached)
		t.Save()
		t.Each(func(v *engine.Visit) { level[v.Index] = depth })
		t.Each(func(v *engine.Visit) {
			paths[v.Index] = v.Sum(engine.InEdges, func(u uint32, _ float64) float64 {
				if level[u] != depth-1 {
					return 0
				}
				return paths[u]
			})
		})
	}

	// Coming back, each vertex takes its share of the paths through the next level.
	for t.Restore() {
		t.Each(func(v *engine.Visit) {
			score[v.Index] = v.Sum(engine.OutEdges, func(w uint32, _ float64) float64 {
				if level[w] != level[v.Index]+1 {
					return 0
				}
				return paths[v.Index] / paths[w] * (1 + score[w])
			})
		})
	}
}

func main() { cli.Main(betweenness) }
