package bulkload

import (
	"math"
	"math/bits"

	"github.com/sgpd/sgpd/internal/bitset"
	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/internal/degrees"
	"github.com/sgpd/sgpd/storage/internal/dictionary"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// seenIDs records which small integers an import mentions.
type seenIDs struct {
	bits   offheap.Array[uint64]
	reach  uint64 // the first integer that is not recorded
	others bool   // some id is not in bits
}

func (s *seenIDs) add(n uint64) bool {
	if n >= s.reach {
		return false
	}
	if words := int(n/64) + 1; words > len(s.bits.S) && s.bits.Grow(min(2*words, int(s.reach/64)+1)) != nil {
		s.reach = 64 * uint64(len(s.bits.S))
		return false
	}
	bitset.Set(s.bits.S).Add(uint32(n))
	return true
}

// identity returns the limit below which integers should be their own index:
// the one with the least cost in unused indexes and dictionary entries.
func (s *seenIDs) identity() int64 {
	const free = 4096 // indexes that cost too little to count
	var best, bestCost, count, covered int64
	for w, word := range s.bits.S {
		if word == 0 {
			continue
		}
		count += int64(bits.OnesCount64(word))
		limit := int64(64*w + bits.Len64(word))
		if cost := max(limit-free, 0) - dictionary.IdentityDensity*count; cost < bestCost {
			best, bestCost, covered = limit, cost, count
		}
	}
	s.others = s.others || covered < count
	return best
}

// assignIndexes gives every vertex an index, sends the spooled edges to the
// sort, and writes which vertices exist.
func (im *Importer) assignIndexes() error {
	if err := im.flushPlain(); err != nil {
		return err
	}
	g := &im.summary
	g.Identity = int64(im.declared)
	if im.declared == 0 {
		g.Identity = im.seen.identity()
	}
	g.Slots += g.Identity
	if err := im.spool.endRun(); err != nil {
		return err
	}
	defer im.census.Close()
	var err error
	if im.seen.others {
		im.census.Close()
		err = im.buildDictionary()
	} else if err = im.groupHubs(); err == nil {
		err = im.unspool("indexing edges", im.addPlainEdges, func(src, dst spooledID, weight float64) error {
			// Only a deletion can name an id that has no index.
			if math.IsNaN(weight) || src.key != nil || dst.key != nil || max(src.number, dst.number) >= uint64(g.Identity) {
				return nil
			}
			return im.addEdge(uint32(src.number), uint32(dst.number), weight)
		})
	}
	if err != nil {
		return err
	}
	return im.writeExistence()
}

// unspool visits the spooled records and frees their disk. The plain ones go to plain instead, unless that is nil.
func (im *Importer) unspool(stage string, plain func([]layout.Edge) error, visit func(src, dst spooledID, weight float64) error) error {
	defer im.spool.runs.Close()
	done, total := int64(0), im.records-im.edges
	count := func(records int) error {
		if done += int64(records); done&0xffff >= int64(records) {
			return nil
		}
		im.options.Progress(stage, done, total)
		return im.ctx.Err()
	}
	err := im.plain.each(func(keys []layout.Edge) error {
		err := count(len(keys))
		if err == nil && plain != nil {
			return plain(keys)
		}
		for i := 0; i < len(keys) && err == nil; i++ {
			err = visit(spooledID{number: uint64(layout.VertexOf(keys[i]))}, spooledID{number: uint64(uint32(keys[i]))}, 1)
		}
		return err
	})
	if err != nil {
		return err
	}
	return readSpool(im.spool.runs.Readers()[0], func(src, dst spooledID, weight float64) error {
		if err := count(1); err != nil {
			return err
		}
		return visit(src, dst, weight)
	})
}

// exists reports whether an integer below the identity is a vertex.
func (im *Importer) exists(id uint32) bool {
	if im.declared > 0 {
		return id > 0 || !im.noZero
	}
	return bitset.Set(im.seen.bits.S).Has(id)
}

// writeExistence marks the integers seen or declared, and every dictionary index.
func (im *Importer) writeExistence() error {
	defer im.seen.bits.Free()
	g, table := &im.summary, im.tables.Family()
	ones, allFrom, absentZero := im.seen.bits.S, g.Identity, im.noZero
	if im.indexes != nil {
		ones, absentZero = make([]uint64, bitset.Words(len(im.indexes))), false
		for id, index := range im.indexes {
			bitset.Set(ones).Put(index, im.exists(uint32(id)))
		}
	} else if im.declared > 0 {
		allFrom = 0
	}
	below := func(limit, first int64) uint64 { return 1<<min(max(limit-first, 0), 64) - 1 }
	var words [degrees.ChunkWords]uint64
	var value []byte
	for chunk := int64(0); chunk*degrees.ChunkVertices < g.Slots; chunk++ {
		for i := range words {
			w := chunk*degrees.ChunkWords + int64(i)
			words[i] = below(g.Slots, 64*w) &^ below(allFrom, 64*w)
			if 64*w < allFrom {
				words[i] |= ones[w] & below(allFrom, 64*w)
			}
			if w == 0 && absentZero {
				words[i] &^= 1
			}
			g.Vertices += int64(bits.OnesCount64(words[i]))
		}
		value = degrees.PackExistence(value[:0], words[:])
		if err := table.Put(layout.IndexKey(nil, layout.Existence, uint32(chunk)), value); err != nil {
			return err
		}
	}
	return table.Close()
}
