package algorithms

import (
	"iter"
	"math/bits"

	"github.com/sgpd/sgpd/engine"
)

// x(v) = arcs between v's k neighbours / (k·(k−1)), or 0 if k < 2, as in LDBC
// Graphalytics. Ignoring direction, every joined pair is two arcs.
var lcc = engine.Algorithm{
	Name:    "lcc",
	Summary: "Local clustering coefficient, with its mean",
	Version: "1",
	Weights: engine.IgnoresWeights,
	Keys: []engine.Key{
		{Name: "directed", Default: "true", Help: "count a pair of neighbors that is joined one way as half joined"},
	},
	New: func(p *engine.Params) engine.Program {
		directed := p.Bool("directed")
		return &engine.Local{
			Columns: []string{"lcc"}, Neighbors: true, Arcs: directed, Triangles: !directed,
			Value: func(_ *engine.Vertex, n engine.Neighborhood, x []float64) {
				arcs, k := n.Arcs, float64(n.Neighbors)
				if !directed {
					arcs = 2 * n.Triangles
				}
				x[0] = ratio(float64(arcs), k*(k-1))
			},
			Summarize: meanClustering,
		}
	},
}

// meanClustering adds in fixed point, so that the order of vertices cannot matter.
func meanClustering(results iter.Seq[[]float64], report func(string, float64)) {
	var high, low, carry uint64
	var vertices float64
	for x := range results {
		low, carry = bits.Add64(low, uint64(x[0]*0x1p62), 0)
		high, vertices = high+carry, vertices+1
	}
	report("mean", ratio(float64(high<<2)+float64(float64(low)/0x1p62), vertices))
}
