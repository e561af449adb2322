package vertexprops

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/program"
)

// CheckInWeight tests on seeded samples that a synchronous program does not
// read an InWeight that it has not asked for. That is NaN, which arithmetic
// would carry into a result, but which a comparison would hide. The inputs must
// be loaded.
func (t *Table) CheckInWeight(prog *program.Synchronous, iterations int) error {
	if !math.IsNaN(t.noIn) {
		return nil
	}
	random := rand.New(rand.NewPCG(1, 3))
	sent := program.SentLanes(prog)
	sum, scratch := make([]float64, sent), make([]float64, sent)
	value, got, want := make([]float64, max(prog.Lanes, len(prog.Columns))), []float64(nil), []float64(nil)
	var x Vertex
	// run appends what each of the program's functions gives for x and sum.
	run := func(out []float64, iteration int) []float64 {
		// A program need not accept a made-up vertex, so a panic proves nothing.
		defer func() { _ = recover() }()
		clear(value)
		x.Iteration = 0
		prog.Init(&x.Vertex, value)
		out = append(out, value...)
		x.Iteration = iteration
		copy(scratch, sum)
		prog.Update(&x.Vertex, scratch, value)
		out = append(out, value...)
		x.Iteration = iteration - 1
		prog.Message(&x.Vertex, value, scratch)
		return append(out, scratch...)
	}
	for range 64 {
		t.Sample(&x, random)
		for i := range sum {
			sum[i] = random.Float64()
		}
		iteration := 1 + random.IntN(iterations)
		want = run(want[:0], iteration)
		for _, weight := range []float64{0, 1, 1e-30, 1e30} {
			x.InWeight = weight
			got = run(got[:0], iteration)
			if !slices.EqualFunc(got, want, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }) {
				return fmt.Errorf("it reads InWeight and does not set ReadsInWeight: a vertex with in-degree %d gives other numbers for an InWeight of %g than for none", x.InDegree, weight)
			}
		}
	}
	return nil
}
