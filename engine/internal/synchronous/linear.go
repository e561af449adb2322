package synchronous

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/sgpd/sgpd/engine/internal/facts"
)

// CheckClaims tests on seeded samples that a program declared linear is so.
func (a *Analysis) CheckClaims() error {
	if !a.prog.Linear {
		return nil
	}
	a.begin()
	w, random := a.workers[0], rand.New(rand.NewPCG(1, 2))
	for range 256 {
		x := &w.vertex
		a.facts.Sample(x, random)
		lo, hi := random.NormFloat64()*math.Exp(3*random.NormFloat64()), random.NormFloat64()*math.Exp(3*random.NormFloat64())
		for _, f := range []struct {
			name string
			at   func(*facts.Vertex, float64) float64
		}{{"Update", w.valueAt}, {"Message", w.messageAt}} {
			clear(w.sum)
			x.Iteration = 1
			atLo, atHi, atMid := f.at(x, lo), f.at(x, hi), f.at(x, (lo+hi)/2)
			if !(math.Abs(atLo+atHi-2*atMid) <= 1e-9*(math.Abs(atLo)+math.Abs(atHi))) {
				return fmt.Errorf("it is declared linear, but %s gives %g for %g and %g for %g, yet %g halfway between them", f.name, atLo, lo, atHi, hi, atMid)
			}
			if x.Iteration = 2 + random.IntN(8); f.at(x, lo) != atLo {
				return fmt.Errorf("it is declared linear, but %s gives %g for %g at iteration 1 and %g at iteration %d", f.name, atLo, lo, f.at(x, lo), x.Iteration)
			}
		}
	}
	return nil
}
