package graph

// MaxBlockEdges is the most edges in a Block.
const MaxBlockEdges = 4096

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

// A List is the neighbours of one vertex, in ascending order, and their weights as in a Block.
type List struct {
	Neighbors []uint32
	Weights   []float64
}

// WeightAt returns the weight of edge i in a list's weights, which may be empty.
func WeightAt(weights []float64, i int) float64 {
	if len(weights) == 0 {
		return 1
	}
	return weights[i]
}

// LowerBound counts the numbers below x. Its steps do not branch on them.
func LowerBound(sorted []uint32, x uint32) int {
	if len(sorted) == 0 {
		return 0
	}
	below := func(i int) int { return int((int64(sorted[i]) - int64(x)) >> 63) } // -1 or 0
	at := 0
	for n := len(sorted); n > 1; n -= n / 2 {
		at += n / 2 & below(at+n/2)
	}
	return at - below(at)
}
