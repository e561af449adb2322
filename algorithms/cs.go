package algorithms

import (
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/vector"
)

// x(v) = (Σ w·x(u) + current(v)) / Σ w, starting at 0. A fixed voltage stays.
//
// This is Jacobi's method for Kirchhoff's current law, where a weight is a
// conductance.
var cs = engine.Algorithm{
	Name:    "cs",
	Summary: "Circuit simulation: the voltages in a network whose weights are conductances",
	Version: "1",
	Weights: engine.NonNegativeWeights,
	Keys: []engine.Key{
		{Name: "voltage", Default: "voltage", Help: "attribute with the voltage that a vertex is held at"},
		{Name: "current", Default: "current", Help: "attribute with the current fed into a vertex"},
	},
	New: func(p *engine.Params) engine.Program {
		voltage, current := p.Numbers("voltage", 1), p.Numbers("current", 1)
		program := &engine.Synchronous{
			Columns: []string{"voltage"}, Weighted: 1, ReadsInWeight: true,
			Advice:  "scale the voltages, the currents or the weights down",
			Init:    func(v *engine.Vertex, x []float64) { x[0] = voltage.Number(v) },
			Message: sendValue,
			Update: func(v *engine.Vertex, sum, x []float64) {
				if voltage.Has(v) {
					x[0] = voltage.Number(v)
					return
				}
				x[0] = ratio(sum[0]+current.Number(v), v.InWeight)
			},
		}
		program.SetBlockFunctions(engine.BlockFunctions{
			Init: initBlock(program, 0, voltage), Message: sendValues,
			Update: updateBlock(program, func(b *engine.Block, sums, x []float64) {
				vector.Affine(x, sums, 1, 0) // adds a current of 0, which changes a sum of -0
				overInWeights(b, x, x)
			}, voltage, current),
		})
		return program
	},
}
