package algorithms_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func TestEverySynchronousAlgorithmHasACase(t *testing.T) {
	otherKinds := []string{"bfs", "sssp", "sswp", "wcc", "degree", "triangles", "lcc", "cdlp"} // each has its own oracle
	for _, a := range slices.DeleteFunc(algorithms.All(), func(a engine.Algorithm) bool { return slices.Contains(otherKinds, a.Name) }) {
		assert.True(t, slices.ContainsFunc(oracle.Cases(), func(c oracle.Case) bool { return c.Algorithm == a.Name }), a.Name)
	}
}

// The analyses are registered on an empty store, so each must also be a valid
// program before its inputs arrive, and follow them as they do.
func TestAgreesWithOracle(t *testing.T) {
	for seed := range uint64(4) {
		precision := []int{10, 24}[seed%2]
		t.Run(fmt.Sprintf("seed=%d,precision=%d", seed, precision), func(t *testing.T) {
			r, f := rand.New(rand.NewPCG(seed, 0)), newFixture(t, seed >= 2)
			id := func() string {
				if v := r.IntN(1 + r.IntN(80)); v%5 != 4 {
					return strconv.Itoa(v)
				}
				return "v" + strconv.Itoa(r.IntN(20))
			}
			for _, c := range oracle.Cases() {
				require.Empty(t, f.run(fmt.Sprintf("%s=%s,precision=%d", c.Name, c.Spec(), precision)).values)
			}
			for _, round := range []struct{ edges, attributes int }{{100, 0}, {0, 10}, {150, 200}} {
				for range round.edges {
					f.edge(id(), id(), 0.25+7.75*r.Float64())
				}
				for range round.attributes {
					name, values := oracle.RandomAttribute(r)
					f.set(id(), name, values...)
				}
				require.Empty(t, f.commit())
				for _, c := range oracle.Cases() {
					l1, worst := oracle.Deviation(f.read(c.Name).values, f.want(c))
					assert.LessOrEqual(t, l1, math.Ldexp(4, -precision), "%s after %+v", c.Name, round)
					assert.LessOrEqual(t, worst, math.Ldexp(16, -precision), "%s after %+v", c.Name, round)
				}
			}
		})
	}
}

func TestZeroTotalWeights(t *testing.T) {
	f := newFixture(t, directed)
	f.edge("1", "zero", 0)
	f.edge("zero", "0", 0)
	f.edge("1", "plain", 3)
	for name, values := range map[string][]string{"seed": {"1"}, "label": {"a"}, "query": {"1", "2"}, "voltage": {"5"}} {
		f.set("1", name, values...)
	}
	f.set("zero", "current", "1")
	for _, c := range oracle.Cases() {
		_, worst := oracle.Deviation(f.run(c.Spec()+",precision=24").values, f.want(c))
		assert.Less(t, worst, 1e-5, c.Name)
	}
	for _, name := range []string{"coem", "cs"} {
		assert.Equal(t, []float64{0}, f.read(name).values["zero"], name)
	}
}
