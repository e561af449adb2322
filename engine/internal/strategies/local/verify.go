package local

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sgpd/sgpd/engine/internal/vertexprops"
)

// CheckClaims tests that the program reads only the counts that it declares,
// and writes every lane.
func (a *Analysis) CheckClaims() error {
	const samples = 64
	random := rand.New(rand.NewPCG(1, 1))
	var x vertexprops.Vertex
	value := func(n [3]int64, stale float64) []float64 {
		lanes := slices.Repeat([]float64{stale}, len(a.prog.Columns))
		a.prog.Value(&x.Vertex, neighborhoodOf(n), lanes)
		return lanes
	}
	for range samples {
		a.props.Sample(&x, random)
		k := int64(max(x.InDegree, x.OutDegree))
		closed := random.Int64N(k*(k-1)/2 + 1)
		n := [3]int64{k, closed, closed + random.Int64N(closed+1)}
		want := value(n, 0)
		if got := value(n, 1); !slices.EqualFunc(got, want, sameBits) {
			return fmt.Errorf("its Value is not pure, or leaves a lane unwritten: for %+v it gave %v and then %v", neighborhoodOf(n), want, got)
		}
		for c, name := range countNames {
			without := n
			without[c] = 0
			if !a.kept[c] && !slices.EqualFunc(value(without, 0), want, sameBits) {
				return fmt.Errorf("it reads %s and does not declare it: Value gives %v for %+v, but %v for %+v",
					name, want, neighborhoodOf(n), value(without, 0), neighborhoodOf(without))
			}
		}
	}
	return nil
}

func sameBits(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) }

// scramble returns the odd factor that an index among the counts has in a fingerprint.
func scramble(at int) uint64 {
	x := uint64(at+1) * 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31 | 1
}

// Verify compares the counts with a fresh run's, and the results with the
// counts. The fresh counts are summed into a fingerprint as they are found, so
// it needs no second copy of them.
func (a *Analysis) Verify(ctx context.Context, values []float64) error {
	if err := a.begin(); err != nil {
		return err
	}
	a.verifying = true
	defer func() { a.verifying = false }()
	if err := a.countAll(ctx); err != nil {
		return err
	}
	var difference uint64
	for at, n := range a.counts {
		difference += scramble(at) * uint64(n)
	}
	for _, w := range a.workers {
		difference -= w.fingerprint
	}
	if difference != 0 {
		return errors.New("its counts differ from a fresh run's")
	}
	return a.eachVertex(ctx, func(w *worker, v uint32) error {
		want := w.evaluate(v)
		if got := values[int(v)*len(want):][:len(want)]; !slices.EqualFunc(got, want, sameBits) {
			return fmt.Errorf("vertex index %d has %v where a fresh run gives %v", v, got, want)
		}
		return nil
	})
}
