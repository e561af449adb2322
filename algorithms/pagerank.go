package algorithms

import (
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/vector"
)

// x(v) = (1-d)·s(v) + d·Σ x(u)/outdegree(u), starting at s(v).
//
// s is 1, or with seeds each vertex's seed value. Weighted, an edge takes its
// share of the out-weight. The rank of a vertex with no way out is lost, unless
// dangling=uniform shares it among all vertices.
var pagerank = engine.Algorithm{
	Name:    "pagerank",
	Summary: "PageRank: how much of a random walk's time each vertex gets",
	Version: "1",
	Weights: engine.NonNegativeWeights,
	Keys: []engine.Key{
		{Name: "damping", Default: "0.85", Help: "the chance of following an edge"},
		{Name: "weighted", Default: "false", Help: "follow edges in proportion to their weights"},
		{Name: "seeds", Help: "attribute with a number at each vertex that the walk restarts from"},
		{Name: "normalize", Default: "false", Help: "scale the results to sum to 1"},
		{Name: "dangling", Default: "drop", Help: "drop the rank of vertices with no out-edges, or share it (uniform, which normalizes)"},
	},
	New: func(p *engine.Params) engine.Program {
		d, seeds := p.Float("damping", 0, 1), p.Numbers("seeds", 1)
		uniform := p.Choice("dangling", "drop", "uniform") == "uniform"
		program := &engine.Synchronous{
			Columns: []string{"rank"}, Plain: 1, Pooled: uniform, Linear: true,
			Normalize: p.Bool("normalize") || uniform,
			Advice:    "scale the seeds down, or the weights up",
			Init: func(v *engine.Vertex, x []float64) {
				x[0] = 1
				if seeds.Given() {
					x[0] = seeds.Number(v)
				}
			},
			Message: func(v *engine.Vertex, x, message []float64) {
				share, stuck := 0.0, x[0]
				if v.OutWeight != 0 {
					share, stuck = x[0]/v.OutWeight, 0
				}
				message[0] = share
				if uniform {
					message[1] = stuck
				}
			},
			Update: func(v *engine.Vertex, sum, x []float64) {
				restart, arrived := 1-d, sum[0]
				if seeds.Given() {
					restart = float64(restart * seeds.Number(v))
				}
				if uniform {
					arrived += sum[1]
				}
				x[0] = restart + float64(d*arrived)
			},
		}
		if p.Bool("weighted") {
			program.Plain, program.Weighted = 0, 1
		}
		if !uniform {
			program.SetBlockFunctions(pagerankBlocks(program, d, seeds))
		}
		return program
	},
}

func pagerankBlocks(program *engine.Synchronous, d float64, seeds engine.Input) engine.BlockFunctions {
	start, restart := 1.0, 1-d
	if seeds.Given() {
		start, restart = 0, 0
	}
	return engine.BlockFunctions{
		Init:    initBlock(program, start, seeds),
		Message: sendShares,
		Update:  updateBlock(program, func(_ *engine.Block, sums, x []float64) { vector.Affine(x, sums, d, restart) }, seeds),
	}
}
