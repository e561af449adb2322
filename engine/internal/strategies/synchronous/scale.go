package synchronous

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"github.com/sgpd/sgpd/engine/internal/exact"
)

// A level describes the messages of one iteration, which the next one sums.
//
// Its mass is the total size of those messages, each times the most that a
// weight can scale it. No sum exceeds the mass, so a fixed-point scale chosen
// from it cannot overflow and wastes few bits, whatever the size of the values.
// The mass is added exactly, so the scale depends on the graph alone.
type level struct {
	Mass exact.Sum
	// Scale turns a message into fixed point, and Quantum a sum back.
	Scale, Quantum float64
	// Mean is the rounded mean of the pooled lane.
	Mean float64
	// Loss is what the minimal model has dropped of them.
	Loss loss
}

// newLevels makes a level for each iteration, and a total of the pooled lane if there is one.
func (a *Analysis) newLevels() {
	a.levels, a.pools = make([]level, a.iterations), nil
	if a.prog.Pooled {
		a.pools = make([]exact.Sum, a.iterations)
	}
}

// levelsBytes returns the memory that newLevels takes.
func (a *Analysis) levelsBytes() int64 {
	bytes := unsafe.Sizeof(level{})
	if a.prog.Pooled {
		bytes += unsafe.Sizeof(exact.Sum{})
	}
	return int64(bytes) * int64(a.iterations)
}

// clearLevel readies a level for a dense run to fill.
func (a *Analysis) clearLevel(iteration int) {
	a.levels[iteration] = level{}
	if a.prog.Pooled {
		a.pools[iteration] = exact.Sum{}
	}
}

// scaleStep keeps a scale still until the mass has changed by this many bits,
// since a new scale changes every sum.
const scaleStep = 4

// closeLevel gathers what the workers added to an iteration's level and sets
// its scale and mean. It reports whether either changed.
func (a *Analysis) closeLevel(iteration int) (changed bool, err error) {
	if err := a.checkVanished(); err != nil {
		return false, err
	}
	l := &a.levels[iteration]
	for _, w := range a.workers {
		l.Mass.Take(&w.mass)
		if a.prog.Pooled {
			a.pools[iteration].Take(&w.pool)
		}
	}
	mass, mean := l.Mass.Value(), 0.0
	if n := a.env.Graph.Summary().Vertices; a.prog.Pooled && n > 0 {
		mean = float64(exact.Round(a.pools[iteration].Value()/float64(n), a.precision))
	}
	if math.IsNaN(mass + mean) {
		return false, a.overflow(iteration, "a message is too large or not a number")
	}
	if a.prog.Limit > 0 && l.Mass.Largest() >= a.prog.Limit {
		return false, a.overflow(iteration, fmt.Sprintf("it diverges: a message has passed %.3g", l.Mass.Largest()))
	}
	exponent := -100
	if mass > 0 {
		_, exponent = math.Frexp(mass)
	}
	scale := math.Ldexp(1, min(62-(exponent+scaleStep-1)&-scaleStep, 100))
	if a.Spread.Floating {
		scale = 1 // each sum has its own
	}
	changed = scale != l.Scale || mean != l.Mean
	l.Scale, l.Quantum, l.Mean = scale, 1/scale, mean
	return changed, nil
}

// closeTotal gathers what the workers added to the total of the results.
func (a *Analysis) closeTotal() error {
	if err := a.checkVanished(); err != nil {
		return err
	}
	finite := true
	for _, w := range a.workers {
		a.Total.Take(&w.total)
		finite, w.notFinite = finite && !w.notFinite, false
	}
	if !finite || math.IsNaN(a.Total.Value()) {
		return a.overflow(a.iterations, "a result is too large or not a number")
	}
	return nil
}

func (a *Analysis) overflow(iteration int, cause string) error {
	text := fmt.Sprintf("iteration %d: %s", iteration, cause)
	if a.prog.Advice != "" {
		text += "; " + a.prog.Advice
	}
	return errors.New(text)
}
