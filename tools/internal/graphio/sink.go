// Package graphio holds what the readers of all graph formats have in common.
package graphio

import (
	"math"

	"github.com/sgpd/sgpd/storage/graph"
)

// MaxVertices is the largest vertex count that a file may declare.
const MaxVertices = math.MaxUint32

// Sink is tools.Sink, for the packages that tools imports.
type Sink interface {
	Declare(n uint64) error
	Vertex(id graph.ID) error
	Edge(src, dst graph.ID, weight float64) error
}

// A Summary says what a reader found.
type Summary struct {
	Description string
	Edges       uint64
	Weighted    bool
	Timed       bool
}
