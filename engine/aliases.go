// The comments below are copied from the types that they describe, by
//
//	go test ./internal/testutil/compat -run Aliases -update-api

package engine

import (
	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/strategy"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/storage/graph"
)

// An ID is a user's name for a vertex: any string of 1 to 16,384 bytes. One in
// canonical decimal form is an integer, so "7" and IntID(7) are equal and "007"
// is not. IDs are comparable, and the zero value is the integer 0.
//
//	// Append appends the id's spelling to b.
//	func (id ID) Append(b []byte) []byte
//
//	// Compare orders ids as exports do: integers by value, then strings by bytes.
//	func (id ID) Compare(other ID) int
//
//	// MarshalText returns the id's spelling, so that an id is a string in JSON.
//	func (id ID) MarshalText() ([]byte, error)
//
//	// String returns the id as the user spelled it.
//	func (id ID) String() string
//
//	// Uint64 returns the id as a number, if it is an integer that fits.
//	func (id ID) Uint64() (uint64, bool)
//
//	// UnmarshalText sets the id as ParseID does.
//	func (id *ID) UnmarshalText(text []byte) (err error)
type ID = mutation.ID

// A Batch is a list of mutations that take effect in order, all or none.
// The zero value is empty and ready to use. It is not safe for concurrent use.
//
//	// AddEdge adds the edge and its ends, or sets its weight, which must be finite.
//	func (b *Batch) AddEdge(src, dst ID, weight float64)
//
//	// AddVertex adds a vertex.
//	func (b *Batch) AddVertex(id ID)
//
//	// Bytes returns the memory that applying the batch takes, not counting the
//	// edges of the vertices that it deletes.
//	func (b *Batch) Bytes() int64
//
//	// DeleteEdge deletes the edge and keeps its ends, which under a window stay
//	// until their last event leaves it. An absent edge is ignored.
//	func (b *Batch) DeleteEdge(src, dst ID)
//
//	// DeleteVertex deletes a vertex with its edges and attributes.
//	func (b *Batch) DeleteVertex(id ID)
//
//	// Len returns the number of mutations.
//	func (b *Batch) Len() int
//
//	// Reset empties the batch and keeps its memory.
//	func (b *Batch) Reset()
//
//	// SetAttribute sets an attribute, adding the vertex if need be. With no values
//	// it clears the attribute and adds nothing.
//	func (b *Batch) SetAttribute(id ID, name string, values ...string)
//
//	// SetKey makes the batch safe to send twice: a store that has committed one
//	// with this key, of up to 255 bytes, gives that one's answer instead. The digest
//	// stands for the content, and must match. A store keeps its last 100,000 keys.
//	func (b *Batch) SetKey(key string, digest [16]byte)
//
//	// SetPosition records how far a source has been read. The position is
//	// committed with the batch, so that a reader can resume exactly after a crash.
//	func (b *Batch) SetPosition(source string, position []byte)
//
//	// SetTime says when the mutations that are added next happened, to the
//	// microsecond. The zero Time says that they have no time. Only a store with a
//	// window heeds it.
//	func (b *Batch) SetTime(t time.Time)
type Batch = mutation.Batch

// A BatchError refuses a batch for what it holds. Nothing was changed.
//
//	type BatchError struct {
//		// Batch is the one at fault.
//		Batch *Batch
//		Err   error
//	}
//
//	func (e *BatchError) Error() string
//
//	func (e *BatchError) Unwrap() error
type BatchError = mutation.BatchError

// Duplicates says which weight an edge takes when an import lists it more than once.
type Duplicates = graph.Duplicates

// A VertexInfo is the degrees and attributes of a vertex in one version.
//
//	type VertexInfo struct {
//		Version uint64
//		// In an undirected store both degrees count all its edges.
//		OutDegree, InDegree int64
//		Attributes          map[string][]string
//	}
type VertexInfo = graph.VertexInfo

// A Page is part of a vertex's list, in an order that does not change while its neighbours exist.
//
//	type Page struct {
//		VertexInfo
//		Neighbors []Neighbor
//		// Next is where the next page starts, or 0 if this is the last.
//		Next uint64
//	}
type Page = graph.Page

// A Neighbor is the other end of an edge.
//
//	type Neighbor struct {
//		ID     ID
//		Weight float64
//	}
type Neighbor = graph.Neighbor

