package nondecomposable

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/program"
	"github.com/sgpd/sgpd/engine/internal/vertexprops"
)

func sameBits(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) }

// CheckClaims tests that the program's functions give the same lanes each time,
// whatever those held before. Otherwise a vertex that is not visited again
// would differ from a fresh run's. Each sample is a vertex that hears only itself.
func (a *Analysis) CheckClaims() (err error) {
	if a.prog.Named {
		return nil
	}
	const samples, depth = 16, 3
	var x vertexprops.Vertex
	twice := func(name string, f func(*program.Vertex, []float64, []float64), in []float64, lanes int) []float64 {
		first, second := make([]float64, lanes), slices.Repeat([]float64{1}, lanes)
		f(&x.Vertex, slices.Clone(in), first)
		f(&x.Vertex, slices.Clone(in), second)
		if err == nil && !slices.EqualFunc(first, second, sameBits) {
			err = fmt.Errorf("its %s is not pure, or leaves a lane unwritten: for %v at iteration %d it gave %v and then %v", name, in, x.Iteration, first, second)
		}
		return first
	}
	random, width := rand.New(rand.NewPCG(1, 1)), max(a.columns, a.prog.Lanes)
	for range samples {
		a.props.Sample(&x, random)
		value := twice("Init", func(v *program.Vertex, _, value []float64) { a.prog.Init(v, value) }, nil, width)
		for range min(a.iterations, depth) {
			message := twice("Message", a.prog.Message, value, a.lanes)
			x.Iteration++
			value = twice("Update", a.prog.Update, message, width)
		}
	}
	return err
}

// Verify compares the order of ids, the levels and the results with a fresh run's.
func (a *Analysis) Verify(ctx context.Context, values []float64) error {
	if a.prog.Named {
		if err := a.order.verify(ctx, a.env, a.props.Exists.Has); err != nil {
			return err
		}
	}
	if err := a.begin(); err != nil {
		return err
	}
	r := &a.run
	r.dense = true
	for step := 0; step <= a.iterations; step++ {
		a.advance(step, 0)
		if err := a.visit(ctx); err != nil {
			return err
		}
		if step < len(a.levels) && !slices.Equal(r.next, a.levels[step][:len(r.next)]) {
			return fmt.Errorf("its messages of iteration %d differ from a fresh run's", step+1)
		}
	}
	want := make([]float64, a.columns)
	for v := range a.props.Degrees.Len() {
		a.result(uint32(v), want)
		if got := values[v*a.columns:][:a.columns]; !slices.EqualFunc(got, want, sameBits) {
			return fmt.Errorf("vertex index %d has %v where a fresh run gives %v", v, got, want)
		}
	}
	a.env.MarkZeroed()
	return nil
}
