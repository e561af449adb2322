package vertexprops

import (
	"math/bits"

	"github.com/sgpd/sgpd/engine/internal/kernel"
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/storage/graph"
)

// A Block has the properties of some vertices, and loads each kind when it is first asked for.
// It belongs to one goroutine.
type Block struct {
	// Degrees has those of each vertex.
	Degrees []graph.CappedDegree

	table *Table
	// The vertices are listed, or else are a run from the first.
	listed []uint32
	first  uint32

	memory  BlockMemory
	weighed [2]bool // that direction's weights are in memory
	vertex  Vertex
}

// BlockMemory is what a Block works in. Each slice is as long as the longest block.
type BlockMemory struct {
	Degrees []graph.CappedDegree
	Weights [2][]float64
	Spreads []float64
	Having  []uint32
}

// BlockBytes is the size of a BlockMemory, for each vertex.
const BlockBytes = 4 + 2*8 + 8 + 4

// NewBlock returns a block without vertices.
func (t *Table) NewBlock(memory BlockMemory) Block { return Block{table: t, memory: memory} }

// SetRun makes it the block of the vertices from lo up to, but not including, hi.
func (b *Block) SetRun(lo, hi uint32) {
	b.listed, b.first, b.Degrees, b.weighed = nil, lo, b.table.Degrees.Capped[lo:hi], [2]bool{}
}

// Set makes it the block of some vertices, which must not change while it is in use.
func (b *Block) Set(vertices []uint32) {
	own, all := b.memory.Degrees[:len(vertices)], b.table.Degrees.Capped
	for i, v := range vertices {
		own[i] = all[v]
	}
	b.listed, b.Degrees, b.weighed = vertices, own, [2]bool{}
}

// Len returns the number of vertices.
func (b *Block) Len() int { return len(b.Degrees) }

// Index returns the index of one of them.
func (b *Block) Index(i int) uint32 {
	if b.listed != nil {
		return b.listed[i]
	}
	return b.first + uint32(i)
}

// Exists reports whether one of them is a vertex, and not an unused index.
func (b *Block) Exists(i int) bool { return b.table.Exists.Has(b.Index(i)) }

// Unused lists, by their numbers in the block, the indexes that have no vertex.
func (b *Block) Unused() []uint32 {
	out, n, exists := b.memory.Having[:b.Len()], 0, b.table.Exists
	if b.listed == nil {
		for v, end := b.first, b.first+uint32(len(out)); v < end; v += min(64-v%64, end-v) {
			for unused := ^exists[v/64] >> (v % 64) & (1<<(end-v) - 1); unused != 0; unused &= unused - 1 {
				out[n] = v - b.first + uint32(bits.TrailingZeros64(unused))
				n++
			}
		}
		return out[:n]
	}
	for i := range out {
		v := b.Index(i)
		out[n] = uint32(i)
		n += int(^exists[v/64] >> (v % 64) & 1)
	}
	return out[:n]
}

// Vertex returns the properties of one of them, valid until the next call.
func (b *Block) Vertex(i int) *program.Vertex {
	b.table.Load(&b.vertex, b.Index(i))
	return &b.vertex.Vertex
}

// Weights returns each vertex's OutWeight or InWeight.
func (b *Block) Weights(dir graph.Direction) []float64 {
	t, out := b.table, b.memory.Weights[dir][:b.Len()]
	if b.weighed[dir] {
		return out
	}
	b.weighed[dir] = true
	if totals := t.weights[dir].totals; totals != nil {
		for i := range out {
			out[i] = totals[b.Index(i)].sum
		}
	} else if dir == graph.In && t.noIn != 0 {
		for i := range out {
			out[i] = t.noIn
		}
	} else if kernel.DegreeFloats(out, b.Degrees, dir) {
		for i := range out {
			out[i] = float64(t.Degrees.Along(b.Index(i), dir))
		}
	}
	return out
}

// Spreads returns the Spread of each vertex's out-edges.
func (b *Block) Spreads() []float64 {
	totals, out := b.table.weights[graph.Out].totals, b.memory.Spreads[:b.Len()]
	switch {
	case totals == nil:
		return b.Weights(graph.Out)
	case b.table.weighsMessages:
		for i := range out {
			out[i] = totals[b.Index(i)].spread
		}
	default:
		for i := range out {
			out[i] = float64(b.table.Degrees.Along(b.Index(i), graph.Out))
		}
	}
	return out
}

// Having lists, by their numbers in the block, the vertices that have an input.
func (b *Block) Having(place int) []uint32 {
	in, out, n := b.table.inputs[place], b.memory.Having[:b.Len()], 0
	if b.listed == nil && int(b.first)+len(out) <= len(in.handles.S) {
		for i, handle := range in.handles.S[b.first:][:len(out)] {
			if handle != 0 {
				out[n] = uint32(i)
				n++
			}
		}
		return out[:n]
	}
	for i := range out {
		out[n] = uint32(i)
		n += int(min(in.handle(b.Index(i)), 1))
	}
	return out[:n]
}
