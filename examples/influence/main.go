// Command influence is sgpd with one more algorithm.
package main

import (
	"github.com/sgpd/sgpd/cmd/sgpd/cli"
	"github.com/sgpd/sgpd/engine"
)

// x(v) = own(v) + decay·Σ x(u)/outdegree(u), starting at own(v).
var influence = engine.Algorithm{
	Name:    "influence",
	Summary: "what each vertex has of its own, and a share of what those that follow it have",
	Weights: engine.IgnoresWeights,
	Keys: []engine.Key{
		{Name: "own", Default: "own", Help: "attribute with a number at each vertex"},
		{Name: "decay", Default: "0.5", Help: "the share that a vertex passes on"},
	},
	New: func(p *engine.Params) engine.Program {
		own, decay := p.Numbers("own", 1), p.Float("decay", 0, 1)
		return &engine.Synchronous{
			Columns: []string{"influence"}, Plain: 1, Linear: true,
			Init:    func(v *engine.Vertex, x []float64) { x[0] = own.Number(v) },
			Message: func(v *engine.Vertex, x, message []float64) { message[0] = x[0] / float64(v.OutDegree) },
			Update:  func(v *engine.Vertex, sum, x []float64) { x[0] = own.Number(v) + float64(decay*sum[0]) },
		}
	},
}

func main() { cli.Main(influence) }
