package convergent

import (
	"fmt"
	"math"

	"github.com/sgpd/sgpd/engine/internal/exact"
)

// The program is x = b + Mx, with fixed point x*. The residual of x is
// r = b + Mx - x, so x* - x = (I-M)⁻¹r. One of two proofs bounds that.
type proof uint8

const (
	noProof proof = iota
	// If no column of M has magnitudes that sum to more than q < 1, then
	// ‖x* - x‖ ≤ ‖r‖/(1-q) in the L1 norm.
	byContraction
	// If M ≥ 0, b > 0, x ≥ 0 and |r| ≤ εb with ε < 1, then Mx < x, so M's spectral
	// radius is below 1 and (I-M)⁻¹ ≥ 0. Hence |x* - x| ≤ ε(I-M)⁻¹b = εx*.
	byPositivity
)

const (
	// Beyond easyContraction the proof by positivity asks less work, and beyond
	// weakestContraction the other is of no use. Both admit their round figure.
	easyContraction    = 0.99 + 1e-6
	weakestContraction = 0.999 + 1e-6
	// roundoff covers, relative to the values, the floating-point error in
	// computing a residual and the total.
	roundoff = 0x1p-45
)

func (s *shape) proof() proof {
	switch q := s.contraction(); {
	case q <= easyContraction:
		return byContraction
	case s.positive():
		return byPositivity
	case q <= weakestContraction:
		return byContraction
	}
	return noProof
}

func (a *Analysis) unprovable() error {
	return a.advise(fmt.Errorf("iterations=converge cannot bound its error: a round may multiply it by %.4g, and its terms are not all positive. Damp it more, or give a number of iterations", a.Shape.contraction()))
}

func (a *Analysis) advise(err error) error {
	if a.prog.Advice == "" {
		return err
	}
	return fmt.Errorf("%w; %s", err, a.prog.Advice)
}

// An allowance gives the residual that a vertex may keep. A share goes by
// out-degree, since that is what a push costs.
type allowance struct{ PerValue, PerEdge, Flat float64 }

func (l *allowance) covers(outDegree int64, value, residual float64) bool {
	return math.Abs(residual) <= float64(l.PerValue*math.Abs(value))+float64(l.PerEdge*float64(outDegree))+l.Flat
}

// exceeded is 0 if the allowance covers a residual, and otherwise 1. It spares its caller a branch that no predictor could learn.
func (l *allowance) exceeded(outDegree int64, value, residual float64) (n int64) {
	if !l.covers(outDegree, value, residual) {
		n = 1
	}
	return n
}

// totals are exact sums over the vertices, each times the saved state's Unit.
type totals struct {
	// Norm is of the values' magnitudes, and Signed of the values if they are normalized.
	Norm, Signed exact.Sum
	// SentNorm is of the magnitudes of all that is sent along edges, and Pool of the pooled lane.
	SentNorm, Pool exact.Sum
}

func (t *totals) take(other *totals) {
	t.Norm.Take(&other.Norm)
	t.Signed.Take(&other.Signed)
	t.SentNorm.Take(&other.SentNorm)
	t.Pool.Take(&other.Pool)
}

func (a *Analysis) norm() float64     { return a.Totals.Norm.Value() / a.Unit }
func (a *Analysis) sentNorm() float64 { return a.Totals.SentNorm.Value() / a.Unit }

// dependsOnPool reports whether the pooled mean bears on the results. Where it
// only scales them, and they are normalized, it is held still.
func (a *Analysis) dependsOnPool() bool {
	return a.prog.Pooled && !(a.prog.Normalize && a.Shape.uniform() && a.Shape.contraction() <= easyContraction && a.Mean == 0)
}

func (a *Analysis) trueMean() float64 {
	return a.Totals.Pool.Value() / a.Unit / float64(max(a.env.Graph.Summary().Vertices, 1))
}

// magnification is what normalizing does to a relative error: an error in the
// values is also one in their total.
func (a *Analysis) magnification() float64 {
	if !a.prog.Normalize {
		return 1
	}
	return 1 + a.Totals.Norm.Value()/math.Abs(a.Totals.Signed.Value())
}

// allow sets the allowances for the present totals. It leaves part of the
// tolerance for the graph and the pooled mean to move in.
func (a *Analysis) allow() {
	target, norm := 0.8*a.tolerance, a.norm()
	if a.dependsOnPool() {
		target = 0.5 * a.tolerance
	}
	a.Allowance = (allowance{})
	if norm == 0 {
		return
	}
	relative := target / (a.magnification() + target)
	if a.Shape.proof() == byPositivity {
		a.Allowance.Flat = relative / (1 + relative) * a.Shape.Base.Lo
		return
	}
	half := relative * (1 - a.Shape.contraction()) / 2
	a.Allowance = allowance{PerValue: half, PerEdge: half * norm / float64(max(a.env.Graph.Summary().Arcs(), 1))}
}

// bound returns the relative L1 error that the results are within once every
// residual is within its allowance. It is infinite or NaN if nothing is proved.
func (a *Analysis) bound() float64 {
	g, s, l, norm := a.env.Graph.Summary(), &a.Shape, &a.Allowance, a.norm()
	arcs, vertices, sentNorm, lag := float64(g.Arcs()), float64(g.Vertices), a.sentNorm(), 0.0
	if a.dependsOnPool() {
		lag = math.Abs(a.trueMean() - a.Mean)
	}
	if norm == 0 && sentNorm == 0 && lag == 0 && *l == (allowance{}) {
		return 0
	}
	// Each edge's term is cut by less than a quantum.
	distance := math.Inf(1)
	switch s.proof() {
	case byContraction:
		residual := float64(l.PerValue*norm) + float64(l.PerEdge*arcs) + float64(l.Flat*vertices)
		residual += float64(s.Slope*(float64(arcs*a.Quantum)+float64(vertices*lag))) + float64(roundoff*(norm+float64(s.Slope*sentNorm)))
		distance = residual / (1 - s.contraction())
	case byPositivity:
		peak := 2 * a.Totals.Norm.Largest() / a.Unit
		residual := float64(l.PerValue*peak) + float64(l.PerEdge*arcs) + l.Flat
		residual += float64(s.Slope*(float64(s.InDegree*a.Quantum)+lag)) + float64(roundoff*peak)
		if epsilon := residual / s.Base.Lo; epsilon < 1 {
			distance = epsilon / (1 - epsilon) * norm
		}
	}
	if !(distance < norm) {
		return math.Inf(1)
	}
	const inexactNorm = 1 + 1e-5 // its terms have 24 bits
	return inexactNorm * a.magnification() * distance / (norm - distance)
}

// mostRounds returns the rounds after which a run gives up. A contraction needs
// far fewer. Anything else may diverge too slowly to reach the program's limit.
func (a *Analysis) mostRounds() int {
	if a.Shape.proof() == byContraction {
		return 200 + int(100/(1-a.Shape.contraction()))
	}
	g := a.env.Graph.Summary()
	return int(max(2000, 1<<25/(g.Arcs()+g.Slots+1000)))
}
