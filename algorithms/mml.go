package algorithms

import (
	"math"

	"github.com/sgpd/sgpd/engine"
)

// x(v) = normalize(α·Σ w·x(u)/√(outweight(u)·inweight(v)) + (1-α)·y(v)),
// with a lane for each label, starting at y.
//
// y is 1 in the lane of a seed's label. Unlike in lp, a seed can be outvoted.
var mml = engine.Algorithm{
	Name:    "mml",
	Summary: "Multi-manifold learning: label scores from seeds whose own labels may be wrong",
	Version: "1",
	Weights: engine.NonNegativeWeights,
	Keys: []engine.Key{
		{Name: "seeds", Default: "label", Help: "attribute with the label of each seed"},
		{Name: "alpha", Default: "0.9", Help: "how much the neighbors count against a vertex's own label"},
	},
	New: func(p *engine.Params) engine.Program {
		seeds, alpha := p.Labels("seeds"), p.Float("alpha", 0, 1)
		columns := labelColumns(seeds)
		program := &engine.Synchronous{
			Columns: columns, Weighted: len(columns), ReadsInWeight: true, Labeled: true,
			Advice:  "scale the weights up",
			Init:    func(v *engine.Vertex, x []float64) { oneHot(x, seeds.Label(v)) },
			Message: func(v *engine.Vertex, x, message []float64) { overRoot(message, 1, x, v.OutWeight) },
			Update: func(v *engine.Vertex, sum, x []float64) {
				overRoot(sum, alpha, sum, v.InWeight)
				if seeds.Has(v) {
					sum[seeds.Label(v)] += 1 - alpha
				}
				normalize(x, sum)
			},
		}
		program.SetBlockFunctions(engine.BlockFunctions{
			Init:    initBlock(program, 0, seeds),
			Message: func(b *engine.Block, x, messages []float64) { overRoots(messages, 1, x, b.OutWeights()) },
			Update: updateBlock(program, func(b *engine.Block, sums, x []float64) {
				overRoots(x, alpha, sums, b.InWeights())
				normalizeEach(x, len(columns))
			}, seeds),
		})
		return program
	},
}

// overRoot writes factor·x/√weight, or zeros unless the weight is positive.
func overRoot(out []float64, factor float64, x []float64, weight float64) {
	factor = ratio(factor, math.Sqrt(max(weight, 0)))
	for i, lane := range x {
		out[i] = float64(factor * lane)
	}
}

// overRoots is overRoot for each vertex of a block.
func overRoots(out []float64, factor float64, x, weights []float64) {
	lanes := len(x) / len(weights)
	for i, weight := range weights {
		overRoot(out[i*lanes:][:lanes], factor, x[i*lanes:][:lanes], weight)
	}
}
