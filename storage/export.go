package storage

import (
	"context"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// EdgesBytes returns the memory that Edges takes beside its sort.
func EdgesBytes(g graph.Summary) int64 {
	if g.Slots == g.Identity {
		return 0
	}
	return 8 * g.Slots
}

// Edges visits every edge in the order of its ends' ids, an undirected edge
// once with the lesser id first. Where ids are not their own indexes it sorts in
// the given bytes of memory.
func (s *Store) Edges(ctx context.Context, memory int64, visit func(src, dst graph.ID, weight float64) error) error {
	g := s.graph.summary
	if g.Slots == g.Identity {
		return s.integerEdges(ctx, memory, func(key layout.Edge, weight float64) error {
			return visit(graph.IntID(uint64(layout.VertexOf(key))), graph.IntID(uint64(uint32(key))), weight)
		})
	}

	names := s.graph.Names()
	defer names.Close()
	var ranks offheap.Array[uint32]
	defer ranks.Free()
	if err := ranks.Grow(2 * int(g.Slots)); err != nil {
		return err
	}
	rankOf, byRank := ranks.S[:g.Slots], ranks.S[g.Slots:g.Slots]
	recent := recentIDs{names: names, limit: memory / 2}
	defer recent.free()
	err := names.Each(bitset.Set(s.graph.Existence()).Has, func(_ graph.ID, index uint32) error {
		rankOf[index], byRank = uint32(len(byRank)), append(byRank, index)
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	sorter := extsort.New(s.graph.Scratch(), memory)
	defer sorter.Close()
	err = s.graph.lists.Walk(ctx, graph.Out, func(u, v uint32, weight float64) error {
		if g.Undirected && rankOf[u] > rankOf[v] {
			return nil
		}
		return sorter.Add(layout.EdgeOf(rankOf[u], rankOf[v]), weight)
	})
	if err != nil {
		return err
	}
	recent.offsets = rankOf
	clear(rankOf)
	src, srcRank := graph.ID{}, uint32(graph.NoIndex)
	return sorter.Drain(ctx, func(keys []uint64, weights []float64) (err error) {
		for i, key := range keys {
			if layout.VertexOf(key) != srcRank {
				srcRank = layout.VertexOf(key)
				if src, err = recent.id(byRank[srcRank]); err != nil {
					return err
				}
			}
			dst, err := recent.id(byRank[uint32(key)])
			if err != nil {
				return err
			}
			if err := visit(src, dst, graph.WeightAt(weights, i)); err != nil {
				return err
			}
		}
		return nil
	})
}

// integerEdges is Edges for a store with no dictionary. Its keys are made of ids.
func (s *Store) integerEdges(ctx context.Context, memory int64, visit func(key layout.Edge, weight float64) error) error {
	grouping := s.graph.dictionary.Hubs
	walk := func(visit func(layout.Edge, float64) error) error {
		index, src := uint32(graph.NoIndex), uint32(0)
		return s.graph.lists.Walk(ctx, graph.Out, func(u, v uint32, weight float64) error {
			if u != index {
				index, src = u, grouping.ID(u)
			}
			if dst := grouping.ID(v); !s.graph.summary.Undirected || src <= dst {
				return visit(layout.EdgeOf(src, dst), weight)
			}
			return nil
		})
	}
	if grouping == nil {
		return walk(visit)
	}
	sorter := extsort.New(s.graph.Scratch(), memory)
	defer sorter.Close()
	if err := walk(sorter.Add); err != nil {
		return err
	}
	return sorter.Drain(ctx, func(keys []layout.Edge, weights []float64) (err error) {
		for i := 0; i < len(keys) && err == nil; i++ {
			err = visit(keys[i], graph.WeightAt(weights, i))
		}
		return err
	})
}

// recentIDs keeps the ids that were asked for first, as far as memory allows.
// Hubs are among them, and they are most of what a list of edges names.
type recentIDs struct {
	names   *Names
	limit   int64
	offsets []uint32 // by index: the end of its entry in arena, or 0
	arena   offheap.Array[byte]
	used    int
}

func (r *recentIDs) id(index uint32) (graph.ID, error) {
	if r.names.IsOwnID(index) {
		return r.names.ID(index)
	}
	if end := int(r.offsets[index]); end > 0 {
		length := int(r.arena.S[end-2]) | int(r.arena.S[end-1])<<8
		return mutation.IDOfKey(r.arena.S[end-2-length : end-2])
	}
	id, err := r.names.ID(index)
	if err != nil {
		return id, err
	}
	var buf [64]byte
	key := mutation.AppendIDKey(buf[:0], id)
	end := r.used + len(key) + 2
	if limit := int(min(r.limit, graph.NoIndex)); end <= limit && (end <= len(r.arena.S) || r.arena.Grow(min(2*end, limit)) == nil) {
		copy(r.arena.S[r.used:], append(key, byte(len(key)), byte(len(key)>>8)))
		r.used, r.offsets[index] = end, uint32(end)
	}
	return id, nil
}

func (r *recentIDs) free() { r.arena.Free() }
