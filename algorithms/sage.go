package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = relu(x(v)·Sᵢ + the mean or the maximum of x(u)·Wᵢ) in layer i,
// starting at the features. A vertex sends x·Wᵢ and keeps x·Sᵢ.
var sage = engine.Algorithm{
	Name:    "sage",
	Summary: "GraphSAGE: inference with trained weights",
	Version: "1",
	Weights: engine.IgnoresWeights,
	Keys: []engine.Key{
		{Name: "features", Default: "features", Help: "attribute with each vertex's features"},
		{Name: "weights", Required: true, Help: "two matrices for each layer, the vertex's own and then its neighbors', such as 1; 0 | 0; 1"},
		{Name: "aggregator", Default: "mean", Help: "how the neighbors are combined: mean or max"},
	},
	New: func(p *engine.Params) engine.Program {
		mean := p.Choice("aggregator", "mean", "max") == "mean"
		net, err := parseNetwork(p.Text("weights"), 2)
		if err != nil {
			p.Reject("weights", err.Error())
			return nil
		}
		features, width := p.Numbers("features", net.inputs), net.widest
		start := func(v *engine.Vertex, x []float64) { fill(x, features.Numbers(v)) }
		message := func(v *engine.Vertex, x, message []float64) {
			net.multiply(message[:width], x, v.Iteration, 1)
			net.multiply(message[width:], x, v.Iteration, 0)
		}
		update := func(v *engine.Vertex, heard, x []float64) {
			for i, h := range heard[:width] {
				if mean {
					h = ratio(h, float64(v.InDegree))
				}
				x[i] = max(heard[width+i]+h, 0)
			}
			clear(x[width:])
		}
		const advice = "scale the features or the weights down"
		columns, lanes := numberedColumns("output", net.outputs), max(net.inputs, width)
		if mean {
			return &engine.Synchronous{
				Columns: columns, Lanes: lanes, Plain: width, Kept: width, Iterations: len(net.layers),
				Init: start, Message: message, Update: update, Advice: advice,
			}
		}
		return &engine.Gathering{
			Columns: columns, Lanes: lanes, Largest: width, Kept: width, Iterations: len(net.layers),
			Init: start, Message: message, Update: update, Advice: advice,
		}
	},
}
