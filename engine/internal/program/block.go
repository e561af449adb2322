package program

import (
	"unsafe"

	"github.com/sgpd/sgpd/storage/graph"
)

// BlockFunctions are a Synchronous program's functions for many vertices at a
// time. They spare two calls for each vertex, and can use the loops of package vector.
//
// A slice has the lanes of the block's first vertex, then those of its second,
// and so on. Each function must give every vertex the very bits that its namesake
// gives. The engine tests that on samples, and may use either form for any vertex.
type BlockFunctions struct {
	Init    func(b *Block, values []float64)
	Message func(b *Block, values, messages []float64)
	Update  func(b *Block, sums, values []float64)
}

// A Block is the vertices that a function of BlockFunctions is given. It may have
// vertices without edges, and unused indexes, whose lanes the engine ignores. It and
// the slices that it returns are valid only during the call, and must not be written.
type Block struct {
	// Iteration is that of the values being computed or sent; the initial values have 0.
	Iteration int

	source BlockSource
}

// A BlockSource is the engine's side of a Block.
type BlockSource interface {
	Len() int
	Weights(dir graph.Direction) []float64
	Vertex(i int) *Vertex
	// Having lists the vertices that have the input in a place.
	Having(place int) []uint32
}

// NewBlock returns a block of whatever vertices a source has at the time.
func NewBlock(source BlockSource) Block { return Block{source: source} }

// Len returns the number of vertices.
func (b *Block) Len() int { return b.source.Len() }

// OutWeights returns the OutWeight of each vertex.
func (b *Block) OutWeights() []float64 { return b.source.Weights(graph.Out) }

// InWeights returns the InWeight of each vertex.
func (b *Block) InWeights() []float64 { return b.source.Weights(graph.In) }

// Vertex returns one of the vertices, counted from 0. It is valid until the next call.
func (b *Block) Vertex(i int) *Vertex {
	v := b.source.Vertex(i)
	v.Iteration = b.Iteration
	return v
}

// Having returns the numbers, in the block, of the vertices that have an input. They are valid until its next call.
func (b *Block) Having(in Input) []uint32 {
	if !in.Given() {
		return nil
	}
	return b.source.Having(in.place)
}

// A blockForm is a program's block functions, and what the program was when it got them.
type blockForm struct {
	functions BlockFunctions
	of        signature
}

// A signature tells whether a program has been changed in a way that its block functions would not follow.
type signature struct {
	init, message, update        unsafe.Pointer
	plain, weighted, kept, lanes int
	pooled                       bool
}

func (s *Synchronous) signature() signature {
	return signature{
		closure(&s.Init), closure(&s.Message), closure(&s.Update),
		s.Plain, s.Weighted, s.Kept, ValueLanes(s), s.Pooled,
	}
}

// closure returns what tells two function values apart, even if they share their code.
func closure[F func(*Vertex, []float64) | func(*Vertex, []float64, []float64)](f *F) unsafe.Pointer {
	return *(*unsafe.Pointer)(unsafe.Pointer(f))
}

// SetBlockFunctions gives the program a faster form of Init, Message and Update. Call it last: the
// engine does without that form if one of those functions, or the number of lanes, is changed afterwards.
func (s *Synchronous) SetBlockFunctions(f BlockFunctions) { s.blocks = &blockForm{f, s.signature()} }

// BlockFunctionsOf returns a program's block functions, or nil if it has none that still apply.
func BlockFunctionsOf(s *Synchronous) *BlockFunctions {
	if s.blocks == nil || s.blocks.of != s.signature() {
		return nil
	}
	return &s.blocks.functions
}
