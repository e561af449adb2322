package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = min x(u) + 1, and 0 at a source.
var bfs = engine.Algorithm{
	Name:    "bfs",
	Summary: "Breadth-first search: the fewest edges from a source",
	Version: "1",
	Weights: engine.IgnoresWeights,
	Keys:    pathKeys,
	New: func(p *engine.Params) engine.Program {
		return &engine.Selecting{Column: "hops", Start: sourcesAt(p, 0), Step: engine.AddOne, Undirected: p.Bool("undirected")}
	},
}
