// Package linear learns the coefficients of a program that is declared linear
// by calling its functions, and tests that declaration.
package linear

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
)

// A Probe calls a one-lane program with plain numbers. It belongs to one goroutine.
type Probe struct {
	prog *program.Synchronous
	// lanes is the width of a sum or a message: 2 with a pooled lane, else 1.
	lanes int
	// The padding keeps workers' probes off each other's cache lines.
	_            [64]byte
	sum, message [2]float64
	value        [1]float64
	_            [64]byte
}

// NewProbe returns a probe of a program that is declared linear.
func NewProbe(prog *program.Synchronous) *Probe {
	if prog.Pooled {
		return &Probe{prog: prog, lanes: 2}
	}
	return &Probe{prog: prog, lanes: 1}
}

// Value returns a vertex's value for a sum and a pooled mean.
func (p *Probe) Value(x *vertexprops.Vertex, sum, mean float64) float64 {
	p.sum = [2]float64{sum, mean}
	p.prog.Update(&x.Vertex, p.sum[:p.lanes], p.value[:])
	return p.value[0]
}

// Message returns what a vertex with the given value sends along its edges,
// which is 0 if it has none, and to the pool.
func (p *Probe) Message(x *vertexprops.Vertex, value float64) (sent, pooled float64) {
	if x.OutDegree == 0 && p.lanes == 1 {
		return 0, 0
	}
	p.value[0] = value
	p.prog.Message(&x.Vertex, p.value[:], p.message[:p.lanes])
	if x.OutDegree == 0 {
		return 0, p.message[1]
	}
	return p.message[0], p.message[1]
}

// A Line is a vertex's formula. Its value is Base + Slope·sum + PoolSlope·mean.
// It sends Offset + Gain·value along its edges, and PoolOffset + PoolGain·value
// to the pool.
type Line struct {
	// Start is the value before the first iteration.
	Start                  float64
	Base, Slope, PoolSlope float64
	Offset, Gain           float64
	PoolOffset, PoolGain   float64
}

// StepOver returns a power of two so large that a slope is not lost in the
// rounding of the given intercept.
func StepOver(intercept float64) float64 {
	if math.Abs(intercept) < 2 {
		return 1 << 40
	}
	return math.Ldexp(1<<40, min(math.Ilogb(intercept), 900))
}

// Line returns a vertex's formula, which is all zero if it does not exist. It
// sets the vertex's iteration.
func (p *Probe) Line(x *vertexprops.Vertex) (l Line) {
	if !x.Exists {
		return l
	}
	x.Iteration = 0
	p.prog.Init(&x.Vertex, p.value[:])
	l.Start, x.Iteration = p.value[0], 1
	l.Base = p.Value(x, 0, 0)
	step := StepOver(l.Base)
	l.Slope = (p.Value(x, step, 0) - l.Base) / step
	if p.prog.Pooled {
		l.PoolSlope = (p.Value(x, 0, step) - l.Base) / step
	}
	l.Offset, l.PoolOffset = p.Message(x, 0)
	step = StepOver(math.Abs(l.Offset) + math.Abs(l.PoolOffset))
	sent, pooled := p.Message(x, step)
	l.Gain, l.PoolGain = (sent-l.Offset)/step, (pooled-l.PoolOffset)/step
	return l
}

// Check tests on seeded samples that a program declared linear is so, and gives
// a counter-example if it is not. The table's inputs must be loaded.
func Check(prog *program.Synchronous, table *vertexprops.Table) error {
	p, random := NewProbe(prog), rand.New(rand.NewPCG(1, 2))
	var x vertexprops.Vertex
	var other float64 // the lane of the sum that is held still
	functions := []function{
		{"Update", func(sum float64) float64 { return p.Value(&x, sum, other) }},
		{"Message", func(value float64) float64 { sent, _ := p.Message(&x, value); return sent }},
	}
	if prog.Pooled {
		functions = append(functions,
			function{"Update, in its pooled lane,", func(mean float64) float64 { return p.Value(&x, other, mean) }},
			function{"Update, in both lanes at once,", func(both float64) float64 { return p.Value(&x, both, both) }},
			function{"Message, in its pooled lane,", func(value float64) float64 { _, pooled := p.Message(&x, value); return pooled }},
		)
	}
	// between returns a number from -2ⁿ to 2ⁿ.
	between := func(n int) float64 { return math.Ldexp(float64(random.Int64()-1<<62), n-62) }
	for sample := range 256 {
		table.Sample(&x, random)
		if sample%8 == 7 {
			x.OutDegree, x.OutWeight = 0, 0
		}
		lo, hi := between(random.IntN(25)-12), between(random.IntN(25)-12)
		other = between(1)
		for _, f := range functions {
			if err := f.check(&x, lo, hi, 2+random.IntN(8)); err != nil {
				return fmt.Errorf("it is declared linear, but %w", err)
			}
		}
	}
	return nil
}

// A function is one that must be affine, and the same at every iteration.
type function struct {
	name string
	at   func(float64) float64
}

func (f function) check(x *vertexprops.Vertex, lo, hi float64, later int) error {
	x.Iteration = 1
	atLo, atHi, atMid := f.at(lo), f.at(hi), f.at((lo+hi)/2)
	if !(math.Abs(atLo+atHi-2*atMid) <= 1e-9*(math.Abs(atLo)+math.Abs(atHi))) {
		return fmt.Errorf("%s gives %g for %g and %g for %g, yet %g halfway between them", f.name, atLo, lo, atHi, hi, atMid)
	}
	x.Iteration = later
	if f.at(lo) != atLo {
		return fmt.Errorf("%s gives %g for %g at iteration 1 and %g at iteration %d", f.name, atLo, lo, f.at(lo), later)
	}
	return nil
}
