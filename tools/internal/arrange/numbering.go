package arrange

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/sgpd/sgpd/internal/extsort"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/tools/internal/graphio"
)

const (
	// entryBytes bounds what a map takes for an id, beside its text.
	entryBytes = 128

	// The first byte of an id's sort key.
	integerKey, textKey = 0, 1
)

// A numbering ranks more ids than fit in memory. The input is cut into
// generations of as many ids as a table holds, whose edges go to disk as indexes
// in that table. Sorting the tables' entries then gives each index its rank.
type numbering struct {
	table       map[graph.ID]uint32
	added       []bool // by index: something other than a deletion has named it
	free, limit int64
	entries     *extsort.Records // an id's key; its generation, its index, and whether it was added
	edges       *extsort.List    // two indexes; the weight unless it is 1
	generations []generation
	current     generation
	buffer      []byte
}

type generation struct{ ids, edges int }

// newNumbering takes the given bytes in the heap, and as many outside it.
func newNumbering(dir string, memory int64) *numbering {
	return &numbering{
		table: map[graph.ID]uint32{}, free: memory * 3 / 4, limit: memory * 3 / 4,
		entries: extsort.NewRecords(dir, memory), edges: extsort.NewList(dir),
	}
}

func (n *numbering) close() {
	n.entries.Close()
	n.edges.Close()
}

func (n *numbering) index(id graph.ID, adds bool) uint32 {
	index, ok := n.table[id]
	if !ok {
		index, n.buffer = uint32(len(n.added)), id.Append(n.buffer[:0])
		n.table[id], n.added, n.free = index, append(n.added, false), n.free-entryBytes-int64(len(n.buffer))
	}
	if adds {
		n.added[index] = true
	}
	return index
}

func (n *numbering) vertex(id graph.ID) error {
	n.index(id, true)
	return n.spillIfFull()
}

func (n *numbering) edge(src, dst graph.ID, weight float64) error {
	adds := !math.IsNaN(weight)
	var key, value [8]byte
	binary.BigEndian.PutUint64(key[:], uint64(n.index(src, adds))<<32|uint64(n.index(dst, adds)))
	n.current.edges++
	if err := n.edges.Add(key[:], appendWeight(value[:0], weight)); err != nil {
		return err
	}
	return n.spillIfFull()
}

func appendWeight(b []byte, weight float64) []byte {
	if weight == 1 {
		return b
	}
	return binary.LittleEndian.AppendUint64(b, math.Float64bits(weight))
}

func weightOf(b []byte) float64 {
	if len(b) == 0 {
		return 1
	}
	return math.Float64frombits(binary.LittleEndian.Uint64(b))
}

func (n *numbering) spillIfFull() error {
	if n.free >= 0 {
		return nil
	}
	return n.endGeneration()
}

func (n *numbering) endGeneration() error {
	for id, index := range n.table {
		if number, ok := id.Uint64(); ok {
			n.buffer = binary.BigEndian.AppendUint64(append(n.buffer[:0], integerKey), number)
		} else {
			n.buffer = id.Append(append(n.buffer[:0], textKey))
		}
		var value [9]byte
		binary.BigEndian.PutUint64(value[:], uint64(len(n.generations))<<32|uint64(index))
		if n.added[index] {
			value[8] = 1
		}
		if err := n.entries.Add(n.buffer, value[:]); err != nil {
			return err
		}
	}
	n.current.ids = len(n.added)
	n.generations, n.current = append(n.generations, n.current), generation{}
	n.table, n.added, n.free = map[graph.ID]uint32{}, n.added[:0], n.limit
	return nil
}

// finish gives g the ids as its labels, and the edges between their ranks.
func (n *numbering) finish(g *Graph) error {
	if err := n.endGeneration(); err != nil {
		return err
	}
	ranks := extsort.New(g.Dir, g.Memory/4)
	defer ranks.Close()
	if err := n.rank(g, ranks); err != nil {
		return err
	}
	n.entries.Close()
	edges, err := n.edges.Read()
	if err != nil {
		return err
	}
	var rankOf []uint32 // by index, in generation next
	next := 0
	return ranks.Drain(g.ctx, func(places []uint64, values []float64) error {
		for i := range places {
			rankOf = append(rankOf, uint32(graph.WeightAt(values, i)))
			if len(rankOf) < n.generations[next].ids {
				continue
			}
			if err := translate(g, edges, n.generations[next].edges, rankOf); err != nil {
				return err
			}
			rankOf, next = rankOf[:0], next+1
			g.Progress("numbering edges", int64(next), int64(len(n.generations)))
		}
		return nil
	})
}

func (n *numbering) rank(g *Graph, ranks *extsort.Sorter) error {
	var last, label []byte
	g.integers = true
	return n.entries.Drain(g.ctx, func(key, value []byte) error {
		index := binary.BigEndian.Uint64(value)
		if !bytes.Equal(key, last) {
			if value[8] == 0 { // no edge of it has been added yet, so its deletions do nothing
				return ranks.Add(index, graph.NoIndex)
			}
			if g.numbers.end == graphio.MaxVertices {
				return fmt.Errorf("there are more than %d vertices", uint64(graphio.MaxVertices))
			}
			g.numbers.end++
			last, label = append(last[:0], key...), append(label[:0], key[1:]...)
			if key[0] == integerKey {
				label = strconv.AppendUint(label[:0], binary.BigEndian.Uint64(key[1:]), 10)
			}
			g.integers = g.integers && key[0] == integerKey && key[1] < 0x80
			if err := g.labels.Add(nil, label); err != nil {
				return err
			}
		}
		return ranks.Add(index, float64(g.numbers.end-1))
	})
}

func translate(g *Graph, edges *extsort.Cursor, count int, rankOf []uint32) error {
	for i := range count {
		err := edges.Next()
		if err == nil && i%checkEvery == 0 {
			err = g.ctx.Err()
		}
		if err != nil {
			return err
		}
		src, dst := rankOf[binary.BigEndian.Uint32(edges.Key)], rankOf[binary.BigEndian.Uint32(edges.Key[4:])]
		if src == graph.NoIndex || dst == graph.NoIndex {
			continue
		}
		if err := g.keep(src, dst, weightOf(edges.Value)); err != nil {
			return err
		}
	}
	return nil
}
