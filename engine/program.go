package engine

import "github.com/sgpd/sgpd/engine/internal/program"

// The steps of a Selecting program.
const (
	// Unchanged passes the value on.
	Unchanged Step = program.Unchanged
	// AddOne counts the edge.
	AddOne Step = program.AddOne
	// AddWeight adds the weight, which must not be negative.
	AddWeight Step = program.AddWeight
	// WorseOfWeight takes the worse of the value and the weight.
	WorseOfWeight Step = program.WorseOfWeight
	// TimesWeight multiplies by the weight, which must be from 0 to 1.
	TimesWeight Step = program.TimesWeight
)

// The weights that an Algorithm may take.
const (
	// AnyWeights takes every finite weight.
	AnyWeights Weights = program.AnyWeights
	// NonNegativeWeights takes zero and every positive weight.
	NonNegativeWeights Weights = program.NonNegativeWeights
	// IgnoresWeights says that weights have no bearing on the results. The total
	// weights of a Vertex then equal its degrees, and take no memory.
	IgnoresWeights Weights = program.IgnoresWeights
)

// The directions in which a Traversal or a Visit reads edges.
const (
	// OutEdges are those that leave a vertex.
	OutEdges Direction = program.OutEdges
	// InEdges are those that reach it.
	InEdges Direction = program.InEdges
)
