package engine_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// plusProgram returns options that also have an algorithm with no keys of its own.
func plusProgram(o engine.Options, name string, program engine.Program) engine.Options {
	o.Algorithms = append(o.Algorithms, engine.Algorithm{Name: name, New: func(*engine.Params) engine.Program { return program }})
	return o
}

// everyCount keeps all that a local program can.
var everyCount = &engine.Local{
	Columns: []string{"neighbors", "triangles", "arcs"}, Neighbors: true, Triangles: true, Arcs: true,
	Value: func(_ *engine.Vertex, n engine.Neighborhood, x []float64) {
		x[0], x[1], x[2] = float64(n.Neighbors), float64(n.Triangles), float64(n.Arcs)
	},
}

// majority is a vote among numbers, along the edges, that also reads a kept lane and the degrees.
var majority = &engine.Gathering{
	Columns: []string{"vote"}, Commonest: true, Kept: 1,
	Init:    func(v *engine.Vertex, x []float64) { x[0] = float64(v.OutDegree%5 - 2) },
	Message: func(_ *engine.Vertex, x, message []float64) { message[0], message[1] = x[0], -x[0] },
	Update:  func(_ *engine.Vertex, heard, x []float64) { x[0] = float64(int(heard[0]+2*heard[1]) % 3) },
}

func neighborhoodOptions(analyses ...string) engine.Options {
	return plusProgram(plusProgram(options(analyses...), "counts", everyCount), "majority", majority)
}

func communities(tb testing.TB, e *engine.Engine) map[string]string {
	labels := map[string]string{}
	require.NoError(tb, e.Read(tb.Context(), "cdlp", func(r *engine.Results) error {
		return r.Each(tb.Context(), func(row engine.Row) error {
			labels[row.ID.String()] = row.Label
			return nil
		})
	}))
	return labels
}

var localAnalyses = []string{"degree", "triangles", "lcc", "counts"}

func requireCounts(t *testing.T, e *engine.Engine, g *oracle.Graph) {
	t.Helper()
	want := map[string]map[string][]float64{"degree": {}, "triangles": {}, "lcc": {}, "counts": {}}
	for v, n := range oracle.Neighborhoods(g) {
		want["degree"][v], want["triangles"][v] = []float64{float64(n.In), float64(n.Out)}, []float64{float64(n.Triangles)}
		want["lcc"][v], want["counts"][v] = []float64{n.Clustering()}, []float64{float64(n.Neighbors), float64(n.Triangles), float64(n.Arcs)}
	}
	for name := range want {
		_, got := results(t, e, name)
		require.Equal(t, want[name], got, name)
	}
}

// wander takes one random way through a history, and calls check after each chapter.
func wander(t *testing.T, random *rand.Rand, undirected bool, analyses []string, check func(*engine.Engine, *oracle.Graph)) {
	dir, cells, g := emptyStore(t, random, undirected), []int{0, 4, 9, 40}[random.IntN(4)], oracle.New(undirected)
	reopen := func() *engine.Engine {
		o := engine.Stress(neighborhoodOptions(analyses...), random, cells)
		o.Threads, o.Undirected = 1+random.IntN(4), undirected
		return open(t, dir, o)
	}
	e, h := reopen(), newHistorian(random, []int{5, 14, 40, 150}[random.IntN(4)])
	for _, lines := range h.chapters() {
		for longest := max([]int{2, 12, 100}[random.IntN(3)], len(lines)/12); len(lines) > 0; {
			n := min(1+random.IntN(longest), len(lines))
			for _, l := range lines[:n] {
				l.applyTo(g)
			}
			for _, a := range apply(t, e, lines[:n]...).Analyses {
				require.NoError(t, a.Err)
			}
			switch lines = lines[n:]; random.IntN(40) {
			case 0, 1:
				require.NoError(t, e.Close())
				e = reopen()
			case 2:
				require.NoError(t, e.Abandon())
				e = reopen()
			case 3, 4, 5:
				require.NoError(t, e.Replan())
			default:
				verify(t, e) // a later fresh run would hide a wrong count
			}
		}
		check(e, g)
	}
}

func TestLocalResultsDoNotDependOnHistory(t *testing.T) {
	for seed := range *historySeeds / 2 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			wander(t, rand.New(rand.NewPCG(uint64(seed), 11)), seed%3 == 0, localAnalyses, func(e *engine.Engine, g *oracle.Graph) {
				requireCounts(t, e, g)
			})
		})
	}
}

func TestGatheredResultsDoNotDependOnHistory(t *testing.T) {
	cases := oracle.Cases()
	sage := cases[slices.IndexFunc(cases, func(c oracle.Case) bool { return c.Algorithm == "sage" })]
	sage.Keys["aggregator"] = "max"
	for seed := range *historySeeds / 2 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 12))
			iterations, precision := 1+random.IntN(6), []int{4, 10, 24}[random.IntN(3)]
			specs := []string{fmt.Sprint("cdlp:iterations=", iterations), fmt.Sprint(sage.Spec(), ",precision=", precision), "majority:iterations=3"}
			var analyses []string
			o := neighborhoodOptions()
			o.Threads, o.Undirected = 1, seed%3 == 0
			for _, spec := range specs {
				analyses = append(analyses, spec+",model="+[]string{"auto", "auto", "full", "full", "stateless"}[random.IntN(5)])
				o.Analyses = append(o.Analyses, spec+",model=stateless")
			}
			wander(t, random, o.Undirected, analyses, func(e *engine.Engine, g *oracle.Graph) {
				require.Equal(t, oracle.Communities(g, iterations), communities(t, e))
				imported := importGraph(t, g, o)
				for _, name := range []string{"sage", "majority"} {
					_, want := results(t, imported, name)
					_, got := results(t, e, name)
					require.Equal(t, want, got, name)
				}
				require.NoError(t, imported.Close())
				if precision == 24 {
					want, err := oracle.Run(g, "sage", sage.Keys)
					require.NoError(t, err)
					_, got := results(t, e, "sage")
					l1, _ := oracle.Deviation(got, want)
					require.LessOrEqual(t, l1, 1e-5)
				}
			})
		})
	}
}
