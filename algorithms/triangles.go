package algorithms

import (
	"iter"

	"github.com/sgpd/sgpd/engine"
)

// x(v) = the pairs of v's neighbours that are joined, in the simple undirected
// graph. Each triangle has three corners, so the total is Σ x(v) / 3.
var triangles = engine.Algorithm{
	Name:    "triangles",
	Summary: "Triangles at each vertex, with their total",
	Version: "1",
	Weights: engine.IgnoresWeights,
	New: func(*engine.Params) engine.Program {
		return &engine.Local{
			Columns: []string{"triangles"}, Triangles: true,
			Value: func(_ *engine.Vertex, n engine.Neighborhood, x []float64) { x[0] = float64(n.Triangles) },
			Summarize: func(results iter.Seq[[]float64], report func(string, float64)) {
				var corners uint64
				for x := range results {
					corners += uint64(x[0])
				}
				report("total", float64(corners/3))
			},
		}
	},
}
