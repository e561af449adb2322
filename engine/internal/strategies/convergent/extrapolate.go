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
	// previous is a sketch of the last round's residuals, and size its L1 norm.
	previous []float32
	size     float64
	// ratio is what the last round multiplied that norm by.
	ratio float64
	// leap is the share of its residual by which a vertex goes further in the next round.
	leap float64
	// leapt says that this run has leapt, and wary that it must not.
	leapt, wary bool
}

// A fit sums the magnitudes of a round's sketch, and of its departures from the trend.
type fit struct{ size, misfit exact.Sum }

// sketchGroup is how many vertices share an entry of a sketch. It divides every window.
const sketchGroup = 8

// sketched gives a residual a sign that looks random, so that the sum of a
// group does not hide two vertices that pass a residual to and fro.
func sketched(v uint32, residual float64) float64 {
	hash := uint64(v) * 0x9e3779b97f4a7c15
	hash = (hash ^ hash>>32) * 0xd6e8feb86659fd93
	return math.Float64frombits(math.Float64bits(residual) ^ hash&(1<<63))
}

// follow records the sum of a group's sketched residuals.
func (w *worker) follow(group uint32, sum float64) {
	t, scaled := &w.run.trend, float64(sum*w.Unit)
	w.fit.size.Add(float32(math.Abs(scaled)))
	w.fit.misfit.Add(float32(math.Abs(scaled - float64(t.ratio*float64(t.previous[group])))))
	t.previous[group] = float32(scaled)
}

// leapt returns the value that a vertex moves to in a dense round.
func (w *worker) leapt(due, residual float64) float64 {
	due += float64(w.run.trend.leap * residual)
	if due < 0 && w.Shape.positive() {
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
	// A sketch can mislead, and a ratio above the program's own would leap far too far.
	possible := ratio < min(1, 1.001*a.Shape.contraction())
	if !t.wary && t.ratio > 0 && possible && total.misfit.Value() < 0.2*(1-ratio)*size {
		t.leap, t.leapt = ratio/(1-ratio), true
	}
	t.size, t.ratio = size, ratio
}

func (t *trend) forget() { t.size, t.ratio, t.leap = 0, 0, 0 }
