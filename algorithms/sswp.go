package algorithms

import (
	"math"

	"github.com/sgpd/sgpd/engine"
)

// x(v) = max min(x(u), w), and infinite at a source.
var sswp = engine.Algorithm{
	Name:    "sswp",
	Summary: "Widest paths: the greatest bottleneck weight from a source",
	Version: "1",
	Weights: engine.AnyWeights,
	Keys:    pathKeys,
	New: func(p *engine.Params) engine.Program {
		return &engine.Selecting{
			Column: "width", Start: sourcesAt(p, math.Inf(1)), StartIgnoresWeights: true,
			Step: engine.WorseOfWeight, Greatest: true, Undirected: p.Bool("undirected"),
		}
	},
}
