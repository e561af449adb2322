package engine

import (
	"github.com/sgpd/sgpd/internal/importsink"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/storage/graph"
)

// IntID returns the id of an integer.
func IntID(n uint64) ID { return graph.IntID(n) }

// ParseID returns the id spelled by text, which must have from 1 to 16,384
// bytes. It does not keep a byte slice.
func ParseID[T string | []byte](text T) (ID, error) { return graph.ParseID(text) }

// The ways to resolve duplicates.
const (
	// KeepUsual is KeepLast, or KeepMin for a file whose format implies that, as DIMACS does.
	KeepUsual Duplicates = graph.KeepUsual
	KeepLast  Duplicates = graph.KeepLast
	KeepMin   Duplicates = graph.KeepMin
	KeepMax   Duplicates = graph.KeepMax
	KeepSum   Duplicates = graph.KeepSum
)

// An Importer takes the vertices and edges of a new store, in any order. It is
// valid during the call that Import passes it to, and not safe for concurrent use.
type Importer struct {
	sinkLink
	inner *storage.Importer
}

// sinkLink leads the readers in package tools to the store's importer.
type sinkLink = importsink.Link

func newImporter(inner *storage.Importer) *Importer {
	im := &Importer{inner: inner}
	im.sinkLink = importsink.NewLink(im, inner)
	return im
}

// Declare says that the vertices 0 to n-1 exist, which makes edges between them
// faster to import. If it is called, it must be the first call.
func (im *Importer) Declare(n uint64) error { return im.inner.Declare(n) }

// Vertex adds a vertex.
func (im *Importer) Vertex(id ID) error { return im.inner.Vertex(id) }

// Edge adds an edge and its ends. The weight must be finite.
func (im *Importer) Edge(src, dst ID, weight float64) error {
	return im.inner.Edge(src, dst, weight)
}