// A Figure is one number that sums up an analysis, such as a total.
//
//	type Figure struct {
//		Name  string
//		Value float64
//	}
type Figure = strategy.Figure

// An Algorithm makes programs from the keys of an analysis.
//
//	type Algorithm struct {
//		// Name is what an analysis calls it, such as "pagerank".
//		Name string
//		// Summary says in one line what it computes.
//		Summary string
//		// Keys lists its own keys. The engine adds those of the program's kind.
//		Keys []Key
//		// New reads the keys and returns the program. It is called again whenever
//		// the labels or the width of an input change. Once p has rejected a key,
//		// what New returns is ignored.
//		New func(p *Params) Program
//		// Weights says which edge weights it takes.
//		Weights Weights
//		// Version, if not empty, stands for what it computes: stored results are
//		// kept for as long as the version is unchanged. With no version they are
//		// recomputed under every executable but the one that computed them. A changed
//		// copy of another algorithm must not keep that one's version.
//		Version string
//	}
type Algorithm = program.Algorithm

// A Key is a setting of an algorithm.
//
//	type Key struct {
//		Name string
//		// Default is the value that the key has when it is not given.
//		Default string
//		// Required refuses an analysis that does not give the key.
//		Required bool
//		Help     string
//	}
type Key = program.Key

// Weights says which edge weights an algorithm takes. An analysis whose program
// reads weights fails while the graph has any other. The batch that brought
// such a weight stands, and the analysis recovers once the weight is gone.
type Weights = program.Weights

// Params gives an algorithm the keys of one analysis. A bad value is recorded
// and reported by the engine, so New need not check for errors.
//
//	// Bool returns the key as true or false. A key given with no value is true.
//	func (p *Params) Bool(key string) bool
//
//	// Choice returns the key, which must be one of the choices.
//	func (p *Params) Choice(key string, choices ...string) string
//
//	// Flag returns the input that tells which vertices have the attribute named by
//	// the key, whatever its value.
//	func (p *Params) Flag(key string) Input
//
//	// Float returns the key as a finite number from lo to hi, which may be infinite.
//	func (p *Params) Float(key string, lo, hi float64) float64
//
//	// Given reports whether the analysis gives the key.
//	func (p *Params) Given(key string) bool
//
//	// Hash returns the input that gives each vertex a hash of its id: FNV-1a, 32
//	// bits, of its spelling. Use it for anything seeded by vertex.
//	func (p *Params) Hash() Input
//
//	// Int returns the key as a whole number from lo to hi.
//	func (p *Params) Int(key string, lo, hi int) int
//
//	// Labels returns the input that reads the attribute named by the key as one label.
//	func (p *Params) Labels(key string) Input
//
//	// Numbers returns the input that reads the attribute named by the key as width
//	// numbers at each vertex. With width 0 any count will do that all vertices share.
//	func (p *Params) Numbers(key string, width int) Input
//
//	// Reject refuses the analysis because of a key's value.
//	func (p *Params) Reject(key, reason string)
//
//	// Source returns the input that only the vertex named by the key has.
//	func (p *Params) Source(key string) Input
//
//	// Text returns the key's value, or its default.
//	func (p *Params) Text(key string) string
type Params = program.Params

// An Input is something that a program knows of each vertex, such as a seed or
// a feature. A change to it is refined like a change to an edge. The input of a
// key that was not given is one that no vertex has.
//
//	// Given reports whether the analysis names this input.
//	func (in Input) Given() bool
//
//	// Has reports whether the vertex has this input.
//	func (in Input) Has(v *Vertex) bool
//
//	// Hash returns the hash of the vertex's id, for the input of Params.Hash.
//	func (in Input) Hash(v *Vertex) uint32
//
//	// Label returns the place of the vertex's label in Labels, or -1.
//	func (in Input) Label(v *Vertex) int
//
//	// Labels returns the labels in use, in byte order. They must not be written.
//	func (in Input) Labels() []string
//
//	// Number returns the vertex's first number, or 0.
//	func (in Input) Number(v *Vertex) float64
//
//	// Numbers returns the vertex's numbers, or nil. They must not be written.
//	func (in Input) Numbers(v *Vertex) []float64
//
//	// Width returns how many numbers each vertex has, which is 0 if none has any.
//	func (in Input) Width() int
type Input = program.Input

