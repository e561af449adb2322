package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = min x(u) + w, and 0 at a source.
var sssp = engine.Algorithm{
	Name:    "sssp",
	Summary: "Shortest paths: the least total weight from a source",
	Version: "1",
	Weights: engine.NonNegativeWeights,
	Keys:    pathKeys,
	New: func(p *engine.Params) engine.Program {
		return &engine.Selecting{
			Column: "distance", Start: sourcesAt(p, 0), StartIgnoresWeights: true,
			Step: engine.AddWeight, Undirected: p.Bool("undirected"),
		}
	},
}
