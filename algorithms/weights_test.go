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

	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// The cases that read weights as shares, conductances or affinities, which cannot be negative.
var takesNoNegativeWeight = []string{"pagerank-weighted", "coem", "php", "php-beta", "lp", "mml", "mmr", "cs"}

func TestAWeightedMeanOfTinyWeightsBesideAHugeOne(t *testing.T) {
	for _, model := range []string{"auto", "full", "selective,track=0", "selective,spill=true", "stateless", "minimal"} {
		for _, hugeComesLater := range []bool{false, true} {
			t.Run(fmt.Sprint(model, hugeComesLater), func(t *testing.T) {
				f := newFixture(t, directed)
				f.edge("s1", "x", 1e-12)
				f.edge("s2", "x", 3e-12)
				for id, value := range map[string]string{"s1": "1", "s2": "0", "big": "1"} {
					f.set(id, "seed", value)
					f.set(id, "voltage", value)
					f.set(id, "label", value)
				}
				if !hugeComesLater {
					f.edge("big", "y", 1e9)
				}
				names := []string{"coem", "cs", "lp"}
				if model == "minimal" {
					names = names[:1]
				}
				for _, name := range names {
					require.NoError(t, f.analyze(name+":model="+model))
				}
				check := func() {
					require.Empty(t, f.commit())
					for _, name := range names {
						lanes := f.read(name).values["x"]
						assert.InDelta(t, 0.25, lanes[len(lanes)-1], 1e-12, name)
					}
				}
				f.edge("big", "y", 1e9)
				check()
				f.deleteEdge("big", "y")
				check()
			})
		}
	}
}

// The total weight into x is ordinary, but all that reaches it comes along the tiny edges.
func TestLabelsCrossATinyEdgeBesideAHugeSilentOne(t *testing.T) {
	f := newFixture(t, directed)
	f.edge("a", "x", 1e-200)
	f.edge("b", "x", 3e-200)
	f.edge("silent", "x", 1e20)
	f.edge("a", "y", 1e20)
	f.edge("b", "y", 1e20)
	for id, query := range map[string][]string{"a": {"1", "0"}, "b": {"0", "1"}} {
		f.set(id, "label", id)
		f.set(id, "query", query...)
	}
	assert.InDeltaSlice(t, []float64{0.25, 0.75}, f.run("lp").values["x"], 1e-3)
	assert.InDeltaSlice(t, []float64{0.25, 0.75}, f.run("mml").values["x"], 1e-3)
	assert.InDeltaSlice(t, []float64{1 / math.Sqrt(10), 3 / math.Sqrt(10)}, f.run("mmr").values["x"], 1e-3)
}

func TestEveryResultIsWithinItsRoundingAtAnySpreadOfWeights(t *testing.T) {
	// Each range is of the weights' powers of ten.
	for i, powers := range [][2]float64{{-12, 12}, {-30, 25}, {-31, -30}, {20, 21}, {-4, 4}, {-6, 6}, {-3, 3}} {
		for _, precision := range []int{10, 24} {
			t.Run(fmt.Sprint(powers, precision), func(t *testing.T) {
				r, f := rand.New(rand.NewPCG(uint64(i), 5)), newFixture(t, i%2 == 1)
				id := func() string { return strconv.Itoa(r.IntN(200)) }
				for range 400 {
					f.edge(id(), id(), math.Pow(10, powers[0]+(powers[1]-powers[0])*r.Float64()))
				}
				for range 150 {
					// A current into a tiny conductance would dwarf every other voltage.
					if name, values := oracle.RandomAttribute(r); name != "current" {
						f.set(id(), name, values...)
					}
				}
				for _, c := range oracle.Cases() {
					if slices.Contains(takesNoNegativeWeight, c.Name) {
						got := f.run(fmt.Sprintf("%s,precision=%d", c.Spec(), precision)).values
						_, worst := oracle.Deviation(got, f.want(c))
						assert.LessOrEqual(t, worst, math.Ldexp(16, -precision), c.Name)
					}
				}
			})
		}
	}
}

func TestWeightsTooSmallToComputeWithNameTheirVertex(t *testing.T) {
	f := newFixture(t, directed)
	f.edge("s", "x", 1)
	f.set("s", "seed", "0.5")
	f.run("coem")
	f.edge("s", "x", 5e-324)
	assert.ErrorContains(t, f.commit()["coem"], "the weights of the edges into vertex x are too small")
	f.edge("s", "x", 1e-270)
	require.Empty(t, f.commit())
	assert.InDelta(t, 0.5, f.read("coem").values["x"][0], 1e-12)
}

func TestAConvergedMeanOfTinyWeightsFails(t *testing.T) {
	f := newFixture(t, directed)
	f.edge("s", "x", 1e-12)
	f.edge("big", "y", 1e9)
	f.set("s", "seed", "1")
	f.set("big", "seed", "1")
	assert.ErrorContains(t, f.analyze("coem:iterations=converge"), "cannot bound its error")
}

func TestANegativeWeightFailsOnlyTheAnalysesThatCannotTakeIt(t *testing.T) {
	f := newFixture(t, directed)
	r := rand.New(rand.NewPCG(1, 2))
	for range 60 {
		f.edge(strconv.Itoa(r.IntN(20)), strconv.Itoa(r.IntN(20)), float64(r.IntN(4)))
		name, values := oracle.RandomAttribute(r)
		f.set(strconv.Itoa(r.IntN(20)), name, values...)
	}
	specs := map[string]string{
		"converged": "pagerank:weighted,iterations=converge", "minimal": "php:source=0,model=minimal",
		"sswp": "sswp:source=0", "bfs": "bfs:source=0", "wcc": "wcc", "cdlp": "cdlp", "degree": "degree", "triangles": "triangles", "lcc": "lcc",
	}
	for _, c := range oracle.Cases() {
		specs[c.Name] = c.Spec() + ",precision=24"
	}
	for name, spec := range specs {
		f.run(name + "=" + spec)
	}
	agreesWithOracle := func(except map[string]error) {
		for _, c := range oracle.Cases() {
			if except[c.Name] == nil {
				_, worst := oracle.Deviation(f.read(c.Name).values, f.want(c))
				assert.Less(t, worst, 1e-4, c.Name)
			}
		}
	}

	const cause = "edge 3 -> new has weight -0.001, but this analysis takes weights of at least 0"
	f.edge("3", "new", -0.001)
	failures := f.commit()
	for name, spec := range specs {
		if slices.Contains(takesNoNegativeWeight, name) || name == "converged" || name == "minimal" {
			assert.ErrorContains(t, failures[name], cause, name)
			assert.ErrorContains(t, f.analyze("again="+spec), cause, name)
		} else {
			assert.NoError(t, failures[name], name)
		}
	}
	agreesWithOracle(failures)

	f.edge("3", "new", 0)
	require.Empty(t, f.commit())
	agreesWithOracle(nil)
}
