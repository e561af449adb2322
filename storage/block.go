package storage

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/streamvbyte"
)

// A partition's size is counted in cells: one for each edge, and one for each
// vertex from its first to its last. It is packed to partitionCells and folded
// before its overlay can take it past twice that.
const (
	partitionCells = 2048
	// MaxBlockEdges is the most edges in a Block.
	MaxBlockEdges = 2 * partitionCells
)

// A Block is the unpacked lists of a run of vertices. A long list spans
// several blocks. Its slices must not be written.
type Block struct {
	// First is the first vertex. The neighbours of vertex First+i are
	// Neighbors[Offsets[i]:Offsets[i+1]], in ascending order.
	First     uint32
	Offsets   []uint16
	Neighbors []uint32
	// Weights parallels Neighbors, or is empty, in which case every weight is 1.
	Weights []float64
}

// end returns one more than the last vertex.
func (b *Block) end() uint32 { return b.First + uint32(len(b.Offsets)-1) }

// offset returns where the list of any vertex starts.
func (b *Block) offset(v uint32) int {
	return int(b.Offsets[min(max(v, b.First), b.end())-b.First])
}

// weight returns the weight of the edge to a neighbour in a list, or NaN if there is none.
func (b *Block) weight(from, to int, neighbor uint32) float64 {
	if at := from + LowerBound(b.Neighbors[from:to], neighbor); at < to && b.Neighbors[at] == neighbor {
		return WeightAt(b.Weights, at)
	}
	return math.NaN()
}

// WeightAt returns the weight of edge i in a list's weights, which may be empty.
func WeightAt(weights []float64, i int) float64 {
	if len(weights) == 0 {
		return 1
	}
	return weights[i]
}

func resized[T uint16 | uint32 | uint64 | float64](s []T, n int) []T {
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

// packPartition appends the stored form of sorted edges. It overwrites numbers,
// which must have room for MaxBlockEdges.
func packPartition(b []byte, keys []edgeKey, weights []float64, numbers []uint32) []byte {
	e := extentOf(keys)
	b = e.append(b)
	degrees := numbers[:e.vertices]
	clear(degrees)
	for _, k := range keys {
		degrees[vertexOf(k)-e.first]++
	}
	b = streamvbyte.Append(b, degrees)
	for i, k := range keys {
		numbers[i] = uint32(k)
	}
	b = streamvbyte.AppendDeltas(b, numbers[:len(keys)], e.first)
	return packWeights(b, weights, numbers)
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

// pack is packPartition for a trimmed block.
func (b *Block) pack(packed []byte, numbers []uint32) []byte {
	degrees := numbers[:len(b.Offsets)-1]
	for i := range degrees {
		degrees[i] = uint32(b.Offsets[i+1] - b.Offsets[i])
	}
	packed = streamvbyte.Append(extent{b.First, uint16(len(degrees)), uint16(len(b.Neighbors))}.append(packed), degrees)
	return packWeights(streamvbyte.AppendDeltas(packed, b.Neighbors, b.First), b.Weights, numbers)
}

// unpack fills the block from a stored partition, and reports whether the
// bytes were sound.
func (b *Block) unpack(packed []byte) bool {
	e, ok := parseExtent(packed)
	if !ok {
		return false
	}
	b.First, b.Offsets = e.first, resized(b.Offsets, int(e.vertices)+1)
	b.Offsets[0] = 0
	if packed, ok = streamvbyte.DecodeTotals(b.Offsets[1:], packed[extentBytes:]); !ok || b.Offsets[e.vertices] != e.edges {
		return false
	}
	b.Neighbors = resized(b.Neighbors, int(e.edges))
	packed, ok = streamvbyte.DecodeDeltas(b.Neighbors, packed, e.first)
	return ok && len(packed) > 0 && b.unpackWeights(packed[0], packed[1:])
}

func (b *Block) unpackWeights(kind byte, packed []byte) bool {
	if kind == weightsNone {
		b.Weights = b.Weights[:0]
		return len(packed) == 0
	}
	b.Weights = resized(b.Weights, len(b.Neighbors))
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

// An extent is the size of a partition. It opens the stored partition and is,
// alone, its entry in the stored directory.
type extent struct {
	first           uint32
	vertices, edges uint16
}

const extentBytes = 8

func extentOf(keys []edgeKey) extent {
	if len(keys) == 0 {
		return extent{}
	}
	first := vertexOf(keys[0])
	return extent{first, uint16(vertexOf(keys[len(keys)-1]) - first + 1), uint16(len(keys))}
}

func (e extent) append(b []byte) []byte {
	b = binary.LittleEndian.AppendUint32(b, e.first)
	return binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(b, e.vertices), e.edges)
}

func parseExtent(b []byte) (extent, bool) {
	if len(b) < extentBytes {
		return extent{}, false
	}
	e := extent{binary.LittleEndian.Uint32(b), binary.LittleEndian.Uint16(b[4:]), binary.LittleEndian.Uint16(b[6:])}
	return e, int(e.vertices)+int(e.edges) <= MaxBlockEdges
}

// span returns the vertices, first to one past the last, that the extent and
// some sorted edits cover together.
func span(first, end uint32, edits []edit) (uint32, uint32) {
	if len(edits) == 0 {
		return first, end
	}
	lo, hi := vertexOf(edits[0].key), vertexOf(edits[len(edits)-1].key)+1
	if first == end {
		return lo, hi
	}
	return min(first, lo), max(end, hi)
}

// merge makes b the block base with sorted edits applied.
func (b *Block) merge(base *Block, edits []edit) {
	first, end := span(base.First, base.end(), edits)
	b.First, b.Offsets = first, resized(b.Offsets, int(end-first)+1)
	b.Neighbors, b.Weights = b.Neighbors[:0], b.Weights[:0]
	weighted := len(base.Weights) > 0 || slices.ContainsFunc(edits, func(e edit) bool { return e.weight != 1 && !e.deletes() })
	taken, next := 0, first // base's edges before taken, and the offsets before next, are done
	take := func(to int) {
		b.Neighbors = append(b.Neighbors, base.Neighbors[taken:to]...)
		if len(base.Weights) > 0 {
			b.Weights = append(b.Weights, base.Weights[taken:to]...)
		} else if weighted {
			for range to - taken {
				b.Weights = append(b.Weights, 1)
			}
		}
		taken = to
	}
	offsetsThrough := func(v uint32) {
		shift := len(b.Neighbors) - taken
		for ; next <= v && next < base.First; next++ {
			b.Offsets[next-first] = uint16(shift)
		}
		if last := min(v, base.end()); next <= last {
			to := b.Offsets[next-first:][:last-next+1]
			for i, offset := range base.Offsets[next-base.First:][:len(to)] {
				to[i] = offset + uint16(shift)
			}
			next = last + 1
		}
		for ; next <= v; next++ {
			b.Offsets[next-first] = uint16(len(base.Neighbors) + shift)
		}
	}
	for _, e := range edits {
		v := vertexOf(e.key)
		if next <= v {
			offsetsThrough(v)
		}
		from := max(base.offset(v), taken)
		list := base.Neighbors[from:base.offset(v+1)]
		at := LowerBound(list, uint32(e.key))
		if take(from + at); at < len(list) && list[at] == uint32(e.key) {
			taken++
		}
		if !e.deletes() {
			b.Neighbors = append(b.Neighbors, uint32(e.key))
			if weighted {
				b.Weights = append(b.Weights, e.weight)
			}
		}
	}
	offsetsThrough(end)
	take(len(base.Neighbors))
}
