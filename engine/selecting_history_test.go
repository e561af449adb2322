package engine_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// A pathCase is an analysis with the oracle's account of it. Paths start at
// the vertex 0, or else at those with the attribute "from".
type pathCase struct {
	spec         string
	rule         oracle.PathRule
	start, worst float64
	// fromAttribute starts at the attribute's vertices; valued takes its number as the start.
	fromAttribute, valued bool
}

func pathCases() []pathCase {
	less, more := func(a, b float64) bool { return a < b }, func(a, b float64) bool { return a > b }
	hop, sum := func(x, _ float64) float64 { return x + 1 }, func(x, w float64) float64 { return x + w }
	product, same := func(x, w float64) float64 { return x * w }, func(x, _ float64) float64 { return x }
	inf := math.Inf(1)
	rule := func(extend func(x, w float64) float64, better func(a, b float64) bool, eitherWay bool) oracle.PathRule {
		return oracle.PathRule{Extend: extend, Better: better, EitherWay: eitherWay}
	}
	return []pathCase{
		{"bfs:source=0", rule(hop, less, false), 0, inf, false, false},
		{"sssp:source=0", rule(sum, less, false), 0, inf, false, false},
		{"sswp:source=0", rule(math.Min, more, false), inf, -inf, false, false},
		{"nearest=bfs:sources=from,undirected", rule(hop, less, true), 0, inf, true, false},
		{"closest=sssp:sources=from,undirected", rule(sum, less, true), 0, inf, true, false},
		{"late:from=from", rule(hop, less, false), 0, inf, true, true},
		{"minimax:from=from", rule(math.Max, less, false), 0, inf, true, true},
		{"reliable:from=from", rule(product, more, false), 0, -inf, true, true},
		{"highest:from=from", rule(same, more, true), 0, -inf, true, true},
	}
}

// withSelecting adds an algorithm for each step that the built-in ones leave out.
func withSelecting(o engine.Options) engine.Options {
	for name, prog := range map[string]engine.Selecting{
		"late":     {Step: engine.AddOne},
		"minimax":  {Step: engine.WorseOfWeight},
		"reliable": {Step: engine.TimesWeight, Greatest: true},
		"highest":  {Step: engine.Unchanged, Greatest: true, Undirected: true},
	} {
		o.Algorithms = append(o.Algorithms, engine.Algorithm{Name: name, Keys: []engine.Key{{Name: "from"}}, New: func(p *engine.Params) engine.Program {
			from, prog := p.Numbers("from", 1), prog
			prog.Column, prog.Start = "value", func(v *engine.Vertex) (float64, bool) { return from.Number(v), from.Has(v) }
			return &prog
		}})
	}
	return o
}

func selectingSpecs() []string {
	specs := []string{"wcc"}
	for _, c := range pathCases() {
		specs = append(specs, c.spec)
	}
	return specs
}

func (c pathCase) starts(g *oracle.Graph) map[string]float64 {
	if !c.fromAttribute {
		return map[string]float64{"0": c.start}
	}
	starts := map[string]float64{}
	for _, v := range g.Vertices() {
		if values := g.Attributes(v)["from"]; values != nil {
			starts[v] = c.start
			if c.valued {
				starts[v], _ = strconv.ParseFloat(values[0], 64)
			}
		}
	}
	return starts
}

// check compares every value with the oracle's, bit for bit, and walks every path.
func (c pathCase) check(t *testing.T, e *engine.Engine, g *oracle.Graph) {
	name, err := engine.SpecName(c.spec)
	require.NoError(t, err)
	starts := c.starts(g)
	best := oracle.BestPaths(g, c.rule, starts)
	require.NoError(t, e.Read(t.Context(), name, func(r *engine.Results) error {
		require.Equal(t, []engine.Figure{{Name: "reached", Value: float64(len(best))}}, r.Summary())
		return r.Each(t.Context(), func(row engine.Row) error {
			v := row.ID.String()
			want, reached := best[v]
			if !reached {
				want = c.worst
			}
			if math.Float64bits(want) != math.Float64bits(row.Values[0]) {
				return fmt.Errorf("%s at %s: want %v, got %v", name, v, want, row.Values[0])
			}
			last, value := "", 0.0
			err := r.Path(row.ID, func(step engine.Row) error {
				next := step.ID.String()
				if start, ok := starts[next]; last == "" && (!ok || start != step.Values[0]) || last != "" && !c.rule.Follows(g, last, next, value, step.Values[0]) {
					return fmt.Errorf("%s: the path to %s takes a false step from %q to %s", name, v, last, next)
				}
				last, value = next, step.Values[0]
				return nil
			})
			if !reached {
				require.ErrorIs(t, err, engine.ErrNoPath)
				return nil
			}
			if err == nil && last != v {
				return fmt.Errorf("%s: the path to %s ends at %s", name, v, last)
			}
			return err
		})
	}))
}

