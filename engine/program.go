package engine

import "github.com/sgpd/sgpd/engine/internal/program"

// An algorithm is written in its from-scratch form, with these types alone.
// The engine supplies the edge loops and everything incremental.
type (
	// An Algorithm has a name, keys, and a function that makes a Program from them.
	Algorithm = program.Algorithm
	// A Key is a setting of an algorithm, with its default and help.
	Key = program.Key
	// Params gives an algorithm the keys of one analysis, and its inputs.
	Params = program.Params
	// An Input is something that a program knows of each vertex, such as a seed.
	Input = program.Input
	// A Vertex is what a program may know of the vertex in hand.
	Vertex = program.Vertex
	// A Program is a computation of one of the kinds that the engine can keep current.
	Program = program.Program
	// A Synchronous program sums messages over in-edges for a fixed number of iterations.
	Synchronous = program.Synchronous
)
