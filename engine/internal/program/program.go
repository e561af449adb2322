// Package program defines what an algorithm is. Package engine gives these
// types their public names; the functions here are for the engine alone.
package program

// An Algorithm makes programs from the keys of an analysis.
type Algorithm struct {
	// Name is what an analysis calls it, such as "pagerank".
	Name string
	// Summary says in one line what it computes.
	Summary string
	// Keys lists its own keys. The engine adds those of the program's kind.
	Keys []Key
	// New reads the keys and returns the program. It is called again whenever
	// the labels or the width of an input change. Once p has rejected a key,
	// what New returns is ignored.
	New func(p *Params) Program
	// Weights says which edge weights it takes.
	Weights Weights
	// Version, if not empty, stands for what it computes: stored results are
	// kept for as long as the version is unchanged. With no version they are
	// recomputed under every executable but the one that computed them. A changed
	// copy of another algorithm must not keep that one's version.
	Version string
}

// A Key is a setting of an algorithm.
type Key struct {
	Name string
	// Default is the value that the key has when it is not given.
	Default string
	// Required refuses an analysis that does not give the key.
	Required bool
	Help     string
}

// A Program is the from-scratch form of a computation, of one of the kinds that
// the engine can keep current.
type Program interface {
	// check reports what is wrong with the program's declaration.
	check() error
}

// Check reports what is wrong with a program's declaration.
func Check(p Program) error { return p.check() }

// MaxInputs is the most inputs that one program may read.
const MaxInputs = 6

// A Vertex is what a program may know of the vertex in hand. Its inputs are
// read through Input. It is valid only during the call that it is passed to.
type Vertex struct {
	// Iteration is that of the value being computed or sent; the initial value has 0.
	Iteration int
	// The lengths of its lists. In an undirected graph they are equal.
	InDegree, OutDegree int
	// The total weights of its lists. For a program that ignores weights they
	// equal the degrees: that is one whose algorithm declares IgnoresWeights, a
	// Selecting one with StartIgnoresWeights, and a Synchronous one with neither
	// Weighted lanes nor ReadsInWeight.
	InWeight, OutWeight float64

	handles [MaxInputs]uint32
}

// Handles returns where the engine puts a vertex's inputs.
func Handles(v *Vertex) *[MaxInputs]uint32 { return &v.handles }
