package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = Σ w·x(u) / Σ w, starting at 0. A seed stays at its value.
var coem = engine.Algorithm{
	Name:    "coem",
	Summary: "Co-training EM: how strongly each vertex belongs with the seeds",
	Version: "1",
	Weights: engine.NonNegativeWeights,
	Keys: []engine.Key{
		{Name: "seeds", Default: "seed", Help: "attribute with the fixed score of each seed"},
	},
	New: func(p *engine.Params) engine.Program {
		seeds := p.Numbers("seeds", 1)
		program := &engine.Synchronous{
			Columns: []string{"score"}, Weighted: 1, ReadsInWeight: true, Linear: true,
			Advice:  "scale the seeds or the weights down",
			Init:    func(v *engine.Vertex, x []float64) { x[0] = seeds.Number(v) },
			Message: sendValue,
			Update: func(v *engine.Vertex, sum, x []float64) {
				if seeds.Has(v) {
					x[0] = seeds.Number(v)
					return
				}
				x[0] = ratio(sum[0], v.InWeight)
			},
		}
		program.SetBlockFunctions(engine.BlockFunctions{Init: initBlock(program, 0, seeds), Message: sendValues, Update: updateBlock(program, overInWeights, seeds)})
		return program
	},
}
