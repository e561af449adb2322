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
	// A Gathering program takes the largest or the commonest of its neighbours'
	// messages, for a fixed number of iterations.
	Gathering = program.Gathering
	// A Selecting program gives each vertex the best value of any path to it.
	Selecting = program.Selecting
	// A Step is how an edge extends the value of a path.
	Step = program.Step
	// A Local program gives each vertex a function of counts of its neighbourhood.
	Local = program.Local
	// A Neighborhood has the counts of one vertex, for a Local program.
	Neighborhood = program.Neighborhood
)

// The steps of a Selecting program.
const (
	// Unchanged passes the value on.
	Unchanged = program.Unchanged
	// AddOne counts the edge.
	AddOne = program.AddOne
	// AddWeight adds the weight, which must not be negative.
	AddWeight = program.AddWeight
	// WorseOfWeight takes the worse of the value and the weight.
	WorseOfWeight = program.WorseOfWeight
	// TimesWeight multiplies by the weight, which must be from 0 to 1.
	TimesWeight = program.TimesWeight
)
