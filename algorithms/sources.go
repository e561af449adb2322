package algorithms

import "github.com/sgpd/sgpd/engine"

// pathKeys are the keys of the algorithms that measure paths.
var pathKeys = []engine.Key{
	{Name: "source", Help: "id of the vertex to measure from"},
	{Name: "sources", Help: "attribute that marks vertices to measure from"},
	{Name: "undirected", Default: "false", Help: "follow edges either way"},
}

// sourcesAt returns a Start that gives every source the same value.
func sourcesAt(p *engine.Params, value float64) func(*engine.Vertex) (float64, bool) {
	source, sources := p.Source("source"), p.Flag("sources")
	if !source.Given() && !sources.Given() {
		p.Reject("source", "give the id of a vertex to measure from, or an attribute as sources")
	}
	return func(v *engine.Vertex) (float64, bool) { return value, source.Has(v) || sources.Has(v) }
}
