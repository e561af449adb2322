package engine_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// bothTotals packs a vertex's total weights, which are small whole numbers, into one number.
func bothTotals(v *engine.Vertex) float64 { return 1000*v.InWeight + v.OutWeight }

func algorithmOf(name string, program engine.Program) engine.Algorithm {
	return engine.Algorithm{Name: name, New: func(*engine.Params) engine.Program { return program }}
}

// totalReaders has a program of each kind whose result at a vertex is bothTotals.
// Those with several functions show what each of them sees in a column of its own.
func totalReaders() []engine.Algorithm {
	start := func(v *engine.Vertex, x []float64) { x[0], x[1], x[2] = bothTotals(v), 0, 0 }
	message := func(v *engine.Vertex, x, message []float64) {
		message[0], message[1], message[2] = 0, x[0], bothTotals(v)
	}
	update := func(v *engine.Vertex, heard, x []float64) { x[0], x[1], x[2] = heard[1], heard[2], bothTotals(v) }
	columns := []string{"init", "message", "update"}
	return []engine.Algorithm{
		algorithmOf("local", &engine.Local{
			Columns: []string{"x"}, Value: func(v *engine.Vertex, _ engine.Neighborhood, x []float64) { x[0] = bothTotals(v) },
		}),
		algorithmOf("selecting", &engine.Selecting{
			Column: "x", Step: engine.WorseOfWeight, Greatest: true,
			Start: func(v *engine.Vertex) (float64, bool) { return bothTotals(v), true },
		}),
		algorithmOf("gathering", &engine.Gathering{
			Columns: columns, Largest: 1, Kept: 2, Iterations: 1, Init: start, Message: message, Update: update,
		}),
		algorithmOf("plain", &engine.Synchronous{
			Columns: columns, Plain: 1, Kept: 2, ReadsInWeight: true, Iterations: 1, Init: start, Message: message, Update: update,
		}),
		algorithmOf("converged", &engine.Synchronous{
			Columns: []string{"x"}, Plain: 1, ReadsInWeight: true, Linear: true,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 0 },
			Message: func(_ *engine.Vertex, _, message []float64) { message[0] = 0 },
			Update:  func(v *engine.Vertex, _, x []float64) { x[0] = bothTotals(v) },
		}),
	}
}

func TestEveryKindOfProgramReadsCurrentTotalWeights(t *testing.T) {
	for _, spec := range []string{"local", "selecting", "gathering:precision=24", "plain:precision=24", "converged:iterations=converge,tolerance=1e-8"} {
		for _, undirected := range []bool{false, true} {
			t.Run(fmt.Sprint(spec, undirected), func(t *testing.T) {
				random, dir, g := rand.New(rand.NewPCG(1, 2)), t.TempDir(), oracle.New(undirected)
				o := engine.NeverPull(options("x=" + spec))
				o.Algorithms, o.Undirected = totalReaders(), undirected
				e, h := open(t, dir, o), newHistorian(random, 12)
				for step := range 100 {
					lines := h.next()
					for i := range lines {
						// The first weights are all 1, for which no totals are kept.
						lines[i].weight = float64(1 + random.IntN(1+min(step/10, 8)))
						lines[i].applyTo(g)
					}
					require.NoError(t, apply(t, e, lines...).Analyses[0].Err)
					if step == 60 {
						require.NoError(t, e.Close())
						e = open(t, dir, o)
					}
					want := map[string]float64{}
					for _, edge := range g.Edges() {
						want[edge.Src] += edge.Weight
						want[edge.Dst] += 1000 * edge.Weight
						if undirected && edge.Src != edge.Dst {
							want[edge.Dst] += edge.Weight
							want[edge.Src] += 1000 * edge.Weight
						}
					}
					_, got := results(t, e, "x")
					for v, lanes := range got {
						for _, lane := range lanes {
							require.InDelta(t, want[v], lane, 0.01, "vertex %s at step %d", v, step)
						}
					}
				}
				verify(t, e)
			})
		}
	}
}

func TestAnUndeclaredReadOfInWeightIsRefused(t *testing.T) {
	o := options()
	o.Algorithms = []engine.Algorithm{algorithmOf("mean", &engine.Synchronous{
		Columns: []string{"x"}, Weighted: 1, Linear: true,
		Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
		Message: func(_ *engine.Vertex, x, message []float64) { message[0] = x[0] },
		Update: func(v *engine.Vertex, sum, x []float64) {
			x[0] = 0
			if v.InWeight > 0 {
				x[0] = sum[0] / v.InWeight
			}
		},
	})}
	e := open(t, t.TempDir(), o)
	apply(t, e, add("a", "b"))
	for _, spec := range []string{"mean", "mean:iterations=converge"} {
		assert.ErrorContains(t, e.Analyze(t.Context(), spec), "it reads InWeight and does not set ReadsInWeight")
	}
}

func TestBuiltInProgramsThatReadNoTotalsKeepNone(t *testing.T) {
	for _, spec := range []string{"degree", "triangles", "lcc", "cdlp", "wcc", "bfs:source=1", "sssp:source=1", "sswp:source=1", "pagerank", "sage:aggregator=max,weights=1|1"} {
		bytes := func(weighted bool) int64 {
			f, err := engine.PlanFor(engine.Shape{Vertices: 1e5, Edges: 1e6, Lanes: 1, Weighted: weighted}, options(spec))
			require.NoError(t, err)
			return f.Analyses[0].FileBytes
		}
		assert.Equal(t, bytes(false), bytes(true), spec)
	}
}
