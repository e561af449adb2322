package codec

import (
	"math"

	"github.com/sgpd/sgpd/internal/lz32"
	"github.com/sgpd/sgpd/internal/streamvbyte"
	"github.com/sgpd/sgpd/storage/graph"
	"github.com/sgpd/sgpd/storage/internal/layout"
)

// An encoder gives the stored form of a partition, which is valid until its next call.
// It is told the cells that partitions are packed to.
type encoder struct {
	numbers            []uint32
	packed, compressed []byte
	compressor         lz32.Encoder
}

func (e *encoder) scratch(n int) []uint32 {
	e.numbers = Resized(e.numbers, graph.MaxBlockEdges)
	return e.numbers[:n]
}

// encodeEdges takes sorted edges.
func (e *encoder) encodeEdges(keys []layout.Edge, weights []float64, cells int) []byte {
	var first, end uint32
	if len(keys) > 0 {
		first, end = layout.VertexOf(keys[0]), layout.VertexOf(keys[len(keys)-1])+1
	}
	degrees := e.scratch(int(end - first))
	clear(degrees)
	for _, k := range keys {
		degrees[layout.VertexOf(k)-first]++
	}
	e.begin(first, degrees, len(keys))
	neighbors := e.scratch(len(keys))
	for i, k := range keys {
		neighbors[i] = uint32(k)
	}
	return e.finish(first, neighbors, weights, cells)
}

func (e *encoder) encodeBlock(b *Block, cells int) []byte {
	degrees := e.scratch(len(b.Offsets) - 1)
	for i := range degrees {
		degrees[i] = uint32(b.Offsets[i+1] - b.Offsets[i])
	}
	e.begin(b.First, degrees, len(b.Neighbors))
	return e.finish(b.First, b.Neighbors, b.Weights, cells)
}

func (e *encoder) begin(first uint32, degrees []uint32, edges int) {
	e.packed = streamvbyte.Append(appendHead(e.packed[:0], first, len(degrees), edges), degrees)
}

// finish compresses the neighbours where that saves an eighth, since they then take several times as long to unpack.
func (e *encoder) finish(first uint32, neighbors []uint32, weights []float64, cells int) []byte {
	start := len(e.packed)
	e.packed = streamvbyte.AppendDeltas(e.packed, neighbors, first)
	limit := (len(e.packed) - start) * 7 / 8
	if cells < PartitionCells/8 && len(neighbors)%2 == 1 {
		limit = math.MaxUint16 // only tests have such small partitions, and they must meet both codes
	}
	var smaller bool
	if e.compressed, smaller = e.compressor.Append(e.compressed[:0], neighbors, first, limit); smaller {
		e.packed = append(e.packed[:start], e.compressed...)
		markCompressed(e.packed)
	}
	e.packed = packWeights(e.packed, weights, e.scratch(len(weights)))
	return e.packed
}

// PackPartition returns the stored form of a few sorted edges.
func PackPartition(keys []layout.Edge, weights []float64) []byte {
	return new(encoder).encodeEdges(keys, weights, PartitionCells)
}
