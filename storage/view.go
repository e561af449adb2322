package storage

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// A VertexInfo is the degrees and attributes of a vertex in one version.
type VertexInfo struct {
	Version uint64
	// In an undirected store both degrees count all its edges.
	OutDegree, InDegree int64
	Attributes          map[string][]string
}

// A Page is part of a vertex's list, in an order that does not change while its neighbours exist.
type Page struct {
	VertexInfo
	Neighbors []Neighbor
	// Next is where the next page starts, or 0 if this is the last.
	Next uint64
}

// A Neighbor is the other end of an edge.
type Neighbor struct {
	ID     ID
	Weight float64
}

// A sight is the graph as readers see it: without a trial. It reads Pebble and
// the overlay and never the cache, so it can be used while cursors run.
type sight struct {
	pebble.Reader
	graph Summary
	// What takes back the trial.
	edits    [2][]edit
	vertices []VertexChange

	index  uint32
	degree Degree
}

// look finds a vertex, once the last batch is whole. The caller holds s.view.
func (s *Store) look(id ID) (sight, error) {
	for s.remainder != nil && s.finishing {
		s.finished.Wait()
	}
	v := sight{Reader: s.db, graph: s.summary, index: NoIndex}
	if s.viewer == nil {
		return v, ErrClosed
	} else if s.failed != nil {
		return v, s.failed
	} else if s.remainder != nil {
		return v, ErrUnfinished
	}
	if t := s.trial; t != nil {
		v.Reader, v.graph, v.edits, v.vertices = t.snapshot, t.before, t.edits, t.inverse.Vertices
	}
	var err error
	if number, ok := id.Uint64(); ok && number < uint64(v.graph.Identity) {
		v.index = uint32(number)
	} else if v.index, err = lookupIndex(v, id.appendKey([]byte{keyIndexOfID})); err != nil {
		return v, err
	}
	exists := s.vertices.has(v.index)
	v.degree = s.vertices.degree(v.index)
	if i, ok := slices.BinarySearchFunc(v.vertices, v.index, func(c VertexChange, index uint32) int { return cmp.Compare(c.Index, index) }); ok {
		exists, v.degree = v.vertices[i].Exists, v.vertices[i].New
	}
	if !exists {
		return v, fmt.Errorf("%w: %q", ErrNoVertex, id)
	}
	return v, nil
}

// Vertex describes a vertex, or returns ErrNoVertex.
func (s *Store) Vertex(id ID) (VertexInfo, error) {
	s.view.Lock()
	defer s.view.Unlock()
	v, err := s.look(id)
	if err != nil {
		return VertexInfo{}, err
	}
	return s.describe(&v)
}

func (s *Store) describe(v *sight) (VertexInfo, error) {
	vertex := VertexInfo{v.graph.Version, int64(v.degree[Out]), int64(v.degree[In]), map[string][]string{}}
	for name := range s.attributeNames {
		values, err := attributeValues(v, name, v.index)
		if err != nil {
			return VertexInfo{}, err
		} else if values != nil {
			vertex.Attributes[name] = values
		}
	}
	return vertex, nil
}

// Neighbors returns up to limit entries of a vertex's list, from 0 or from the
// Next of an earlier page. Long ids end a page early.
func (s *Store) Neighbors(id ID, dir Direction, from uint64, limit int) (Page, error) {
	const mostEntries, mostBytes = 4096, 256 << 10
	s.view.Lock()
	defer s.view.Unlock()
	v, err := s.look(id)
	if err != nil {
		return Page{}, err
	}
	limit = min(max(limit, 1), mostEntries)
	vertex, err := s.describe(&v)
	if err != nil {
		return Page{}, err
	}
	entries, err := s.entries(&v, dir, uint32(min(from, math.MaxUint32)), limit+1)
	page, size := Page{VertexInfo: vertex}, 0
	for i := 0; i < len(entries) && err == nil; i++ {
		index := uint32(entries[i].key)
		if i == limit || size > mostBytes {
			page.Next = uint64(index)
			break
		}
		neighbor := IntID(uint64(index))
		if int64(index) >= v.graph.Identity {
			neighbor, err = lookupID(v, index)
		}
		page.Neighbors, size = append(page.Neighbors, Neighbor{neighbor, entries[i].weight}), size+len(neighbor.text)
	}
	return page, err
}

// entries returns at least n of a list's entries from a neighbour on, or all that are left.
func (s *Store) entries(v *sight, dir Direction, from uint32, n int) (entries []edit, err error) {
	c, d := s.viewer, s.lists[dir]
	defer c.forget()
	lo, end := keyOf(v.index, from), keyOf(v.index+1, 0)
	for place := d.find(lo); lo < end && len(entries) < n; place++ {
		b := c.unpacked(d, place, false)
		if b == nil {
			return nil, c.Err()
		}
		var own []edit
		for at := b.offset(v.index); at < b.offset(v.index+1); at++ {
			own = append(own, edit{keyOf(v.index, b.Neighbors[at]), WeightAt(b.Weights, at)})
		}
		hi := min(d.limit(place), end)
		own = mergeEdits(editsWithin(own, lo, hi), editsWithin(v.edits[dir], lo, hi))
		entries, lo = append(entries, slices.DeleteFunc(own, edit.deletes)...), hi
	}
	return entries, nil
}
