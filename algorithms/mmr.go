package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = α·Σ w·x(u)/√(outweight(u)·inweight(v)) + (1-α)·y(v), scaled to unit
// length, with a lane for each manifold, starting at y.
//
// y holds a seed's query scores, and is 0 elsewhere.
var mmr = engine.Algorithm{
	Name:    "mmr",
	Summary: "Multi-manifold ranking: which of several queries each vertex is most relevant to",
	Version: "1",
	Weights: engine.NonNegativeWeights,
	Keys: []engine.Key{
		{Name: "seeds", Default: "query", Help: "attribute with each seed's scores, one for each manifold"},
		{Name: "alpha", Default: "0.9", Help: "how much the neighbors count against a vertex's own scores"},
	},
	New: func(p *engine.Params) engine.Program {
		seeds, alpha := p.Numbers("seeds", 0), p.Float("alpha", 0, 1)
		columns := numberedColumns("score", seeds.Width())
		return &engine.Synchronous{
			Columns: columns, Weighted: len(columns), ReadsInWeight: true,
			Advice:  "scale the seeds' scores down",
			Init:    func(v *engine.Vertex, x []float64) { fill(x, seeds.Numbers(v)) },
			Message: func(v *engine.Vertex, x, message []float64) { overRoot(message, 1, x, v.OutWeight) },
			Update: func(v *engine.Vertex, sum, x []float64) {
				overRoot(sum, alpha, sum, v.InWeight)
				for i, y := range seeds.Numbers(v) {
					sum[i] += float64((1 - alpha) * y)
				}
				unitLength(x, sum)
			},
		}
	},
}
