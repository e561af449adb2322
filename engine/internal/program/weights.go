package program

import "errors"

// Weights says which edge weights an algorithm takes. An analysis whose program
// reads weights fails while the graph has any other. The batch that brought
// such a weight stands, and the analysis recovers once the weight is gone.
type Weights uint8

// The weights that an algorithm may take.
const (
	// AnyWeights takes every finite weight.
	AnyWeights Weights = iota
	// NonNegativeWeights takes zero and every positive weight.
	NonNegativeWeights
	// IgnoresWeights says that weights have no bearing on the results. The total
	// weights of a Vertex then equal its degrees, and take no memory.
	IgnoresWeights
)

// CheckWeights reports a program that contradicts what its algorithm says of weights.
func CheckWeights(declared Weights, p Program) error {
	switch {
	case declared > IgnoresWeights:
		return errors.New("its Weights is not AnyWeights, NonNegativeWeights or IgnoresWeights")
	case declared == IgnoresWeights && needsWeights(p):
		return errors.New("the algorithm declares IgnoresWeights, but the program has Weighted lanes, ReadsInWeight or a Step that reads weights")
	}
	return nil
}

// needsWeights reports whether a program's own fields ask for weights.
func needsWeights(p Program) bool {
	switch p := p.(type) {
	case *Synchronous:
		return p.Weighted > 0 || p.ReadsInWeight
	case *Selecting:
		return p.Step != Unchanged && p.Step != AddOne
	}
	return false
}

// Totals reports which total weights of a Vertex a program's functions may read.
func Totals(declared Weights, p Program) (out, in bool) {
	reads := declared != IgnoresWeights
	switch p := p.(type) {
	case *Synchronous:
		return needsWeights(p), p.ReadsInWeight
	case *Selecting:
		reads = reads && !p.LeastID && !p.StartIgnoresWeights
	case *Gathering:
		reads = reads && !p.Named
	}
	return reads, reads
}

// FailsOnNegative reports whether a negative weight must fail an analysis. It
// is false for a step that refuses the batch with such a weight instead.
func FailsOnNegative(declared Weights, p Program) bool {
	if s, ok := p.(*Selecting); ok && (s.Step == AddWeight || s.Step == TimesWeight) {
		return false
	}
	readsTotals, _ := Totals(declared, p)
	return declared == NonNegativeWeights && (readsTotals || needsWeights(p))
}