// A Vertex is what a program may know of the vertex in hand. Its inputs are
// read through Input. It is valid only during the call that it is passed to.
//
//	type Vertex struct {
//		// Iteration is that of the value being computed or sent; the initial value has 0.
//		Iteration int
//		// The lengths of its lists. In an undirected graph they are equal.
//		InDegree, OutDegree int
//		// The total weights of its lists. For a program that ignores weights they
//		// equal the degrees: that is one whose algorithm declares IgnoresWeights, a
//		// Selecting one with StartIgnoresWeights, and a Synchronous one with neither
//		// Weighted lanes nor ReadsInWeight.
//		InWeight, OutWeight float64
//	}
type Vertex = program.Vertex

// A Program is the from-scratch form of a computation, of one of the kinds that
// the engine can keep current.
type Program = program.Program

// A Synchronous program runs for a fixed number of iterations. In each, every
// vertex sends one message along all its out-edges and takes a new value from
// the sum of the messages that reach it.
//
// Its functions must be pure: they are called from many goroutines, in any
// order and any number of times. Each must write every lane of its last
// argument. Where a product feeds a sum, write float64(a*b), or some
// processors will fuse the two and give other bits. The last bits of math.Exp,
// math.Log and math.Pow differ between processors too.
//
//	type Synchronous struct {
//		// Columns names the lanes of the result.
//		Columns []string
//		// Lanes is the width of a value, if it is more than len(Columns). The
//		// result is its first lanes.
//		Lanes int
//
//		// A message, and the sum of messages, has these lanes in this order.
//		// Plain lanes are summed over in-edges as they are, and Weighted ones times
//		// the edge's weight. Kept lanes go to the sender alone, which is how a
//		// program reads its own previous value. Pooled adds one lane, which reaches
//		// every vertex as the mean over all vertices. Each group is rounded by its
//		// largest lane.
//		Plain, Weighted, Kept int
//		Pooled                bool
//
//		// Init writes the value before the first iteration.
//		Init func(v *Vertex, value []float64)
//		// Message writes what a vertex with the given value sends. The plain and
//		// weighted lanes of a vertex with no out-edges are ignored.
//		Message func(v *Vertex, value, message []float64)
//		// Update writes the value for a sum, which it may overwrite.
//		Update func(v *Vertex, sum, value []float64)
//
//		// ReadsInWeight must be set by a program with weighted lanes that reads
//		// Vertex.InWeight, which takes memory and is otherwise NaN. The engine tests
//		// that on samples. A program with no weighted lanes sets it to get both total
//		// weights in place of the degrees.
//		ReadsInWeight bool
//		// Linear declares that values and messages have one lane, that Message and
//		// Update are affine in it, and that neither reads Vertex.Iteration. The
//		// engine tests the claim on samples.
//		Linear bool
//		// Iterations, if not 0, is the only number of iterations that makes sense.
//		Iterations int
//		// Normalize divides a one-column result by its sum over all vertices.
//		Normalize bool
//		// Labeled says that the columns are scores of labels. Results then carry
//		// the best label, and rank by its score.
//		Labeled bool
//		// Limit, if not 0, is the size of message at which the program has diverged.
//		Limit float64
//		// Advice tells the user what to change when it diverges or overflows.
//		Advice string
//	}
//
//	// SetBlockFunctions gives the program a faster form of Init, Message and Update. Call it last: the
//	// engine does without that form if one of those functions, or the number of lanes, is changed afterwards.
//	func (s *Synchronous) SetBlockFunctions(f BlockFunctions)
type Synchronous = program.Synchronous

// BlockFunctions are a Synchronous program's functions for many vertices at a
// time. They spare two calls for each vertex, and can use the loops of package vector.
//
// A slice has the lanes of the block's first vertex, then those of its second,
// and so on. Each function must give every vertex the very bits that its namesake
// gives. The engine tests that on samples, and may use either form for any vertex.
//
//	type BlockFunctions struct {
//		Init    func(b *Block, values []float64)
//		Message func(b *Block, values, messages []float64)
//		Update  func(b *Block, sums, values []float64)
//	}
type BlockFunctions = program.BlockFunctions

