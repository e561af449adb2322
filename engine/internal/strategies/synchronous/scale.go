package synchronous

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"github.com/sgpd/sgpd/engine/internal/exact"
)

// An iterationScale describes the messages of one iteration, which the next one sums.
//
// Its L1 norm is the total size of those messages, each times the most that a
// weight can scale it. No sum exceeds the L1 norm, so a fixed-point scale chosen
// from it cannot overflow and wastes few bits, whatever the size of the values.
// The L1 norm is added exactly, so the scale depends on the graph alone.
type iterationScale struct {
	L1Norm exact.Sum
	// Scale turns a message into fixed point, and Quantum a sum back.
	Scale, Quantum float64
	// Mean is the rounded mean of the pooled lane.
	Mean float64
	// Loss is what the minimal model has dropped of them.
	Loss loss
}

// newScales makes an iterationScale for each iteration, and a total of the pooled lane if there is one.
func (a *Analysis) newScales() {
	a.scales, a.pools = make([]iterationScale, a.iterations), nil
	if a.prog.Pooled {
		a.pools = make([]exact.Sum, a.iterations)
	}
}

// scalesBytes returns the memory that newScales takes.
func (a *Analysis) scalesBytes() int64 {
	bytes := unsafe.Sizeof(iterationScale{})
	if a.prog.Pooled {
		bytes += unsafe.Sizeof(exact.Sum{})
	}
	return int64(bytes) * int64(a.iterations)
}

// clearScale readies an iterationScale for a dense run to fill.
func (a *Analysis) clearScale(iteration int) {
	a.scales[iteration] = iterationScale{}
	if a.prog.Pooled {
		a.pools[iteration] = exact.Sum{}
	}
}

// carriesNorms reports whether an L1 norm may lose its terms, which lets a dense run add them much faster.
// A program with a limit needs the largest.
func (a *Analysis) carriesNorms() bool { return a.prog.Limit == 0 }

// scaleStep keeps a scale still until the L1 norm has changed by this many bits,
// since a new scale changes every sum.
const scaleStep = 4

// closeScale gathers what the workers added to an iteration's totals and sets
// its scale and mean. It reports whether either changed.
func (a *Analysis) closeScale(iteration int) (changed bool, err error) {
	if err := a.checkVanished(); err != nil {
		return false, err
	}
	l := &a.scales[iteration]
	for _, w := range a.workers {
		l.L1Norm.Take(&w.l1Norm)
		if a.prog.Pooled {
			a.pools[iteration].Take(&w.pool)
		}
	}
	var l1Norm, mean float64
	if a.carriesNorms() {
		l1Norm = l.L1Norm.Carry()
	} else {
		l1Norm = l.L1Norm.Value()
	}
	if n := a.env.Graph.Summary().Vertices; a.prog.Pooled && n > 0 {
		mean = float64(exact.Round(a.pools[iteration].Value()/float64(n), a.precision))
	}
	if math.IsNaN(l1Norm + mean) {
		return false, a.overflow(iteration, "a message is too large or not a number")
	}
	if a.prog.Limit > 0 && l.L1Norm.Largest() >= a.prog.Limit {
		return false, a.overflow(iteration, fmt.Sprintf("it diverges: a message has passed %.3g", l.L1Norm.Largest()))
	}
	exponent := -100
	if l1Norm > 0 {
		_, exponent = math.Frexp(l1Norm)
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