func checkSelecting(t *testing.T, e *engine.Engine, g *oracle.Graph) {
	t.Helper()
	verify(t, e)
	for _, c := range pathCases() {
		c.check(t, e, g)
	}
	want, got := oracle.LeastConnected(g), map[string]string{}
	require.NoError(t, e.Read(t.Context(), "wcc", func(r *engine.Results) error {
		count := len(slices.Compact(slices.Sorted(maps.Values(want))))
		require.Equal(t, []engine.Figure{{Name: "components", Value: float64(count)}}, r.Summary())
		return r.Each(t.Context(), func(row engine.Row) error {
			got[row.ID.String()] = row.Label
			return nil
		})
	}))
	require.Equal(t, want, got)
}

// forestLines draws mutations that keep a graph near a given size. Its weights
// are few and include 0, so that there are many ties and plateaus.
func forestLines(h *historian, g *oracle.Graph, edges, n int) (lines []line) {
	present := g.Edges()
	for len(lines) < n {
		drawn := h.next()
		if h.IntN(2*edges) < len(present) {
			e := present[h.IntN(len(present))]
			drawn = []line{{op: []string{"d", "d", "d", "a"}[h.IntN(4)], src: e.Src, dst: e.Dst}}
		}
		for _, l := range drawn {
			l.weight = 1
			if h.weighted {
				l.weight = []float64{0, 0, 0.1, 0.5, 0.5, 1, h.Float64()}[h.IntN(7)]
			}
			if l.op == "sv" {
				l.dst, l.values = "from", nil
				if h.IntN(2) == 0 {
					l.src, l.values = h.ids[h.IntN(min(len(h.ids), 6))], []string{[]string{"0", "0.25", "1", "3"}[h.IntN(4)]}
				}
			}
			lines = append(lines, l)
		}
	}
	return lines
}

// Each history is checked against the oracle after every batch, so any two
// ways to one graph give the same bits.
func TestSelectingResultsDoNotDependOnHistory(t *testing.T) {
	for seed := range *historySeeds / 2 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 11))
			undirected, cells := random.IntN(3) == 0, []int{0, 4, 9, 40}[random.IntN(4)]
			dir := emptyStore(t, random, undirected)
			reopen := func() *engine.Engine {
				o := engine.Stress(withSelecting(options(selectingSpecs()...)), random, cells)
				o.Threads, o.Undirected = 1+random.IntN(4), undirected
				return open(t, dir, o)
			}
			vertices := []int{5, 25, 120}[seed%3]
			h, g, e := newHistorian(random, vertices), oracle.New(undirected), reopen()
			edges := vertices * (1 + random.IntN(3))
			checkSelecting(t, e, g)
			for step := range 30 {
				n := 1 + random.IntN([]int{3, 12, vertices}[random.IntN(3)])
				if step == 1 {
					n = 2 * edges
				}
				lines := forestLines(h, g, edges, n)
				for i := 0; i < vertices && step == 27; i++ {
					lines = append(lines, line{op: "dv", src: h.ids[i]})
				}
				applyChecked(t, e, g, lines...)
				switch random.IntN(40) {
				case 0:
					require.NoError(t, e.Close())
					e = reopen()
				case 1:
					require.NoError(t, e.Abandon())
					e = reopen()
				case 2, 3:
					require.NoError(t, e.Replan())
				}
			}
		})
	}
}

func applyChecked(t *testing.T, e *engine.Engine, g *oracle.Graph, lines ...line) {
	t.Helper()
	for _, l := range lines {
		l.applyTo(g)
	}
	for _, a := range apply(t, e, lines...).Analyses {
		require.NoError(t, a.Err)
	}
	checkSelecting(t, e, g)
}
