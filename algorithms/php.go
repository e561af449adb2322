package algorithms

import (
	"math"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/vector"
)

// x(v) = β·Σ x(u)·w/outweight(u), starting at 0. The source stays at 1.
var php = engine.Algorithm{
	Name:    "php",
	Summary: "Penalized hitting probability: how close each vertex is to a source",
	Version: "1",
	Weights: engine.NonNegativeWeights,
	Keys: []engine.Key{
		{Name: "source", Required: true, Help: "id of the vertex to measure from"},
		{Name: "beta", Default: "0.8", Help: "what each step multiplies the probability by"},
	},
	New: func(p *engine.Params) engine.Program {
		source, beta := p.Source("source"), p.Float("beta", 0, 1)
		program := &engine.Synchronous{
			Columns: []string{"proximity"}, Weighted: 1, Linear: true,
			Advice: "scale the weights up",
			Init: func(v *engine.Vertex, x []float64) {
				x[0] = 0
				if source.Has(v) {
					x[0] = 1
				}
			},
			Message: func(v *engine.Vertex, x, message []float64) { message[0] = ratio(x[0], v.OutWeight) },
			Update: func(v *engine.Vertex, sum, x []float64) {
				x[0] = beta * sum[0]
				if source.Has(v) {
					x[0] = 1
				}
			},
		}
		program.SetBlockFunctions(engine.BlockFunctions{
			Init: initBlock(program, 0, source), Message: sendShares,
			// Adding -0 changes no number.
			Update: updateBlock(program, func(_ *engine.Block, sums, x []float64) { vector.Affine(x, sums, beta, math.Copysign(0, -1)) }, source),
		})
		return program
	},
}
