package engine_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// TestWidelySpreadWeightsDoNotDependOnHistory is TestResultsDoNotDependOnHistory
// for histories in which tiny and huge weights come and go.
func TestWidelySpreadWeightsDoNotDependOnHistory(t *testing.T) {
	cases := slices.DeleteFunc(oracle.Cases(), func(c oracle.Case) bool {
		return !slices.Contains([]string{"pagerank-weighted", "coem", "php", "lp", "mml", "mmr", "cs"}, c.Name)
	})
	for seed := range *historySeeds / 3 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 11))
			undirected, precision := random.IntN(3) == 0, []int{10, 24}[random.IntN(2)]
			chosen := []oracle.Case{cases[seed%len(cases)], cases[(seed+2)%len(cases)]}
			var specs []string
			for _, c := range chosen {
				specs = append(specs, fmt.Sprintf("%s=%s,precision=%d", c.Name, c.Spec(), precision))
			}
			g, rarity := oracle.New(undirected), []int{2, 20}[random.IntN(2)]
			var story []chapter
			for _, lines := range newHistorian(random, []int{5, 30, 80}[random.IntN(3)]).chapters() {
				for i := range lines {
					if random.IntN(rarity) == 0 {
						lines[i].weight *= math.Pow(10, float64(random.IntN(25)-12))
					}
					lines[i].applyTo(g)
				}
				story = append(story, reference(t, g, undirected, lines, chosen, specs, precision))
			}
			for range 3 {
				replay(t, random, story, undirected, specs)
			}
		})
	}
}

// lazyMean is a user's program with every kind of lane. Its columns are the mean
// of its own value and the weighted mean of its in-neighbours', and the plain sum of theirs.
var lazyMean = engine.Algorithm{Name: "lazy", New: func(*engine.Params) engine.Program {
	return &engine.Synchronous{
		Columns: []string{"mean", "sum"}, Plain: 1, Weighted: 1, Kept: 1, ReadsInWeight: true,
		Init:    func(v *engine.Vertex, x []float64) { x[0], x[1] = float64(1+v.OutDegree), 0 },
		Message: func(_ *engine.Vertex, x, message []float64) { message[0], message[1], message[2] = x[0], x[0], x[0] },
		Update: func(v *engine.Vertex, sum, x []float64) {
			x[0], x[1] = sum[2], sum[0]
			if v.InDegree > 0 {
				x[0] = (sum[2] + sum[1]/v.InWeight) / 2
			}
		},
	}
}}

func lazyMeanOf(g *oracle.Graph, iterations int) map[string][]float64 {
	x := map[string][]float64{}
	for _, v := range g.Vertices() {
		x[v] = []float64{1, 0}
	}
	for _, e := range g.Edges() {
		x[e.Src][0]++
	}
	for range iterations {
		plain, weighted, total := map[string]float64{}, map[string]float64{}, map[string]float64{}
		for _, e := range g.Edges() {
			plain[e.Dst] += x[e.Src][0]
			weighted[e.Dst] += e.Weight * x[e.Src][0]
			total[e.Dst] += e.Weight
		}
		for v, lanes := range x {
			lanes[1] = plain[v]
			if total[v] > 0 {
				lanes[0] = (lanes[0] + weighted[v]/total[v]) / 2
			}
		}
	}
	return x
}

func TestAUsersMeanIsRightAtAnySpreadOfWeights(t *testing.T) {
	// Each range is of the weights' powers of ten. The last two are even, but far from the other lanes.
	for seed, powers := range [][2]int{{-20, 20}, {-25, -24}, {24, 25}} {
		random := rand.New(rand.NewPCG(uint64(seed), 3))
		o := engine.NeverPull(engine.Stress(options("lazy:iterations=3,precision=24"), random, 9))
		o.Algorithms = []engine.Algorithm{lazyMean}
		e, g, h := open(t, t.TempDir(), o), oracle.New(false), newHistorian(random, 25)
		for range 120 {
			lines := h.next()
			for i := range lines {
				lines[i].weight *= math.Pow(10, float64(powers[0]+random.IntN(powers[1]-powers[0]+1)))
				lines[i].applyTo(g)
			}
			require.NoError(t, apply(t, e, lines...).Analyses[0].Err)
			_, got := results(t, e, "lazy")
			_, worst := oracle.Deviation(got, lazyMeanOf(g, 3))
			require.Less(t, worst, 1e-6, powers)
			verify(t, e)
		}
	}
}

