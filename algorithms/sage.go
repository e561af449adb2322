package algorithms

import "github.com/sgpd/sgpd/engine"

// x(v) = relu(x(v)·Sᵢ + Σ x(u)·Wᵢ / indegree(v)) in layer i, starting at the
// features. A vertex sends x·Wᵢ and keeps x·Sᵢ.
var sage = engine.Algorithm{
	Name:    "sage",
	Summary: "GraphSAGE: inference with trained weights",
	Keys: []engine.Key{
		{Name: "features", Default: "features", Help: "attribute with each vertex's features"},
		{Name: "weights", Required: true, Help: "two matrices for each layer, the vertex's own and then its neighbors', such as 1; 0 | 0; 1"},
		{Name: "aggregator", Default: "mean", Help: "how the neighbors are combined; only mean is supported"},
	},
	New: func(p *engine.Params) engine.Program {
		if p.Text("aggregator") != "mean" {
			p.Reject("aggregator", "only mean is supported")
		}
		net, err := parseNetwork(p.Text("weights"), 2)
		if err != nil {
			p.Reject("weights", err.Error())
			return nil
		}
		features, width := p.Numbers("features", net.inputs), net.widest
		return &engine.Synchronous{
			Columns: numberedColumns("output", net.outputs), Lanes: max(net.inputs, width),
			Plain: width, Kept: width, Iterations: len(net.layers),
			Advice: "scale the features or the weights down",
			Init:   func(v *engine.Vertex, x []float64) { fill(x, features.Numbers(v)) },
			Message: func(v *engine.Vertex, x, message []float64) {
				net.multiply(message[:width], x, v.Iteration, 1)
				net.multiply(message[width:], x, v.Iteration, 0)
			},
			Update: func(v *engine.Vertex, sum, x []float64) {
				for i := range width {
					x[i] = max(sum[width+i]+ratio(sum[i], float64(v.InDegree)), 0)
				}
				clear(x[width:])
			},
		}
	},
}
