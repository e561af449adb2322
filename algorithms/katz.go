package algorithms

import (
	"math"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/vector"
)

// x(v) = β + α·Σ x(u), starting at β.
//
// It settles only if α is below the reciprocal of the graph's largest
// eigenvalue. A value 2^30 times β is taken as a sign that it is not.
var katz = engine.Algorithm{
	Name:    "katz",
	Summary: "Katz centrality: the walks that end at each vertex, longer ones counting less",
	Version: "1",
	Weights: engine.IgnoresWeights,
	Keys: []engine.Key{
		{Name: "alpha", Default: "0.01", Help: "what each step of a walk multiplies it by"},
		{Name: "beta", Default: "1", Help: "what every vertex has of its own"},
	},
	New: func(p *engine.Params) engine.Program {
		alpha, beta := p.Float("alpha", 0, math.Inf(1)), p.Float("beta", 0, math.Inf(1))
		program := &engine.Synchronous{
			Columns: []string{"centrality"}, Plain: 1, Linear: true,
			Limit:   beta * (1 << 30),
			Advice:  "lower alpha: it must be below 1 over the graph's largest eigenvalue, as any value below 1 over the largest degree is",
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = beta },
			Message: sendValue,
			Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = beta + float64(alpha*sum[0]) },
		}
		program.SetBlockFunctions(engine.BlockFunctions{
			Init:    func(_ *engine.Block, x []float64) { vector.Fill(x, beta) },
			Message: sendValues,
			Update:  func(_ *engine.Block, sums, x []float64) { vector.Affine(x, sums, alpha, beta) },
		})
		return program
	},
}
