package engine_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// A fixedPoint is an analysis that is run to convergence.
type fixedPoint struct {
	name, algorithm string
	keys            map[string]string
}

var fixedPoints = []fixedPoint{
	{"plain", "pagerank", nil},
	{"normalized", "pagerank", map[string]string{"normalize": "true", "weighted": "true"}},
	{"seeded", "pagerank", map[string]string{"seeds": "seed", "normalize": "true", "damping": "0.7"}},
	{"uniform", "pagerank", map[string]string{"dangling": "uniform"}},
	{"pooled", "pagerank", map[string]string{"dangling": "uniform", "seeds": "seed", "weighted": "true"}},
	{"php", "php", map[string]string{"source": "1"}},
	{"katz", "katz", map[string]string{"alpha": "0.045", "beta": "2"}},
}

func (f fixedPoint) spec(tolerance float64) string {
	spec := fmt.Sprintf("%s=%s:iterations=converge,tolerance=%g", f.name, f.algorithm, tolerance)
	for key, value := range f.keys {
		spec += "," + key + "=" + value
	}
	return spec
}

func reportedBound(t *testing.T, e *engine.Engine, name string) float64 {
	for _, a := range e.Status().Analyses {
		if a.Name == name {
			require.NotNil(t, a.ErrorBound)
			return *a.ErrorBound
		}
	}
	require.FailNow(t, "no analysis", name)
	return 0
}

// check holds the results against so many plain iterations that their own error is nothing.
func (f fixedPoint) check(t *testing.T, e *engine.Engine, g *oracle.Graph, tolerance float64) {
	t.Helper()
	keys := map[string]string{"iterations": "300"}
	maps.Copy(keys, f.keys)
	want, err := oracle.Run(g, f.algorithm, keys)
	require.NoError(t, err)
	_, got := results(t, e, f.name)
	l1, _ := oracle.Deviation(got, want)
	require.LessOrEqual(t, l1, reportedBound(t, e, f.name), f.name)
	require.LessOrEqual(t, reportedBound(t, e, f.name), tolerance, f.name)
}

func applyToBoth(t *testing.T, e *engine.Engine, g *oracle.Graph, lines ...line) engine.Report {
	t.Helper()
	for _, l := range lines {
		l.applyTo(g)
	}
	report := apply(t, e, lines...)
	for _, a := range report.Analyses {
		require.NoError(t, a.Err)
	}
	return report
}

func TestConvergedResultsStayInsideTheirBound(t *testing.T) {
	seeds := []int{12, 246} // in these the trend of the residuals misleads
	for seed := range *historySeeds / 4 {
		seeds = append(seeds, seed)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 11))
			undirected, tolerance, cells := random.IntN(3) == 0, []float64{0.1, 1e-4, 1e-8}[random.IntN(3)], []int{0, 4, 40}[random.IntN(3)]
			var specs []string
			for _, f := range fixedPoints {
				specs = append(specs, f.spec(tolerance))
			}
			dir, g := emptyStore(t, random, undirected), oracle.New(undirected)
			reopen := func() *engine.Engine {
				o := engine.Stress(options(specs...), random, cells)
				o.Threads, o.Undirected = 1+random.IntN(4), undirected
				return open(t, dir, o)
			}
			e := reopen()
			for _, lines := range newHistorian(random, []int{5, 30, 150}[seed%3]).chapters() {
				for longest := 2 + len(lines)/10; len(lines) > 0; {
					n := min(1+random.IntN(longest), len(lines))
					applyToBoth(t, e, g, lines[:n]...)
					lines = lines[n:]
					switch random.IntN(30) {
					case 0:
						require.NoError(t, e.Close())
						e = reopen()
					case 1:
						require.NoError(t, e.Abandon())
						e = reopen()
					}
					verify(t, e)
				}
				for _, f := range fixedPoints {
					f.check(t, e, g, tolerance)
				}
			}
		})
	}
}

func TestConvergedRanksDoNotDrift(t *testing.T) {
	if testing.Short() {
		t.Skip("takes 10,000 batches")
	}
	t.Parallel()
	const vertices, tolerance = 100, 1e-4
	random := rand.New(rand.NewPCG(3, 3))
	chosen := []fixedPoint{fixedPoints[1], {"katz", "katz", map[string]string{"alpha": "0.1"}}}
	g, e := oracle.New(false), open(t, t.TempDir(), engine.NeverPull(options()))
	edge := func() line {
		return line{op: "a", src: strconv.Itoa(random.IntN(vertices)), dst: strconv.Itoa(random.IntN(1 + random.IntN(vertices))), weight: 0.1 + random.Float64()}
	}
	edges := make([]line, 3*vertices)
	for i := range edges {
		edges[i] = edge()
	}
	applyToBoth(t, e, g, edges...)
	for _, f := range chosen {
		require.NoError(t, e.Analyze(t.Context(), f.spec(tolerance)))
	}
	pushedOnly := 0
	for batch := 1; batch <= 10_000; batch++ {
		i, next := random.IntN(len(edges)), edge()
		if applyToBoth(t, e, g, deletion(edges[i]), next).Analyses[0].Pulled == 0 {
			pushedOnly++
		}
		edges[i] = next
		if batch%2500 == 0 {
			verify(t, e)
			for _, f := range chosen {
				f.check(t, e, g, tolerance)
			}
		}
	}
	require.Greater(t, pushedOnly, 9900, "a dense round takes the sums anew, and would hide drift")
}

func starOf(leaves int) (lines []line) {
	for leaf := range leaves {
		lines = append(lines, add("hub", strconv.Itoa(leaf)), add(strconv.Itoa(leaf), "hub"))
	}
	return lines
}

