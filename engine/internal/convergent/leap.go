package convergent

import (
	"math"

	"github.com/sgpd/sgpd/engine/internal/exact"
)

// A trend follows the residuals from one dense round to the next. In a well
// mixed graph they soon all shrink by one ratio, and a round can then leap to
// the sum of that geometric series. The bound holds for any values, so a leap
// bears only on speed.
type trend struct {
	// previous has each vertex's residual in the last round, and size their L1 norm.
	previous []float32
	size     float64
	// ratio is what the last round multiplied that norm by.
	ratio float64
	// leap is the share of its residual by which a vertex goes further in the next round.
	leap float64
}

// A fit sums the magnitudes of a round's residuals, and of their departures from the trend.
type fit struct{ size, misfit exact.Sum }

// follow records a vertex's residual, and returns the value that it moves to.
func (w *worker) follow(v uint32, due, residual float64) float64 {
	t, scaled := &w.run.trend, residual*w.Unit
	w.fit.size.Add(float32(math.Abs(scaled)))
	w.fit.misfit.Add(float32(math.Abs(scaled - t.ratio*float64(t.previous[v]))))
	if t.previous[v] = float32(scaled); t.leap == 0 {
		return due
	}
	if due += t.leap * residual; due < 0 && w.Shape.positive() {
		return 0
	}
	return due
}

// closeTrend decides whether the next round leaps. A leap leaves residuals of
// about misfit/(1-ratio), which must be well below those of a plain round.
func (a *Analysis) closeTrend() {
	var total fit
	for _, w := range a.workers {
		total.size.Take(&w.fit.size)
		total.misfit.Take(&w.fit.misfit)
	}
	t, size := &a.run.trend, total.size.Value()
	if t.leap != 0 {
		t.forget()
		return
	}
	ratio := 0.0
	if t.size > 0 {
		ratio = size / t.size
	}
	if t.ratio > 0 && ratio < 1 && total.misfit.Value() < 0.2*(1-ratio)*size {
		t.leap = ratio / (1 - ratio)
	}
	t.size, t.ratio = size, ratio
}

func (t *trend) forget() { t.size, t.ratio, t.leap = 0, 0, 0 }
