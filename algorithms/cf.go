package algorithms

import (
	"fmt"
	"math"

	"github.com/sgpd/sgpd/engine"
)

// x(v) = (Σ x(u)x(u)ᵀ + λI)⁻¹·Σ w·x(u), starting at fractions drawn from the id.
//
// This is alternating least squares: x(u)·x(v) comes to predict the weight of
// the edge. The side whose label sorts first moves in odd iterations, and all
// other vertices in even ones. A message is the lower triangle of xxᵀ, then x
// to be weighted, then x to be kept for a turn of rest.
var cf = engine.Algorithm{
	Name:    "cf",
	Summary: "Collaborative filtering: factors whose products predict the weights of a bipartite graph",
	Version: "1",
	Weights: engine.AnyWeights,
	Keys: []engine.Key{
		{Name: "side", Default: "side", Help: "attribute that labels one side, or both with two labels"},
		{Name: "rank", Default: "2", Help: "the number of factors"},
		{Name: "lambda", Default: "0.1", Help: "how strongly factors are held toward zero"},
	},
	New: func(p *engine.Params) engine.Program {
		side, hash := p.Labels("side"), p.Hash()
		rank, lambda := p.Int("rank", 1, maxRank), p.Float("lambda", 1e-9, math.Inf(1))
		if n := len(side.Labels()); n > 2 {
			p.Reject("side", fmt.Sprintf("the attribute has %d different values, and there are only two sides", n))
		}
		gram, noise := triangle(rank), math.Ldexp(1, -p.Int("precision", 4, 24))
		return &engine.Synchronous{
			Columns: numberedColumns("factor", rank), Plain: gram, Weighted: rank, Kept: rank,
			Advice: "raise lambda or precision, or scale the weights down",
			Init: func(v *engine.Vertex, x []float64) {
				for lane := range x {
					x[lane] = fraction(hash.Hash(v), lane)
				}
			},
			Message: func(_ *engine.Vertex, x, message []float64) {
				for i := range x {
					for j := range i + 1 {
						message[triangle(i)+j] = x[i] * x[j]
					}
				}
				copy(message[gram:], x)
				copy(message[gram+rank:], x)
			},
			Update: func(v *engine.Vertex, sum, x []float64) {
				if first := side.Label(v) == 0; first != (v.Iteration%2 == 1) {
					copy(x, sum[gram+rank:])
					return
				}
				copy(x, sum[gram:gram+rank])
				solveRidge(sum[:gram], lambda, noise, x)
			},
		}
	},
}

// fraction returns a number from 0 to 1: the lane's output of SplitMix64.
func fraction(seed uint32, lane int) float64 {
	z := uint64(seed) + uint64(lane+1)*0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return float64((z^z>>31)>>11) / (1 << 53)
}
