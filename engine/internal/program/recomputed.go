package program

import (
	"errors"
	"fmt"
	"iter"

	"github.com/sgpd/sgpd/storage/graph"
)

// A Recomputed program is run from scratch after each batch. It can be any
// algorithm that works in supersteps on arrays by vertex.
//
// Its results have the same bits for any threads and any history of the graph
// if it follows the rules of Traversal.
type Recomputed struct {
	// Columns names the lanes of the result. Column i is what Run leaves in
	// Traversal.Array(i), which must be finite.
	Columns []string
	// Arrays is how many more arrays Run uses. They follow those of the columns.
	Arrays int
	// Stack is how many times over the frontiers that Run has saved at one time
	// may hold the graph's vertices. The levels of one search need 1.
	Stack int
	// Run computes the results. An error fails the analysis, and the batch stands.
	Run func(t *Traversal) error
}

func (r *Recomputed) check() error {
	switch {
	case r.Run == nil:
		return errors.New("it lacks Run")
	case len(r.Columns) == 0:
		return errors.New("it has no columns")
	case min(r.Arrays, r.Stack) < 0:
		return errors.New("a count is negative")
	case max(len(r.Columns), r.Arrays, r.Stack) > MaxLanes:
		return fmt.Errorf("it has more than %d arrays", MaxLanes)
	}
	return nil
}

// A Direction chooses one of a vertex's two lists of edges. In an undirected graph they are the same.
type Direction uint8

// The directions.
const (
	OutEdges Direction = iota
	InEdges
)

func (d Direction) stored() graph.Direction {
	return [...]graph.Direction{OutEdges: graph.Out, InEdges: graph.In}[d]
}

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
type Traversal struct{ steps Steps }

// Steps is the engine's side of a Traversal.
type Steps interface {
	Array(i int) []float64
	Len() int
	Select(keep func(*Visit) bool)
	Advance(dir graph.Direction, keep func(uint32) bool)
	Each(visit func(*Visit))
	Sum(term func(*Visit) float64) float64
	Save()
	Restore() bool
}

// NewTraversal returns a traversal that takes the given steps.
func NewTraversal(steps Steps) *Traversal { return &Traversal{steps} }

// Array returns one of the declared arrays, by vertex index. All start as zeros.
func (t *Traversal) Array(i int) []float64 { return t.steps.Array(i) }

// Len returns the number of vertices in the frontier.
func (t *Traversal) Len() int { return t.steps.Len() }

// Select makes the frontier those of all the graph's vertices that keep accepts.
func (t *Traversal) Select(keep func(v *Visit) bool) { t.steps.Select(keep) }

// Advance replaces the frontier with those of its neighbours that keep accepts:
// the targets of its out-edges, or the sources of its in-edges. Keep must be pure,
// as it may be asked about any vertex, any number of times.
func (t *Traversal) Advance(dir Direction, keep func(index uint32) bool) {
	t.steps.Advance(dir.stored(), keep)
}

// Each visits every vertex of the frontier once.
func (t *Traversal) Each(visit func(v *Visit)) { t.steps.Each(visit) }

// Sum visits every vertex of the frontier once, and returns the exact sum of
// the terms, rounded once. It is NaN if a term is not finite.
func (t *Traversal) Sum(term func(v *Visit) float64) float64 { return t.steps.Sum(term) }

// Save puts a copy of the frontier on the stack, unless it is empty.
func (t *Traversal) Save() { t.steps.Save() }

// Restore takes the last saved frontier off the stack and makes it the frontier.
// If there is none it empties the frontier, and reports false.
func (t *Traversal) Restore() bool { return t.steps.Restore() }

// A Visit is the vertex that a step of a Traversal is at. It is valid only
// during the call that it is passed to. It reads one list of edges at a time.
type Visit struct {
	// Index finds the vertex's elements in the arrays.
	Index uint32

	reader VertexReader
}

// A VertexReader is the engine's side of a Visit.
type VertexReader interface {
	Vertex(v uint32) *Vertex
	Edges(dir graph.Direction, v uint32, yield func(uint32, float64) bool)
	Sum(dir graph.Direction, v uint32, term func(uint32, float64) float64) float64
}

// NewVisit returns a visit that reads through r.
func NewVisit(r VertexReader) Visit { return Visit{reader: r} }

// Vertex returns the vertex's degrees and total weights, and is what an Input reads.
func (v *Visit) Vertex() *Vertex { return v.reader.Vertex(v.Index) }

// Edges yields the neighbour's index and the weight of each of the vertex's
// edges in one direction. A result must not depend on their order.
func (v *Visit) Edges(dir Direction) iter.Seq2[uint32, float64] {
	return func(yield func(uint32, float64) bool) { v.reader.Edges(dir.stored(), v.Index, yield) }
}

// Sum returns the exact sum, rounded once, of a term for each of the vertex's
// edges in one direction. It is NaN if a term is not finite.
func (v *Visit) Sum(dir Direction, term func(neighbor uint32, weight float64) float64) float64 {
	return v.reader.Sum(dir.stored(), v.Index, term)
}
