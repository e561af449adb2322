package algorithms

import (
	"math"

	"github.com/sgpd/sgpd/engine"
)

// x(v) = normalize(φ(v)·Π ψᵀx(u)), with a lane for each of k states, starting
// at normalize(φ). The message back along an edge is not left out.
//
// ψ has the homophily h on its diagonal and (1-h)/(k-1) elsewhere, so no factor
// is zero. The product is a sum of log(k·ψᵀx), which is 0 for an undecided
// vertex: the message's few bits are all spent on evidence.
var bp = engine.Algorithm{
	Name:    "bp",
	Summary: "Belief propagation: the probability of each state, given priors and neighbors",
	Version: "1",
	Weights: engine.IgnoresWeights,
	Keys: []engine.Key{
		{Name: "prior", Default: "prior", Help: "attribute with a number for each state, in proportion to its probability"},
		{Name: "homophily", Default: "0.6", Help: "the chance that an edge's two ends are in the same state"},
	},
	New: func(p *engine.Params) engine.Program {
		prior, h := p.Numbers("prior", 0), p.Float("homophily", 1e-6, 1-1e-6)
		if prior.Width() == 1 {
			p.Reject("prior", "each vertex needs a number for each of two or more states, such as 0.9 0.1")
		}
		k, columns := float64(prior.Width()), numberedColumns("state", prior.Width())
		contrast := h - (1-h)/(k-1)
		phi := func(v *engine.Vertex, x []float64) {
			fill(x, prior.Numbers(v))
			largest := 0.0
			for s := range x {
				x[s] = max(x[s], 0)
				largest = max(largest, x[s])
			}
			for s := range prior.Width() {
				x[s] = ratio(x[s], largest)
				if largest == 0 {
					x[s] = 1
				}
			}
		}
		return &engine.Synchronous{
			Columns: columns, Plain: len(columns), Labeled: true,
			Init: func(v *engine.Vertex, x []float64) {
				phi(v, x)
				normalize(x, x)
			},
			Message: func(_ *engine.Vertex, x, message []float64) {
				clear(message)
				for s := range prior.Width() {
					message[s] = log1p(float64(contrast * (float64(k*x[s]) - 1)))
				}
			},
			Update: func(v *engine.Vertex, sum, x []float64) {
				phi(v, x)
				top := math.Inf(-1) // among possible states, so that one of them keeps its weight
				for s := range x {
					if x[s] > 0 {
						top = max(top, sum[s])
					}
				}
				for s := range x {
					if x[s] > 0 {
						x[s] = float64(x[s] * exp(sum[s]-top))
					}
				}
				normalize(x, x)
			},
		}
	},
}
