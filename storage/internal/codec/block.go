// Package codec packs sorted edges into partitions, unpacks them, and merges edits into them.
package codec

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/lz32"
	"github.com/sgpd/sgpd/internal/streamvbyte"
	"github.com/sgpd/sgpd/storage/graph"
)

// PartitionCells is the size to which a partition is packed. It has one cell for
// each edge, and one for each vertex from its first to its last. It is compacted
// before its overlay can take it past twice this size.
const PartitionCells = graph.MaxBlockEdges / 2

// A Block is a graph.Block with the methods that pack, unpack and edit it.
type Block graph.Block

// End returns one more than the last vertex.
func (b *Block) End() uint32 { return b.First + uint32(len(b.Offsets)-1) }

// Offset returns where the list of any vertex starts.
func (b *Block) Offset(v uint32) int {
	return int(b.Offsets[min(max(v, b.First), b.End())-b.First])
}

// Weight returns the weight of the edge to a neighbour in a list, or NaN if there is none.
func (b *Block) Weight(from, to int, neighbor uint32) float64 {
	if at := from + graph.LowerBound(b.Neighbors[from:to], neighbor); at < to && b.Neighbors[at] == neighbor {
		return graph.WeightAt(b.Weights, at)
	}
	return math.NaN()
}

// Resized returns a slice of n elements that reuses the memory of s. Its contents are undefined.
func Resized[T uint16 | uint32 | uint64 | float64](s []T, n int) []T {
	return slices.Grow(s[:0], n)[:n]
}

// How a partition's weights are packed.
const (
	weightsNone    = iota // all are 1
	weightsInteger        // all are whole numbers that fit 32 bits
	weightsFloat
)

func packWeights(b []byte, weights []float64, numbers []uint32) []byte {
	ones := true
	for i, w := range weights {
		if !(w >= 0 && w <= math.MaxUint32) || w != math.Trunc(w) {
			b = append(b, weightsFloat)
			for _, w := range weights {
				b = binary.LittleEndian.AppendUint64(b, math.Float64bits(w))
			}
			return b
		}
		numbers[i], ones = uint32(w), ones && w == 1
	}
	if ones {
		return append(b, weightsNone)
	}
	return streamvbyte.Append(append(b, weightsInteger), numbers[:len(weights)])
}

// trimmed returns the block without the empty lists at its ends. It must have an edge.
func (b *Block) trimmed() Block {
	t := *b
	for t.Offsets[1] == 0 {
		t.First, t.Offsets = t.First+1, t.Offsets[1:]
	}
	for int(t.Offsets[len(t.Offsets)-2]) == len(t.Neighbors) {
		t.Offsets = t.Offsets[:len(t.Offsets)-1]
	}
	return t
}

// Unpack fills the block from a stored partition, and reports whether the
// bytes were sound.
func (b *Block) Unpack(packed []byte) bool {
	e, compressed, ok := parseHead(packed)
	if !ok {
		return false
	}
	b.First, b.Offsets = e.First, Resized(b.Offsets, int(e.Vertices)+1)
	b.Offsets[0] = 0
	if packed, ok = streamvbyte.DecodeTotals(b.Offsets[1:], packed[headBytes:]); !ok || b.Offsets[e.Vertices] != e.Edges {
		return false
	}
	if compressed {
		b.Neighbors = Resized(b.Neighbors, lz32.Capacity(int(e.Edges)))[:e.Edges]
		packed, ok = lz32.Decode(b.Neighbors, packed, e.First)
	} else {
		b.Neighbors = Resized(b.Neighbors, int(e.Edges))
		packed, ok = streamvbyte.DecodeDeltas(b.Neighbors, packed, e.First)
	}
	return ok && len(packed) > 0 && b.unpackWeights(packed[0], packed[1:])
}

func (b *Block) unpackWeights(kind byte, packed []byte) bool {
	if kind == weightsNone {
		b.Weights = b.Weights[:0]
		return len(packed) == 0
	}
	b.Weights = Resized(b.Weights, len(b.Neighbors))
	if kind == weightsInteger {
		rest, ok := streamvbyte.DecodeFloats(b.Weights, packed)
		return ok && len(rest) == 0
	}
	if kind != weightsFloat || len(packed) != 8*len(b.Weights) {
		return false
	}
	for i := range b.Weights {
		b.Weights[i] = math.Float64frombits(binary.LittleEndian.Uint64(packed[8*i:]))
	}
	return true
}
