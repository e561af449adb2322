package algorithms_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func predict(factors values, e oracle.Edge) (weight float64) {
	for i, x := range factors[e.Src] {
		weight += x * factors[e.Dst][i]
	}
	return weight
}

// misfit is the root of the squared error in predicting the ratings, as a share of their own.
func misfit(factors values, ratings []oracle.Edge) float64 {
	var miss, size float64
	for _, e := range ratings {
		miss, size = math.Hypot(miss, predict(factors, e)-e.Weight), math.Hypot(size, e.Weight)
	}
	return miss / size
}

func TestFactorsRecoverAPlantedMatrix(t *testing.T) {
	for _, rank := range []int{1, 2, 5} {
		r, f := rand.New(rand.NewPCG(1, 0)), newFixture(t, undirected)
		plant := func(n int) [][]float64 {
			rows := make([][]float64, n)
			for i := range rows {
				for range rank {
					rows[i] = append(rows[i], r.NormFloat64()+0.5)
				}
			}
			return rows
		}
		var hidden []oracle.Edge
		users, items := plant(120), plant(80)
		for i, item := range items {
			f.set(fmt.Sprint("item", i), "side", "item")
			for u, user := range users {
				e := oracle.Edge{Src: fmt.Sprint("user", u), Dst: fmt.Sprint("item", i)}
				for k := range rank {
					e.Weight += user[k] * item[k]
				}
				if r.Float64() < 0.4 {
					f.edge(e.Src, e.Dst, e.Weight)
				} else {
					hidden = append(hidden, e)
				}
			}
		}
		got := misfit(f.run(fmt.Sprint("cf:rank=", rank)).values, hidden)
		t.Logf("rank %d: hidden entries are off by %.2f%%", rank, 100*got)
		assert.Less(t, got, 0.02, "rank %d", rank)
	}
}

// With fewer ratings than factors a vertex's system is singular but for lambda,
// which the rounding of messages can exceed.
func TestFactorsFitSparseRatingsAtTheDefaultPrecision(t *testing.T) {
	for _, scale := range []float64{1, 20} {
		r, f := rand.New(rand.NewPCG(2, 0)), newFixture(t, undirected)
		for range 1500 {
			user, item := fmt.Sprint("user", r.IntN(1+r.IntN(400))), fmt.Sprint("item", r.IntN(1+r.IntN(150)))
			f.edge(user, item, scale*float64(1+r.IntN(5)))
			f.set(user, "side", "user")
			f.set(item, "side", "item")
		}
		for _, rank := range []string{"2", "12"} {
			for _, lambda := range []string{"0.001", "0.1", "1"} {
				c := oracle.Case{Algorithm: "cf", Keys: map[string]string{"rank": rank, "lambda": lambda}}
				got, want := misfit(f.run(c.Spec()).values, f.graph.Edges()), misfit(f.want(c), f.graph.Edges())
				assert.Less(t, got, want+0.03, "%s with ratings up to %g", c.Spec(), 5*scale)
			}
		}
		assert.Less(t, misfit(f.run("cf:rank=64,iterations=6,model=stateless").values, f.graph.Edges()), 0.05)
	}
}

func TestSidesTakeTurns(t *testing.T) {
	f := newFixture(t, undirected)
	f.edge("ann", "film", 4)
	f.set("ann", "side", "user")
	f.set("film", "side", "item")
	var after [][2]float64
	for iterations := 1; iterations <= 3; iterations++ {
		got := f.run(fmt.Sprint("cf:rank=1,lambda=1,precision=24,iterations=", iterations)).values
		after = append(after, [2]float64{got["film"][0], got["ann"][0]})
	}
	answer := func(x float64) float64 { return 4 * x / (x*x + 1) }
	require.InDelta(t, answer(after[0][1]), after[0][0], 1e-6)
	require.InDeltaSlice(t, []float64{after[0][0], answer(after[0][0])}, after[1][:], 1e-6)
	require.InDeltaSlice(t, []float64{answer(after[1][1]), after[1][1]}, after[2][:], 1e-6)
}
