package storage

import (
	"context"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/internal/offheap"
)

// walk visits every entry of a direction's lists in order.
func (s *Store) walk(ctx context.Context, dir Direction, visit func(vertex, neighbor uint32, weight float64) error) error {
	c := s.cursor
	c.SeekBlocks(dir, 0, NoIndex)
	for b := c.NextBlock(); b != nil; b = c.NextBlock() {
		if err := ctx.Err(); err != nil {
			return err
		}
		for i := range len(b.Offsets) - 1 {
			for at := int(b.Offsets[i]); at < int(b.Offsets[i+1]); at++ {
				if err := visit(b.First+uint32(i), b.Neighbors[at], WeightAt(b.Weights, at)); err != nil {
					return err
				}
			}
		}
	}
	return c.Err()
}

// EdgesBytes returns the memory that Edges takes beside its sort.
func EdgesBytes(g Summary) int64 {
	if g.Slots == g.Identity {
		return 0
	}
	return 8 * g.Slots
}

// Edges visits every edge in the order of its ends' ids, an undirected edge
// once with the lesser id first. Where ids are not their own indexes it sorts in
// the given bytes of memory.
func (s *Store) Edges(ctx context.Context, memory int64, visit func(src, dst ID, weight float64) error) error {
	g := s.summary
	if g.Slots == g.Identity {
		return s.walk(ctx, Out, func(u, v uint32, weight float64) error {
			if g.Undirected && u > v {
				return nil
			}
			return visit(IntID(uint64(u)), IntID(uint64(v)), weight)
		})
	}

	names := s.Names()
	defer names.Close()
	var ranks offheap.Array[uint32]
	defer ranks.Free()
	if err := ranks.Grow(2 * int(g.Slots)); err != nil {
		return err
	}
	rankOf, byRank := ranks.S[:g.Slots], ranks.S[g.Slots:g.Slots]
	recent := recentIDs{names: names, limit: memory / 2}
	defer recent.free()
	err := names.Each(bitset.Set(s.Existence()).Has, func(_ ID, index uint32) error {
		rankOf[index], byRank = uint32(len(byRank)), append(byRank, index)
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	sorter := extsort.New(s.Scratch(), memory)
	defer sorter.Close()
	err = s.walk(ctx, Out, func(u, v uint32, weight float64) error {
		if g.Undirected && rankOf[u] > rankOf[v] {
			return nil
		}
		return sorter.Add(keyOf(rankOf[u], rankOf[v]), weight)
	})
	if err != nil {
		return err
	}
	recent.offsets = rankOf
	clear(rankOf)
	src, srcRank := ID{}, uint32(NoIndex)
	return sorter.Drain(ctx, func(keys []uint64, weights []float64) (err error) {
		for i, key := range keys {
			if vertexOf(key) != srcRank {
				srcRank = vertexOf(key)
				if src, err = recent.id(byRank[srcRank]); err != nil {
					return err
				}
			}
			dst, err := recent.id(byRank[uint32(key)])
			if err != nil {
				return err
			}
			if err := visit(src, dst, WeightAt(weights, i)); err != nil {
				return err
			}
		}
		return nil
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

func (r *recentIDs) id(index uint32) (ID, error) {
	if int64(index) < r.names.identity {
		return IntID(uint64(index)), nil
	}
	if end := int(r.offsets[index]); end > 0 {
		length := int(r.arena.S[end-2]) | int(r.arena.S[end-1])<<8
		return idFromKey(r.arena.S[end-2-length : end-2])
	}
	id, err := r.names.ID(index)
	if err != nil {
		return id, err
	}
	var buf [64]byte
	key := id.appendKey(buf[:0])
	end := r.used + len(key) + 2
	if limit := int(min(r.limit, NoIndex)); end <= limit && (end <= len(r.arena.S) || r.arena.Grow(min(2*end, limit)) == nil) {
		copy(r.arena.S[r.used:], append(key, byte(len(key)), byte(len(key)>>8)))
		r.used, r.offsets[index] = end, uint32(end)
	}
	return id, nil
}

func (r *recentIDs) free() { r.arena.Free() }
