package engine_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func TestSmallBatchesDoLittleWork(t *testing.T) {
	lines := skewed(1, 20_000, 200_040)
	seed := func(v int, value string) line {
		return line{op: "sv", src: strconv.Itoa(v), dst: "seed", values: []string{value}}
	}
	e := open(t, t.TempDir(), engine.Untimed(options("pagerank:iterations=10", "part=pagerank:iterations=10,track=90%", "coem:iterations=10,seeds=seed")))
	for v := 0; v < 20_000; v += 5 {
		lines = append(lines, seed(v, "1"), seed(v+1, "0"))
	}
	apply(t, e, lines[40:]...)
	kinds := map[string]func(i int) line{
		"edge":      func(i int) line { return lines[i] },
		"weight":    func(i int) line { l := lines[100+i]; l.weight = 2; return l },
		"attribute": func(i int) line { return seed(15_002+5*i, "0.5") },
	}
	for kind, next := range kinds {
		work := make([][]int64, 3)
		for i := range 21 {
			for j, a := range apply(t, e, next(i)).Analyses {
				work[j] = append(work[j], a.EdgeOps)
			}
		}
		for j := range work {
			slices.Sort(work[j])
			require.Less(t, work[j][10], int64(10*200_000/20), "%s, analysis %d", kind, j)
		}
	}
	verify(t, e)
}

// Along a path the wave of a change is one vertex wide, but into a star it
// repeats at every iteration, which is what carrying is for.
func TestRepeatedDifferencesAreCarried(t *testing.T) {
	var lines []line
	for i := range 40 {
		for j := range 100 {
			lines = append(lines, add(fmt.Sprint("source", i), fmt.Sprint("sink", j)))
		}
		lines = append(lines, add("root", fmt.Sprint("source", i)))
	}
	e := open(t, t.TempDir(), engine.Untimed(options("pagerank:iterations=20")))
	apply(t, e, append(lines, skewed(1, 20_000, 100_000)...)...)
	report := apply(t, e, add("feeder", "root")).Analyses[0]
	require.Greater(t, report.Carried, 10)
	require.Less(t, report.EdgeOps, int64(len(lines)*6))
	verify(t, e)
}

func TestTrackingFollowsTheHubs(t *testing.T) {
	e := open(t, t.TempDir(), engine.NeverPull(options("pagerank:iterations=5,model=selective,track=10")))
	star := func(op string, first int) (lines []line) {
		for i := range 300 {
			lines = append(lines, line{op: op, src: strconv.Itoa(100 + i), dst: strconv.Itoa(first + i%10), weight: 1})
		}
		return lines
	}
	var ring []line
	for i := range 3000 {
		ring = append(ring, add(strconv.Itoa(i), strconv.Itoa((i+1)%3000)))
	}
	apply(t, e, append(ring, star("a", 0)...)...)
	require.Equal(t, []uint32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, e.Tracked("pagerank"))
	for lines := range slices.Chunk(append(star("d", 0), star("a", 50)...), 3) {
		require.Zero(t, apply(t, e, lines...).Analyses[0].Pulled)
	}
	require.Equal(t, []uint32{50, 51, 52, 53, 54, 55, 56, 57, 58, 59}, e.Tracked("pagerank"))
	verify(t, e)
}

// requireHubsTracked sees that the tracked vertices have nearly all the
// in-edges that so many could, and that no large hub is left out.
func requireHubsTracked(t *testing.T, e *engine.Engine, name string) {
	t.Helper()
	degrees, tracked := e.InDegrees(), e.Tracked(name)
	sorted := slices.Sorted(slices.Values(degrees))
	var got, best int
	for i, v := range tracked {
		got, best, degrees[v] = got+degrees[v], best+sorted[len(sorted)-1-i], 0
	}
	threshold := sorted[len(sorted)-len(tracked)]
	t.Logf("%d tracked have %d in-edges of the best %d; the largest left out has %d, the least of the best %d", len(tracked), got, best, slices.Max(degrees), threshold)
	require.GreaterOrEqual(t, float64(got), 0.98*float64(best))
	require.LessOrEqual(t, slices.Max(degrees), 2*threshold)
}

func TestTrackingShrinksToKeepTheBudget(t *testing.T) {
	o := options("pagerank:iterations=30", "katz:iterations=30,alpha=0.001")
	empty, err := engine.PlanFor(engine.Shape{}, o)
	require.NoError(t, err)
	o.Budget = empty.Minimum + 12<<20
	e := open(t, t.TempDir(), o)
	var seen []string
	for lines := range slices.Chunk(skewed(6, 40_000, 120_000), 3000) {
		apply(t, e, lines...)
		require.LessOrEqual(t, e.Status().Memory.Total(), o.Budget)
		seen = append(seen, e.Status().Analyses[0].Model)
	}
	require.Equal(t, []string{"full", "selective"}, slices.Compact(seen))
	requireHubsTracked(t, e, "pagerank")
	requireHubsTracked(t, e, "katz")
	verify(t, e)
}

