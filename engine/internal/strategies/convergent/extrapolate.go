package convergent

import (
	"math"

	"github.com/sgpd/sgpd/engine/internal/exact"
)

// A residualHistory follows the residuals from one dense round to the next. In a well
// mixed graph they soon all shrink by one ratio, and a round can then extrapolate to
// the sum of that geometric series. The bound holds for any values, so extrapolating
// bears only on speed.
type residualHistory struct {
	// previous is a sketch of the last round's residuals, and size its L1 norm.
	previous []float32
	size     float64
	// ratio is what the last round multiplied that norm by.
	ratio float64
	// extrapolation is the share of its residual by which a vertex goes further in the next round.
	extrapolation float64
	// extrapolated says that this run has extrapolated, and disabled that it must not.
	extrapolated, disabled bool
}

// A fit sums the magnitudes of a round's sketch, and of its departures from a geometric series.
type fit struct{ size, misfit exact.Sum }

// sketchGroup is how many vertices share an entry of a sketch. It divides every tile.
const sketchGroup = 8

// sketched gives a residual a sign that looks random, so that the sum of a
// group does not hide two vertices that pass a residual to and fro.
func sketched(v uint32, residual float64) float64 {
	hash := uint64(v) * 0x9e3779b97f4a7c15
	hash = (hash ^ hash>>32) * 0xd6e8feb86659fd93
	return math.Float64frombits(math.Float64bits(residual) ^ hash&(1<<63))
}

// recordSketch records the sum of a group's sketched residuals.
func (w *worker) recordSketch(group uint32, sum float64) {
	t, scaled := &w.shared.run.residualHistory, float64(sum*w.shared.Unit)
	w.fit.size.Add(float32(math.Abs(scaled)))
	w.fit.misfit.Add(float32(math.Abs(scaled - float64(t.ratio*float64(t.previous[group])))))
	t.previous[group] = float32(scaled)
}

// extrapolate returns the value that a vertex moves to in a dense round.
func (w *worker) extrapolate(due, residual float64) float64 {
	due += float64(w.shared.run.residualHistory.extrapolation * residual)
	if due < 0 && w.shared.Shape.positive() {
		return 0
	}
	return due
}

// planExtrapolation decides whether the next round extrapolates. An extrapolation leaves residuals of
// about misfit/(1-ratio), which must be well below those of a plain round.
func (a *Analysis) planExtrapolation() {
	var total fit
	for _, w := range a.workers {
		total.size.Take(&w.fit.size)
		total.misfit.Take(&w.fit.misfit)
	}
	t, size := &a.run.residualHistory, total.size.Value()
	if t.extrapolation != 0 {
		t.forget()
		return
	}
	ratio := 0.0
	if t.size > 0 {
		ratio = size / t.size
	}
	// A sketch can mislead, and a ratio above the program's own would extrapolate far too far.
	possible := ratio < min(1, 1.001*a.Shape.contraction())
	if !t.disabled && t.ratio > 0 && possible && total.misfit.Value() < 0.2*(1-ratio)*size {
		t.extrapolation, t.extrapolated = ratio/(1-ratio), true
	}
	t.size, t.ratio = size, ratio
}

func (t *residualHistory) forget() { t.size, t.ratio, t.extrapolation = 0, 0, 0 }
