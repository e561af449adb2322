package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = the commonest x(u) over the edges into and out of v, and the least id
// on a tie, starting at v's own id: as in LDBC Graphalytics.
var cdlp = engine.Algorithm{
	Name:    "cdlp",
	Summary: "Communities by label propagation",
	Version: "1",
	Weights: engine.IgnoresWeights,
	New: func(*engine.Params) engine.Program {
		return &engine.Gathering{Columns: []string{"community"}, Named: true, Commonest: true, BothWays: true}
	},
}
