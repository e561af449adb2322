// Package oracle is what tests compare the engine with: a graph in plain maps,
// and each analysis in unrounded float64, straight from its formula. It shares
// no code with the engine, the algorithms or the store.
package oracle

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// A Graph takes the same mutations as a store. It is not safe for concurrent use.
type Graph struct {
	undirected bool
	vertices   map[string]*vertex
}

type vertex struct {
	id         string
	integer    bool
	out, in    map[*vertex]float64
	attributes map[string][]string
}

// An Edge is an edge as an export lists it.
type Edge struct {
	Src, Dst string
	Weight   float64
}

// New returns an empty graph.
func New(undirected bool) *Graph {
	return &Graph{undirected: undirected, vertices: map[string]*vertex{}}
}

var canonicalInteger = regexp.MustCompile(`^(0|-?[1-9][0-9]*)$`)

func (g *Graph) mention(id string) *vertex {
	v := g.vertices[id]
	if v == nil {
		v = &vertex{id: id, integer: canonicalInteger.MatchString(id), out: map[*vertex]float64{}, in: map[*vertex]float64{}}
		g.vertices[id] = v
	}
	return v
}

// AddVertex adds a vertex.
func (g *Graph) AddVertex(id string) { g.mention(id) }

// DeleteVertex deletes a vertex with its edges and attributes.
func (g *Graph) DeleteVertex(id string) {
	v := g.vertices[id]
	if v == nil {
		return
	}
	for u := range v.out {
		delete(u.in, v)
	}
	for u := range v.in {
		delete(u.out, v)
	}
	delete(g.vertices, id)
}

// AddEdge adds the edge and its ends, or sets its weight.
func (g *Graph) AddEdge(src, dst string, w float64) {
	u, v := g.mention(src), g.mention(dst)
	u.out[v], v.in[u] = w, w
	if g.undirected {
		v.out[u], u.in[v] = w, w
	}
}

// DeleteEdge deletes the edge, if it is there, and keeps its ends.
func (g *Graph) DeleteEdge(src, dst string) {
	u, v := g.vertices[src], g.vertices[dst]
	if u == nil || v == nil {
		return
	}
	delete(u.out, v)
	delete(v.in, u)
	if g.undirected {
		delete(v.out, u)
		delete(u.in, v)
	}
}

// SetAttribute sets an attribute, adding the vertex if need be. With no values
// it clears the attribute and adds nothing.
func (g *Graph) SetAttribute(id, name string, values ...string) {
	if len(values) == 0 {
		if v := g.vertices[id]; v != nil {
			delete(v.attributes, name)
		}
		return
	}
	v := g.mention(id)
	if v.attributes == nil {
		v.attributes = map[string][]string{}
	}
	v.attributes[name] = slices.Clone(values)
}

// Attributes returns a vertex's attributes, or nil if it has none.
func (g *Graph) Attributes(id string) map[string][]string {
	if v := g.vertices[id]; v != nil && len(v.attributes) > 0 {
		return maps.Clone(v.attributes)
	}
	return nil
}

// Vertices returns the ids in export order: integers by value, then strings by bytes.
func (g *Graph) Vertices() []string {
	var ids []string
	for _, v := range g.ordered() {
		ids = append(ids, v.id)
	}
	return ids
}

// Edges returns the edges in export order. An undirected edge comes once, with
// the lesser id first.
func (g *Graph) Edges() []Edge {
	var edges []Edge
	for _, u := range g.ordered() {
		for _, v := range slices.SortedFunc(maps.Keys(u.out), compare) {
			if !g.undirected || compare(u, v) <= 0 {
				edges = append(edges, Edge{u.id, v.id, u.out[v]})
			}
		}
	}
	return edges
}

func (g *Graph) ordered() []*vertex { return slices.SortedFunc(maps.Values(g.vertices), compare) }

func compare(a, b *vertex) int {
	if a.integer != b.integer {
		if a.integer {
			return -1
		}
		return 1
	}
	byBytes := strings.Compare(a.id, b.id)
	if !a.integer {
		return byBytes
	}
	byMagnitude := cmp.Or(cmp.Compare(len(a.id), len(b.id)), byBytes)
	switch aNegative, bNegative := a.id[0] == '-', b.id[0] == '-'; {
	case aNegative && bNegative:
		return -byMagnitude
	case aNegative:
		return -1
	case bNegative:
		return 1
	}
	return byMagnitude
}
