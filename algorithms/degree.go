package algorithms

import (
	"fmt"
	"iter"
	"math/bits"

	"github.com/sgpd/sgpd/engine"
)

// x(v) = (indegree(v), outdegree(v)). A loop counts once in each.
var degree = engine.Algorithm{
	Name:    "degree",
	Summary: "In-degree and out-degree, with their histograms",
	Version: "1",
	Weights: engine.IgnoresWeights,
	New: func(*engine.Params) engine.Program {
		return &engine.Local{
			Columns: degreeColumns[:],
			Value: func(v *engine.Vertex, _ engine.Neighborhood, x []float64) {
				x[0], x[1] = float64(v.InDegree), float64(v.OutDegree)
			},
			Summarize: degreeHistograms,
		}
	},
}

var degreeColumns = [...]string{"in_degree", "out_degree"}

// degreeHistograms reports how many vertices have each degree of 0, 1, 2 to 3,
// 4 to 7 and so on, where any do.
func degreeHistograms(results iter.Seq[[]float64], report func(string, float64)) {
	var bins [len(degreeColumns)][33]float64
	for x := range results {
		for i := range bins {
			bins[i][bits.Len32(uint32(x[i]))]++
		}
	}
	for i, column := range degreeColumns {
		for bin, vertices := range bins[i] {
			if vertices > 0 && bin < 2 {
				report(fmt.Sprintf("%s %d", column, bin), vertices)
			} else if vertices > 0 {
				report(fmt.Sprintf("%s %d-%d", column, 1<<(bin-1), 1<<bin-1), vertices)
			}
		}
	}
}