// A star of n leaves has spectral radius √n, and its hub has (1+αn)/(1-α²n).
func TestKatzConvergesUpToTheSpectralRadius(t *testing.T) {
	const alpha = 0.09
	e := open(t, t.TempDir(), options(fmt.Sprint("katz:iterations=converge,alpha=", alpha)))
	requireHub := func(leaves float64) {
		_, got := results(t, e, "katz")
		require.InEpsilon(t, (1+alpha*leaves)/(1-alpha*alpha*leaves), got["hub"][0], reportedBound(t, e, "katz"))
		verify(t, e)
	}
	for _, leaves := range []int{5, 11, 12, 100, 120} {
		require.NoError(t, apply(t, e, starOf(leaves)...).Analyses[0].Err)
		requireHub(float64(leaves))
	}
	err := apply(t, e, starOf(124)...).Analyses[0].Err
	require.ErrorContains(t, err, "diverges")
	require.ErrorContains(t, err, "lower alpha")
	require.NoError(t, apply(t, e, line{op: "dv", src: "123"}, line{op: "dv", src: "122"}).Analyses[0].Err)
	requireHub(122)
}

func TestKatzAtTheSpectralRadiusGivesUp(t *testing.T) {
	e := open(t, t.TempDir(), options())
	apply(t, e, add("a", "b"), add("b", "a"))
	err := e.Analyze(t.Context(), "katz:iterations=converge,alpha=1")
	require.ErrorContains(t, err, "has not settled")
	require.ErrorContains(t, err, "lower alpha")
}

func TestConvergedValuesOfAnyScale(t *testing.T) {
	g, e := oracle.New(false), open(t, t.TempDir(), options())
	applyToBoth(t, e, g, starOf(20)...)
	for _, beta := range []string{"0", "1e-200", "1e200"} {
		f := fixedPoint{"katz", "katz", map[string]string{"alpha": "0.1", "beta": beta}}
		require.NoError(t, e.Analyze(t.Context(), f.spec(1e-6)))
		applyToBoth(t, e, g, add("1", beta))
		f.check(t, e, g, 1e-6)
	}
}

func TestConvergedProximityFollowsItsSource(t *testing.T) {
	f := fixedPoint{"php", "php", map[string]string{"source": "1"}}
	g, e := oracle.New(false), open(t, t.TempDir(), engine.NeverPull(options(f.spec(1e-4))))
	for _, lines := range [][]line{starOf(30), {{op: "dv", src: "1"}}, {add("1", "hub")}, {{op: "a", src: "hub", dst: "2", weight: 1e12}}} {
		applyToBoth(t, e, g, lines...)
		f.check(t, e, g, 1e-4)
		verify(t, e)
	}
}

func TestConvergedSmallBatchIsLocalAfterReopening(t *testing.T) {
	const vertices = 20_000
	var calls atomic.Int64
	dir, o := t.TempDir(), options("damped:iterations=converge")
	o.Algorithms = []engine.Algorithm{linearAlgorithm(func(sum float64) float64 { calls.Add(1); return 1 + sum/2 })}
	var lines []line
	for v := range vertices {
		lines = append(lines, add(strconv.Itoa(v), strconv.Itoa(v+1)))
	}
	e := open(t, dir, o)
	apply(t, e, lines...)
	_, before := results(t, e, "damped")
	require.NoError(t, e.Close())

	calls.Store(0)
	e = open(t, dir, o)
	_, after := results(t, e, "damped")
	require.Equal(t, before, after)
	report := apply(t, e, deletion(add("99", "100")))
	require.Less(t, report.Analyses[0].EdgeOps, int64(50))
	require.Less(t, calls.Load(), int64(100))
	_, after = results(t, e, "damped")
	require.InEpsilon(t, 1.5, after["101"][0], 1e-4)
}

// linearAlgorithm is declared linear, whatever its update is.
func linearAlgorithm(update func(sum float64) float64) engine.Algorithm {
	return engine.Algorithm{Name: "damped", New: func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"x"}, Plain: 1, Linear: true,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 0 },
			Message: func(v *engine.Vertex, x, message []float64) { message[0] = x[0] / float64(v.OutDegree) },
			Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = update(sum[0]) },
		}
	}}
}

func TestConvergenceIsRefusedWithTheReason(t *testing.T) {
	o := options()
	o.Algorithms = append(o.Algorithms, linearAlgorithm(math.Tanh))
	e := open(t, t.TempDir(), o)
	apply(t, e, append(starOf(3), line{op: "sv", src: "0", dst: "seed", values: []string{"1"}})...)
	for spec, reason := range map[string]string{
		"lp:iterations=converge":                    "this one is not linear",
		"damped:iterations=converge":                "it is declared linear, but Update gives",
		"php:iterations=converge,source=0,beta=1":   "cannot bound its error",
		"pagerank:iterations=converge,damping=1":    "cannot bound its error",
		"coem:iterations=converge":                  "cannot bound its error",
		"pagerank:iterations=converge,tolerance=0":  "want a number from 1e-09 to 0.5",
		"pagerank:iterations=converge,precision=12": "precision does not apply",
		"pagerank:iterations=converge,model=full":   "model does not apply",
	} {
		require.ErrorContains(t, e.Analyze(t.Context(), spec), reason, spec)
	}
}

func TestVerifyFindsAResidualBeyondTheBound(t *testing.T) {
	base := 1.0
	o := options("damped:iterations=converge")
	o.Algorithms = []engine.Algorithm{linearAlgorithm(func(sum float64) float64 { return base + sum/2 })}
	e := open(t, t.TempDir(), o)
	apply(t, e, starOf(10)...)
	verify(t, e)
	base = 1.01
	checks, err := e.Verify(t.Context())
	require.NoError(t, err)
	require.Error(t, checks[1].Err)
}