// A Block is the vertices that a function of BlockFunctions is given. It may have
// vertices without edges, and unused indexes, whose lanes the engine ignores. It and
// the slices that it returns are valid only during the call, and must not be written.
//
//	type Block struct {
//		// Iteration is that of the values being computed or sent; the initial values have 0.
//		Iteration int
//	}
//
//	// Having returns the numbers, in the block, of the vertices that have an input. They are valid until its next call.
//	func (b *Block) Having(in Input) []uint32
//
//	// InWeights returns the InWeight of each vertex.
//	func (b *Block) InWeights() []float64
//
//	// Len returns the number of vertices.
//	func (b *Block) Len() int
//
//	// OutWeights returns the OutWeight of each vertex.
//	func (b *Block) OutWeights() []float64
//
//	// Vertex returns one of the vertices, counted from 0. It is valid until the next call.
//	func (b *Block) Vertex(i int) *Vertex
type Block = program.Block

// A Gathering program is like a Synchronous one, but its messages are combined
// in a way that cannot take one back: by the largest, or by the commonest.
// Messages are not multiplied by weights.
//
// Its functions must be pure, and each must write every lane of its last
// argument. The engine tests both on samples.
//
//	type Gathering struct {
//		// Columns names the lanes of the result.
//		Columns []string
//		// Lanes is the width of a value, if it is more than len(Columns). The
//		// result is its first lanes.
//		Lanes int
//
//		// A message, and what a vertex gathers, has either Largest lanes or one
//		// Commonest lane, and then Kept lanes.
//		//
//		// In each Largest lane a vertex gathers the largest that was sent to it, or
//		// 0 if nothing was. Kept lanes go to the sender alone. Both groups are
//		// rounded by their largest lane.
//		Largest, Kept int
//		// In the Commonest lane a vertex gathers the number that was sent to it most
//		// often, and the least such on a tie. A loop has no vote, but a vertex with
//		// no voters gathers its own number. The whole message is held as float32
//		// values, with no further rounding.
//		Commonest bool
//		// BothWays sends messages against the edges as well as along them.
//		BothWays bool
//		// Named says that the one lane is not a number but a vertex, and that the
//		// least is the first in id order. Every vertex starts as itself, sends its
//		// value and takes the commonest, so the program has no functions.
//		Named bool
//
//		// Init writes the value before the first iteration.
//		Init func(v *Vertex, value []float64)
//		// Message writes what a vertex with the given value sends.
//		Message func(v *Vertex, value, message []float64)
//		// Update writes the value for what was gathered, which it may overwrite.
//		Update func(v *Vertex, gathered, value []float64)
//
//		// Iterations, if not 0, is the only number of iterations that makes sense.
//		Iterations int
//		// Advice tells the user what to change when a number overflows.
//		Advice string
//	}
type Gathering = program.Gathering

// A Selecting program gives each vertex the best value of any path to it, and
// keeps one such path. A path has the value that its first vertex starts with,
// extended by each edge. A vertex that no path reaches has the worst value:
// +Inf or, where the greatest is best, -Inf.
//
//	type Selecting struct {
//		// Column names the result.
//		Column string
//		// Start returns the value that a vertex starts with, if it has one. It must
//		// be pure: it is called from many goroutines and any number of times.
//		Start func(v *Vertex) (value float64, ok bool)
//		Step  Step
//		// Greatest makes the greatest value the best, instead of the least.
//		Greatest bool
//		// Undirected lets paths follow edges either way.
//		Undirected bool
//		// LeastID starts every vertex with its own id, so that the result is the
//		// least id of its component. It needs Undirected, and no other field but
//		// Column. It keeps no paths.
//		LeastID bool
//		// StartIgnoresWeights says that Start reads neither InWeight nor OutWeight,
//		// which then equal the degrees and take no memory.
//		StartIgnoresWeights bool
//	}
type Selecting = program.Selecting

// A Step is how an edge extends the value at its source. No step can improve a
// value, so going round a cycle never pays.
type Step = program.Step

// A Local program gives each vertex a function of its degrees, its total
// weights, its inputs and counts of its neighbourhood, which the engine keeps current.
//
//	type Local struct {
//		// Columns names the lanes of the result.
//		Columns []string
//		// Neighbors, Triangles and Arcs declare the counts that Value reads. Only
//		// those are kept. The engine tests on samples that it reads no other.
//		Neighbors, Triangles, Arcs bool
//		// Value writes every lane of a vertex's result, as finite numbers. It must
//		// be pure: it is called from many goroutines, any number of times.
//		Value func(v *Vertex, n Neighborhood, value []float64)
//		// Summarize, if not nil, reports figures that sum up the results of all
//		// vertices. They come in no particular order, and must not be written.
//		Summarize func(results iter.Seq[[]float64], report func(name string, figure float64))
//	}
type Local = program.Local