// requireWithinBound compares a minimal analysis with the oracle.
func requireWithinBound(t *testing.T, e *engine.Engine, place int, g *oracle.Graph, c oracle.Case, tolerance float64) (l1, bound float64) {
	t.Helper()
	status := e.Status().Analyses[place]
	_, got := results(t, e, status.Name)
	want, err := oracle.Run(g, c.Algorithm, c.Keys)
	require.NoError(t, err)
	l1, _ = oracle.Deviation(got, want)
	require.LessOrEqual(t, l1, *status.ErrorBound, status.Name)
	require.LessOrEqual(t, *status.ErrorBound, tolerance, status.Name)
	return l1, *status.ErrorBound
}

func TestMinimalKeepsItsBoundThroughAnyHistory(t *testing.T) {
	cases := slices.DeleteFunc(oracle.Cases(), func(c oracle.Case) bool { return !c.Linear || strings.Contains(c.Spec(), "uniform") })
	for seed := range *historySeeds / 2 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random, c := rand.New(rand.NewPCG(uint64(seed), 9)), cases[seed%len(cases)]
			tolerance := []float64{1e-4, 0.01, 0.3}[random.IntN(3)]
			points := []string{"track=10%", "track=100%", "points=point"}[random.IntN(3)]
			o := engine.Stress(options(fmt.Sprintf("%s,model=minimal,%s,tolerance=%g", c.Spec(), points, tolerance)), random, 9)
			o.Undirected, o.Threads = random.IntN(3) == 0, 1+random.IntN(4)
			dir, g, h := t.TempDir(), oracle.New(o.Undirected), newHistorian(random, 40)
			e := open(t, dir, o)
			for i := range 120 {
				lines := h.next()
				for i == 10 && len(lines) < 200 {
					lines = append(lines, h.next()...)
				}
				if random.IntN(4) == 0 {
					lines = append(lines, line{op: "sv", src: h.vertex(), dst: "point", values: []string{"1"}[:random.IntN(2)]})
				}
				for _, l := range lines {
					l.applyTo(g)
				}
				require.NoError(t, apply(t, e, lines...).Analyses[0].Err)
				requireWithinBound(t, e, 0, g, c, tolerance)
				if i%50 == 49 {
					require.NoError(t, e.Close())
					e = open(t, dir, o)
				}
			}
			verify(t, e)
		})
	}
}

func TestMinimalAfterTenThousandBatches(t *testing.T) {
	if testing.Short() {
		t.Skip("ten thousand synced batches")
	}
	t.Parallel()
	const vertices, points = 6000, 60
	cases := []oracle.Case{
		{Algorithm: "pagerank", Keys: map[string]string{"iterations": "10"}},
		{Algorithm: "coem", Keys: map[string]string{"iterations": "10", "seeds": "seed"}},
	}
	g, random := oracle.New(false), rand.New(rand.NewPCG(1, 2))
	// Links are mostly local, as on the web, and every hundredth vertex is a point.
	link := func(u int) line {
		return add(strconv.Itoa(u), strconv.Itoa((u+vertices+int(12*random.NormFloat64()))%vertices))
	}
	var lines []line
	for v := range vertices {
		lines = append(lines, link(v), link(v), link(v), add(strconv.Itoa((v+1)%vertices), strconv.Itoa(v)))
		if v%(vertices/points) == 0 {
			lines = append(lines, line{op: "sv", src: strconv.Itoa(v), dst: "point", values: []string{"1"}})
		} else if v%5 == 1 {
			lines = append(lines, line{op: "sv", src: strconv.Itoa(v), dst: "seed", values: []string{strconv.Itoa(v % 2)}})
		}
	}
	// Only the bound may force a recomputation, so the error has every chance to pile up.
	e := open(t, t.TempDir(), engine.NeverPull(options(cases[0].Spec()+",model=minimal,points=point", cases[1].Spec()+",model=minimal,points=point")))
	var added []line
	var refined [2][2]int // by analysis, and by whether the mutation was on a point
	var worst [2][2]float64
	for i := range 10_001 {
		for _, l := range lines {
			l.applyTo(g)
		}
		for j, a := range apply(t, e, lines...).Analyses {
			require.NoError(t, a.Err)
			if a.Pulled == 0 {
				refined[j][i%2]++
			}
		}
		for j := 0; j < len(cases) && i%250 == 0; j++ {
			l1, bound := requireWithinBound(t, e, j, g, cases[j], 1e-3)
			worst[j] = [2]float64{max(worst[j][0], l1), max(worst[j][1], bound)}
			if i == 10_000 {
				t.Logf("%s: largest error and bound %.2g; refined %v of 5000 off and on points", cases[j].Algorithm, worst[j], refined[j])
			}
		}
		lines = []line{link(random.IntN(vertices))}
		if i%2 == 0 {
			lines[0] = link(random.IntN(points) * (vertices / points))
		}
		added = append(added, lines[0])
		if i%4 >= 2 && len(added) > 40 {
			lines[0] = deletion(added[len(added)-1-2*random.IntN(20)])
		}
	}
	for _, counts := range refined {
		require.Greater(t, min(counts[0], counts[1]), 4500, "most batches must be refined, not recomputed")
	}
	require.NoError(t, e.Analyze(t.Context(), "full="+cases[0].Spec()+",model=full"))
	status := e.Status().Analyses
	t.Logf("state: %d bytes against %d for full; files: %d against %d", status[0].StateBytes, status[2].StateBytes, status[0].FileBytes, status[2].FileBytes)
	require.EqualValues(t, points, status[0].Tracked)
	require.Less(t, 10*status[0].StateBytes, status[2].StateBytes)
	verify(t, e)
}
