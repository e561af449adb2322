package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = normalize(Σ w·x(u)), with a lane for each label, starting at 0.
// A seed stays at 1 in its label's lane.
var lp = engine.Algorithm{
	Name:    "lp",
	Summary: "Label propagation: a score for each label, spread from labeled vertices",
	Version: "1",
	Weights: engine.NonNegativeWeights,
	Keys: []engine.Key{
		{Name: "seeds", Default: "label", Help: "attribute with the label of each seed"},
	},
	New: func(p *engine.Params) engine.Program {
		seeds := p.Labels("seeds")
		columns := labelColumns(seeds)
		program := &engine.Synchronous{
			Columns: columns, Weighted: len(columns), Labeled: true,
			Advice:  "scale the weights down",
			Init:    func(v *engine.Vertex, x []float64) { oneHot(x, seeds.Label(v)) },
			Message: sendValue,
			Update: func(v *engine.Vertex, sum, x []float64) {
				if seeds.Has(v) {
					oneHot(x, seeds.Label(v))
					return
				}
				normalize(x, sum)
			},
		}
		program.SetBlockFunctions(engine.BlockFunctions{Init: initBlock(program, 0, seeds), Message: sendValues, Update: updateBlock(program, normalizeAll, seeds)})
		return program
	},
}
