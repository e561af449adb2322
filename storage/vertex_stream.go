package storage

import (
	"cmp"
	"context"
	"io"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/attributes"
	"github.com/sgpd/sgpd/storage/internal/codec"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/hubs"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// ReadVertex calls read with a page of a vertex's list, as Neighbors returns it,
// but with the attributes as a sequence in place of the page's map. The sequence
// has the name and a reader for each value, in order of name. A limit of 0 or
// less asks for no neighbours. No lock is held while read runs.
func (s *Store) ReadVertex(ctx context.Context, id graph.ID, dir graph.Direction, from uint64, limit int, read func(graph.Page, iter.Seq2[string, io.Reader]) error) (err error) {
	attributes := attributes.NewCopy(s.dir.Scratch())
	defer func() { err = cmp.Or(attributes.Close(), err) }()
	page, err := s.copyVertex(ctx, id, dir, from, limit, attributes)
	if err != nil {
		return err
	}
	return read(page, attributes.Values)
}

// copyVertex holds s.readMu throughout. The page and the attributes are therefore of
// one version, and however many readers there are, Pebble loads one attribute at a time.
func (s *Store) copyVertex(ctx context.Context, id graph.ID, dir graph.Direction, from uint64, limit int, into *attributes.Copy) (graph.Page, error) {
	s.readMu.Lock()
	defer s.readMu.Unlock()
	v, err := s.lookup(ctx, id)
	if err != nil {
		return graph.Page{}, err
	}
	for _, name := range slices.Sorted(maps.Keys(s.attributeNames)) {
		if err := into.Add(v, name, v.index); err != nil {
			return graph.Page{}, err
		}
	}
	var page graph.Page
	if limit > 0 {
		page, err = s.neighborPage(&v, dir, from, limit)
	}
	page.VertexInfo = graph.VertexInfo{Version: v.graph.Version, OutDegree: int64(v.degree[graph.Out]), InDegree: int64(v.degree[graph.In])}
	return page, err
}

// neighborPage returns a page without its VertexInfo. The caller holds s.readMu.
func (s *Store) neighborPage(v *vertexView, dir graph.Direction, from uint64, limit int) (graph.Page, error) {
	const mostEntries, mostBytes = 4096, 256 << 10
	limit = min(max(limit, 1), mostEntries)
	// A page starts at a neighbour's integer id or else its index, which means something only until the next renumbering.
	epoch := uint64(v.graph.Renumberings) << 32
	if from != 0 && from&^math.MaxUint32 != epoch {
		return graph.Page{}, ErrStalePage
	}
	entries, err := s.readUngrouped(v, dir, uint32(from), limit+1)
	if err != nil {
		return graph.Page{}, err
	}
	page, size := graph.Page{}, 0
	for i, entry := range entries {
		index := uint32(entry.Key)
		if i == limit || size > mostBytes {
			page.Next = epoch | uint64(index)
			break
		}
		neighbor := graph.IntID(uint64(index))
		if int64(index) >= v.graph.Identity {
			neighbor, err = dictionary.LookupID(v, index)
			if err != nil {
				return graph.Page{}, err
			}
		}
		page.Neighbors = append(page.Neighbors, graph.Neighbor{ID: neighbor, Weight: entry.Weight})
		if _, isInteger := neighbor.Uint64(); !isInteger {
			size += len(neighbor.String())
		}
	}
	return page, nil
}

// readUngrouped returns n entries of a list from a neighbour on, or all that are left. Neighbours
// are named and ordered as if the hubs had not been grouped.
func (s *Store) readUngrouped(v *vertexView, dir graph.Direction, from uint32, n int) (all []codec.Edit, err error) {
	grouping := s.graph.dictionary.Hubs
	runs := grouping.RunsFrom(from, graph.NoIndex)
	if from == 0 && int(v.degree[dir]) <= n {
		runs = []hubs.Run{{Hi: graph.NoIndex}}
	}
	for _, run := range runs {
		entries, err := s.graph.lists.ReadList(dir, layout.EdgeOf(v.index, run.Lo), n, v.edits[dir])
		if err != nil {
			return nil, err
		}
		entries = codec.EditsWithin(entries, 0, layout.EdgeOf(v.index, run.Hi))
		for _, e := range entries[:min(n, len(entries))] {
			all = append(all, codec.Edit{Key: layout.EdgeOf(v.index, grouping.ID(uint32(e.Key))), Weight: e.Weight})
		}
		slices.SortFunc(all, func(a, b codec.Edit) int { return cmp.Compare(a.Key, b.Key) })
		all = all[:min(n, len(all))]
	}
	return all, nil
}
