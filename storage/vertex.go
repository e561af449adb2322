package storage

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
)

// A vertexView is the graph as readers see it: without a trial. It reads Pebble and
// the overlay and never the cache, so it can be used while cursors run.
type vertexView struct {
	pebble.Reader
	graph graph.Summary
	// What takes back the trial.
	edits    [2][]codec.Edit
	vertices []graph.VertexChange

	index  uint32
	degree graph.Degree
}

// lookup finds a vertex, once the last batch is whole. The caller holds s.readMu.
func (s *Store) lookup(ctx context.Context, id graph.ID) (vertexView, error) {
	if err := s.awaitWholeBatch(ctx); err != nil {
		return vertexView{}, err
	}
	v := vertexView{Reader: s.db, graph: s.graph.summary, index: graph.NoIndex}
	switch {
	case !s.loaded:
		return v, ErrClosed
	case s.failed != nil:
		return v, s.failed
	case s.pending != nil:
		return v, ErrUnfinished
	}
	if t := s.trial; t != nil {
		v.Reader, v.graph, v.edits, v.vertices = t.snapshot, t.before, t.inverse.Edits, t.inverse.Vertices
	}
	var err error
	if v.index, err = dictionary.IndexOfID(v, v.graph.Identity, s.graph.dictionary.Hubs, id); err != nil {
		return v, err
	}
	exists := s.graph.vertices.Has(v.index)
	v.degree = s.graph.vertices.Of(v.index)
	if i, ok := slices.BinarySearchFunc(v.vertices, v.index, func(c graph.VertexChange, index uint32) int { return cmp.Compare(c.Index, index) }); ok {
		exists, v.degree = v.vertices[i].Exists, v.vertices[i].New
	}
	if !exists {
		return v, fmt.Errorf("%w: %q", graph.ErrNoVertex, id)
	}
	return v, nil
}

// Vertex describes a vertex, or returns ErrNoVertex.
func (s *Store) Vertex(ctx context.Context, id graph.ID) (graph.VertexInfo, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	v, err := s.lookup(ctx, id)
	if err != nil {
		return graph.VertexInfo{}, err
	}
	return s.describe(&v)
}

func (s *Store) describe(v *vertexView) (graph.VertexInfo, error) {
	vertex := graph.VertexInfo{Version: v.graph.Version, OutDegree: int64(v.degree[graph.Out]), InDegree: int64(v.degree[graph.In]), Attributes: map[string][]string{}}
	for name := range s.attributeNames {
		values, err := attributes.Values(v, name, v.index)
		if err != nil {
			return graph.VertexInfo{}, err
		} else if values != nil {
			vertex.Attributes[name] = values
		}
	}
	return vertex, nil
}

// Neighbors returns up to limit entries of a vertex's list, from 0 or from the
// Next of an earlier page. Long ids end a page early.
func (s *Store) Neighbors(ctx context.Context, id graph.ID, dir graph.Direction, from uint64, limit int) (graph.Page, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	v, err := s.lookup(ctx, id)
	if err != nil {
		return graph.Page{}, err
	}
	vertex, err := s.describe(&v)
	if err != nil {
		return graph.Page{}, err
	}
	page, err := s.neighborPage(&v, dir, from, limit)
	page.VertexInfo = vertex
	return page, err
}
