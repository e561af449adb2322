package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = relu(Σ x(u)·Wᵢ) in layer i, starting at the features.
//
// The sender multiplies, so a message is as wide as a layer's output however
// many features there are.
var gcn = engine.Algorithm{
	Name:    "gcn",
	Summary: "Graph convolutional network: inference with trained weights",
	Version: "1",
	Weights: engine.IgnoresWeights,
	Keys: []engine.Key{
		{Name: "features", Default: "features", Help: "attribute with each vertex's features"},
		{Name: "weights", Required: true, Help: "a matrix for each layer, such as 1 0; 0 1 | 1; -1"},
	},
	New: func(p *engine.Params) engine.Program {
		net, err := parseNetwork(p.Text("weights"), 1)
		if err != nil {
			p.Reject("weights", err.Error())
			return nil
		}
		features := p.Numbers("features", net.inputs)
		return &engine.Synchronous{
			Columns: numberedColumns("output", net.outputs), Lanes: max(net.inputs, net.widest),
			Plain: net.widest, Iterations: len(net.layers),
			Advice: "scale the features or the weights down",
			Init:   func(v *engine.Vertex, x []float64) { fill(x, features.Numbers(v)) },
			Message: func(v *engine.Vertex, x, message []float64) {
				net.multiply(message, x, v.Iteration, 0)
			},
			Update: func(_ *engine.Vertex, sum, x []float64) {
				for i := range sum {
					sum[i] = max(sum[i], 0)
				}
				fill(x, sum)
			},
		}
	},
}
