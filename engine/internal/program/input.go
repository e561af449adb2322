package program

// A ColumnKind says how an input reads its source.
type ColumnKind uint8

// The kinds of column, with what a vertex's handle is in each. A vertex that
// lacks the input has handle 0.
const (
	FlagColumn    ColumnKind = iota // 1
	NumbersColumn                   // its place in Pool, from 1
	LabelsColumn                    // its place in Labels, from 1
	SourceColumn                    // 1
	HashColumn                      // the hash
)

// A Column is the engine's side of an Input.
type Column struct {
	Kind ColumnKind
	// Key is the key of the analysis that names it, and Name that key's value:
	// an attribute or, for a SourceColumn, an id.
	Key, Name string
	// Width is the number of values at each vertex of a NumbersColumn. If it is
	// set beforehand, every vertex must have that many.
	Width  int
	Labels []string
	Pool   []float64
}

// An Input is something that a program knows of each vertex, such as a seed or
// a feature. A change to it is refined like a change to an edge. The input of a
// key that was not given is one that no vertex has.
type Input struct {
	column *Column
	place  int
}

// Place returns which of a program's columns an input is.
func Place(in Input) int { return in.place }

// Given reports whether the analysis names this input.
func (in Input) Given() bool { return in.column != nil }

// Has reports whether the vertex has this input.
func (in Input) Has(v *Vertex) bool { return in.column != nil && v.handles[in.place] != 0 }

// Width returns how many numbers each vertex has, which is 0 if none has any.
func (in Input) Width() int {
	if in.column == nil {
		return 0
	}
	return in.column.Width
}

// Numbers returns the vertex's numbers, or nil. They must not be written.
func (in Input) Numbers(v *Vertex) []float64 {
	if !in.Has(v) {
		return nil
	}
	return in.column.Pool[int(v.handles[in.place]-1)*in.column.Width:][:in.column.Width]
}

// Number returns the vertex's first number, or 0.
func (in Input) Number(v *Vertex) float64 {
	if !in.Has(v) {
		return 0
	}
	return in.column.Pool[int(v.handles[in.place]-1)*in.column.Width]
}

// Labels returns the labels in use, in byte order. They must not be written.
func (in Input) Labels() []string {
	if in.column == nil {
		return nil
	}
	return in.column.Labels
}

// Label returns the place of the vertex's label in Labels, or -1.
func (in Input) Label(v *Vertex) int {
	if in.column == nil {
		return -1
	}
	return int(v.handles[in.place]) - 1
}

// Hash returns the hash of the vertex's id, for the input of Params.Hash.
func (in Input) Hash(v *Vertex) uint32 { return v.handles[in.place] }
