// Package importsink lets the readers of graph files reach the store's importer
// behind an engine.Importer, without importing the engine or the store.
//
// The store's importer has optional methods that readers look for, such as one
// that takes a whole list of neighbours. They are no part of the public API.
package importsink

import "github.com/sgpd/sgpd/storage/graph"

// A Sink receives the vertices and edges of a graph.
type Sink interface {
	Declare(n uint64) error
	Vertex(id graph.ID) error
	Edge(src, dst graph.ID, weight float64) error
}

// A Link is embedded in a public sink, and leads to the sink that implements it.
// It adds no exported method.
type Link struct{ public, inner Sink }

// NewLink returns the link for public to embed.
func NewLink(public, inner Sink) Link { return Link{public, inner} }

func (l Link) link() Link { return l }

// Unwrap returns the sink that s links to, or else s. A type that embeds a public
// sink is returned as it is, since it may have replaced some of the methods.
func Unwrap(s Sink) Sink {
	if linked, ok := s.(interface{ link() Link }); ok && linked.link().public == s {
		return linked.link().inner
	}
	return s
}