// A Recomputed program is run from scratch after each batch. It can be any
// algorithm that works in supersteps on arrays by vertex.
//
// Its results have the same bits for any threads and any history of the graph
// if it follows the rules of Traversal.
//
//	type Recomputed struct {
//		// Columns names the lanes of the result. Column i is what Run leaves in
//		// Traversal.Array(i), which must be finite.
//		Columns []string
//		// Arrays is how many more arrays Run uses. They follow those of the columns.
//		Arrays int
//		// Stack is how many times over the frontiers that Run has saved at one time
//		// may hold the graph's vertices. The levels of one search need 1.
//		Stack int
//		// Run computes the results. An error fails the analysis, and the batch stands.
//		Run func(t *Traversal) error
//	}
type Recomputed = program.Recomputed

// A Traversal is how a Recomputed program reads the graph. It has one set of
// active vertices, the frontier, which starts empty. Only Run's own goroutine
// may call its methods, and not from the functions that it gives them.
//
// Those functions are called from many goroutines, in any order. A call may write
// only its own vertex's elements of the arrays, and must not read an element that
// another call of the same step writes. A vertex's index differs between stores
// of one graph, so it must serve only to find elements. Numbers of several
// vertices must be added with Sum, since + rounds differently in another order.
//
// If the run is cancelled or a read fails, the method does not return: it ends
// Run with a panic, which the engine recovers.
//
//	// Advance replaces the frontier with those of its neighbours that keep accepts:
//	// the targets of its out-edges, or the sources of its in-edges. Keep must be pure,
//	// as it may be asked about any vertex, any number of times.
//	func (t *Traversal) Advance(dir Direction, keep func(index uint32) bool)
//
//	// Array returns one of the declared arrays, by vertex index. All start as zeros.
//	func (t *Traversal) Array(i int) []float64
//
//	// Each visits every vertex of the frontier once.
//	func (t *Traversal) Each(visit func(v *Visit))
//
//	// Len returns the number of vertices in the frontier.
//	func (t *Traversal) Len() int
//
//	// Restore takes the last saved frontier off the stack and makes it the frontier.
//	// If there is none it empties the frontier, and reports false.
//	func (t *Traversal) Restore() bool
//
//	// Save puts a copy of the frontier on the stack, unless it is empty.
//	func (t *Traversal) Save()
//
//	// Select makes the frontier those of all the graph's vertices that keep accepts.
//	func (t *Traversal) Select(keep func(v *Visit) bool)
//
//	// Sum visits every vertex of the frontier once, and returns the exact sum of
//	// the terms, rounded once. It is NaN if a term is not finite.
//	func (t *Traversal) Sum(term func(v *Visit) float64) float64
type Traversal = program.Traversal

// A Visit is the vertex that a step of a Traversal is at. It is valid only
// during the call that it is passed to. It reads one list of edges at a time.
//
//	type Visit struct {
//		// Index finds the vertex's elements in the arrays.
//		Index uint32
//	}
//
//	// Edges yields the neighbour's index and the weight of each of the vertex's
//	// edges in one direction. A result must not depend on their order.
//	func (v *Visit) Edges(dir Direction) iter.Seq2[uint32, float64]
//
//	// Sum returns the exact sum, rounded once, of a term for each of the vertex's
//	// edges in one direction. It is NaN if a term is not finite.
//	func (v *Visit) Sum(dir Direction, term func(neighbor uint32, weight float64) float64) float64
//
//	// Vertex returns the vertex's degrees and total weights, and is what an Input reads.
//	func (v *Visit) Vertex() *Vertex
type Visit = program.Visit

// A Direction chooses one of a vertex's two lists of edges. In an undirected graph they are the same.
type Direction = program.Direction

// A Neighborhood has the counts of one vertex. Its neighbours are the other
// vertices that an edge joins it to, in either direction. Loops and weights
// play no part.
//
//	type Neighborhood struct {
//		// Neighbors counts each neighbour once.
//		Neighbors int64
//		// Triangles counts the pairs of neighbours that are joined.
//		Triangles int64
//		// Arcs counts the edges from one neighbour to another. A pair joined both
//		// ways, as by an undirected edge, has two.
//		Arcs int64
//	}
type Neighborhood = program.Neighborhood