func TestALinearProgramThatDividesByItsOutWeightIsRight(t *testing.T) {
	o := options("mean:iterations=1")
	o.Undirected = true
	o.Algorithms = []engine.Algorithm{{Name: "mean", New: func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"x"}, Weighted: 1, Linear: true,
			Init:    func(v *engine.Vertex, x []float64) { x[0] = float64(v.OutDegree) },
			Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] },
			Update:  func(v *engine.Vertex, sum, x []float64) { x[0] = sum[0] / max(v.OutWeight, 1e-100) },
		}
	}}}
	e := open(t, t.TempDir(), o)
	apply(t, e, line{op: "a", src: "a", dst: "x", weight: 1e-12}, line{op: "a", src: "b", dst: "x", weight: 3e-12}, line{op: "a", src: "p", dst: "q", weight: 1e9})
	_, got := results(t, e, "mean")
	assert.InDelta(t, 2, got["a"][0], 1e-12)
}

func TestALinearProgramThatDividesAsItSendsIsRight(t *testing.T) {
	o := options("mean:iterations=2")
	o.Algorithms = []engine.Algorithm{algorithmOf("mean", &engine.Synchronous{
		Columns: []string{"x"}, Weighted: 1, Linear: true, ReadsInWeight: true,
		Init: func(_ *engine.Vertex, x []float64) { x[0] = 0 },
		Message: func(v *engine.Vertex, x, message []float64) {
			message[0] = 0.5
			if v.InDegree > 0 {
				message[0] = x[0] / v.InWeight
			}
		},
		Update: func(_ *engine.Vertex, sum, x []float64) { x[0] = sum[0] },
	})}
	e := open(t, t.TempDir(), o)
	apply(t, e, line{op: "a", src: "a", dst: "x", weight: 1e-12}, add("x", "y"), line{op: "a", src: "p", dst: "q", weight: 1e9})
	_, got := results(t, e, "mean")
	assert.InDelta(t, 0.5, got["y"][0], 1e-3)
}

func TestOnlyAProgramThatNeedsThemGetsFloatingSums(t *testing.T) {
	e := open(t, t.TempDir(), engine.Untimed(options("pagerank:weighted", "coem", "lp:iterations=3")))
	floating := func() (names []string) {
		for _, a := range e.Status().Analyses {
			if strings.Contains(a.Method, "the weights differ too widely") {
				names = append(names, a.Name)
			}
		}
		return names
	}
	lines := []line{{op: "sv", src: "0", dst: "seed", values: []string{"1"}}, {op: "sv", src: "0", dst: "label", values: []string{"a"}}}
	for v := range 3000 {
		lines = append(lines, line{op: "a", src: fmt.Sprint(v), dst: fmt.Sprint(v + 1), weight: math.Pow(10, float64(v%7-3))})
	}
	apply(t, e, lines...)
	assert.Empty(t, floating())

	beside := line{op: "a", src: "0", dst: "5", weight: 1e-20}
	apply(t, e, beside)
	assert.Equal(t, []string{"lp"}, floating(), "the total weight into the vertex is still large")

	alone := line{op: "a", src: "0", dst: "faint", weight: 1e-20}
	apply(t, e, alone)
	assert.Equal(t, []string{"coem", "lp"}, floating())
	for _, a := range apply(t, e, add("1", "7")).Analyses {
		assert.Zero(t, a.Pulled, "%s is refined", a.Name)
	}

	apply(t, e, deletion(beside), deletion(alone))
	assert.Empty(t, floating())
	verify(t, e)
}
