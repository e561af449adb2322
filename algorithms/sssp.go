package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = min x(u) + w, and 0 at a source.
var sssp = engine.Algorithm{
	Name:    "sssp",
	Summary: "Shortest paths: the least total weight from a source",
	Keys:    pathKeys,
	New: func(p *engine.Params) engine.Program {
		return &engine.Selecting{Column: "distance", Start: sourcesAt(p, 0), Step: engine.AddWeight, Undirected: p.Bool("undirected")}
	},
}
