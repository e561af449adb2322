package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = min(id(v), min x(u)), over the edges of v in either direction.
var wcc = engine.Algorithm{
	Name:    "wcc",
	Summary: "Weakly connected components, each named by its least id",
	Version: "1",
	Weights: engine.IgnoresWeights,
	New: func(*engine.Params) engine.Program {
		return &engine.Selecting{Column: "component", LeastID: true, Undirected: true}
	},
}
