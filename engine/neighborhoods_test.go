package engine_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// Every one of the 64 sets of arcs on three vertices becomes every other, in
// one batch, with a loop at one corner and a fourth vertex joined to all three.
func TestEveryChangeToATriangle(t *testing.T) {
	arcs := [6][2]int{{0, 1}, {1, 0}, {0, 2}, {2, 0}, {1, 2}, {2, 1}}
	for _, undirected := range []bool{false, true} {
		o := engine.NeverPull(neighborhoodOptions(localAnalyses...))
		o.Undirected = undirected
		e, g := open(t, t.TempDir(), o), oracle.New(undirected)
		for shift := 6; shift >= 0; shift -= 6 {
			var lines []line
			for change := range 64 * 64 {
				corner := func(i int) string { return fmt.Sprint(4*change + (i+change)%4) }
				lines = append(lines, add(corner(0), corner(0)), add(corner(3), corner(0)), add(corner(1), corner(3)), add(corner(3), corner(2)))
				for i, arc := range arcs {
					l := add(corner(arc[0]), corner(arc[1]))
					if change>>shift>>i&1 == 0 {
						l = deletion(l)
					}
					lines = append(lines, l)
				}
			}
			for few := range slices.Chunk(lines, len(lines)/4) {
				for _, l := range few {
					l.applyTo(g)
				}
				for _, a := range apply(t, e, few...).Analyses {
					require.Zero(t, a.Pulled, "%s took a fresh run", a.Name)
				}
			}
			requireCounts(t, e, g)
		}
	}
}

// Two hubs share more neighbours than a window or a worker's ballot holds, and
// there are more vertices than can be hubs of a fresh run.
func TestNeighborhoodsOfHubs(t *testing.T) {
	const spokes = 40_000
	e := open(t, t.TempDir(), engine.NeverPull(neighborhoodOptions("counts", "cdlp:iterations=1")))
	var lines []line
	for i := range spokes {
		v, next := fmt.Sprint(2+i), fmt.Sprint(2+(i+1)%spokes)
		lines = append(lines, add("0", v), add(v, "1"), add(v, next))
	}
	apply(t, e, lines...)
	require.Equal(t, "2", communities(t, e)["0"], "every vote ties")

	apply(t, e, add("0", "1"), add("1", "0"), add("39000", "0"))
	_, counts := results(t, e, "counts")
	require.Equal(t, []float64{spokes + 1, 2 * spokes, 2 * spokes}, counts["0"])
	require.Equal(t, []float64{spokes + 1, 2 * spokes, 2*spokes + 1}, counts["1"])
	require.Equal(t, []float64{4, 5, 6}, counts["7"])
	verify(t, e)

	apply(t, e, line{op: "dv", src: "1"})
	_, counts = results(t, e, "counts")
	require.Equal(t, []float64{spokes, spokes, spokes}, counts["0"])
	require.Equal(t, "39000", communities(t, e)["0"], "it votes twice")
	verify(t, e)
}

// Each long id falls between the last two, which uses up any gap between their tags.
func TestCommunitiesBreakTiesByIDInAnyOrderOfArrival(t *testing.T) {
	ids := []string{"a", "z", "-5", "-40", "3", "400000000000", "007"}
	for name := "m"; len(ids) < 70; name += "m" {
		ids = append(ids, name+[]string{"a", "z"}[len(ids)%2])
	}
	for range 2 {
		e, g := open(t, t.TempDir(), engine.NeverPull(options("cdlp:iterations=2"))), oracle.New(false)
		for i := 2; i < len(ids); i++ {
			lines := []line{add(ids[i], ids[i-1]), add(ids[i-2], ids[i])}
			for _, l := range lines {
				l.applyTo(g)
			}
			apply(t, e, lines...)
			require.Equal(t, oracle.Communities(g, 2), communities(t, e))
		}
		verify(t, e)
		slices.Reverse(ids)
	}
}

func TestNeighborhoodSummaries(t *testing.T) {
	e := open(t, t.TempDir(), options("degree", "triangles", "lcc", "simple=lcc:directed=false"))
	summary := func(name string) (figures []engine.Figure) {
		require.NoError(t, e.Read(t.Context(), name, func(r *engine.Results) error {
			figures = r.Summary()
			return nil
		}))
		return figures
	}
	require.Empty(t, summary("degree"))
	require.Equal(t, []engine.Figure{{Name: "mean"}}, summary("lcc"))
	apply(t, e, add("a", "b"), add("b", "a"), add("a", "c"), add("b", "c"), add("a", "a"), add("a", "d"))
	require.Equal(t, []engine.Figure{
		{Name: "in_degree 1", Value: 2}, {Name: "in_degree 2-3", Value: 2},
		{Name: "out_degree 0", Value: 2}, {Name: "out_degree 2-3", Value: 1}, {Name: "out_degree 4-7", Value: 1},
	}, summary("degree"))
	require.Equal(t, []engine.Figure{{Name: "total", Value: 1}}, summary("triangles"))
	require.InDelta(t, (1./6+1./2+1)/4, summary("lcc")[0].Value, 1e-15)
	require.InDelta(t, (1./3+1+1)/4, summary("simple")[0].Value, 1e-15)
}

// On a ring of triangles one edge costs a few operations, also after the store
// is opened again, and a batch that brings the whole graph costs a fresh run.
func TestNeighborhoodWorkFollowsTheBatch(t *testing.T) {
	const n = 5000
	dir, o := t.TempDir(), engine.Untimed(options("triangles", "lcc", "cdlp:iterations=3"))
	e := open(t, dir, o)
	var lines []line
	for v := range n {
		lines = append(lines, add(fmt.Sprint(v), fmt.Sprint((v+1)%n)), add(fmt.Sprint(v), fmt.Sprint((v+2)%n)))
	}
	for _, a := range apply(t, e, lines...).Analyses {
		require.Zero(t, a.Pushed, a.Name)
	}
	require.NoError(t, e.Close())
	e = open(t, dir, o)
	for _, a := range apply(t, e, add("100", "103")).Analyses {
		require.Zero(t, a.Pulled, a.Name)
		require.Less(t, a.EdgeOps, int64(300), a.Name)
	}
	verify(t, e)
}

func TestNeighborhoodProgramsAreChecked(t *testing.T) {
	gathering := func(change func(*engine.Gathering)) *engine.Gathering {
		g := *majority
		change(&g)
		return &g
	}
	local := func(value func(n engine.Neighborhood) float64) *engine.Local {
		return &engine.Local{Columns: []string{"x"}, Neighbors: true, Value: func(_ *engine.Vertex, n engine.Neighborhood, x []float64) { x[0] = value(n) }}
	}
	faults := map[string]engine.Program{
		"it lacks Value": &engine.Local{Columns: []string{"x"}},
		"it reads Triangles and does not declare it": local(func(n engine.Neighborhood) float64 { return float64(n.Triangles) }),
		"x is +Inf at a vertex with":                 local(func(n engine.Neighborhood) float64 { return 1 / float64(n.Neighbors-1) }),
		"its Value is not pure":                      &engine.Local{Columns: []string{"x"}, Value: func(*engine.Vertex, engine.Neighborhood, []float64) {}},
		"either Largest lanes or a Commonest one":    gathering(func(g *engine.Gathering) { g.Largest = 1 }),
		"it is Named and has functions":              gathering(func(g *engine.Gathering) { g.Named = true }),
		"its Message is not pure":                    gathering(func(g *engine.Gathering) { g.Kept = 2 }),
		"a message of iteration 1 is too large": gathering(func(g *engine.Gathering) {
			g.Init = func(_ *engine.Vertex, x []float64) { x[0] = 1e60 }
		}),
	}
	o := options()
	wanted := slices.Sorted(maps.Keys(faults))
	for i, want := range wanted {
		o = plusProgram(o, fmt.Sprint("faulty", i), faults[want])
	}
	e := open(t, t.TempDir(), o)
	apply(t, e, add("a", "b"))
	for i, want := range wanted {
		require.ErrorContains(t, e.Analyze(t.Context(), fmt.Sprint("faulty", i)), want)
	}
	for spec, want := range map[string]string{
		"cdlp:precision=8": "does not apply", "cdlp:model=minimal": "model=minimal", "triangles:iterations=3": "iterations",
		"sage:aggregator=max,weights=1|1,iterations=2": "runs exactly 1",
	} {
		require.ErrorContains(t, e.Analyze(t.Context(), spec), want)
	}
}

func TestVerifyFindsWrongNeighborhoods(t *testing.T) {
	e := open(t, t.TempDir(), options("triangles", "cdlp:iterations=2"))
	apply(t, e, add("a", "b"), add("b", "c"), add("c", "a"))
	for _, damage := range []struct {
		analysis, file string
		at             int
		want           string
	}{
		{"triangles", "counts", 0, "counts differ"},
		{"triangles", "results", 0, "where a fresh run gives [1]"},
		{"cdlp", "messages-1", 0, "messages of iteration 2 differ"},
		{"cdlp", "results", 7, "where a fresh run gives"},
		{"cdlp", "order", 6, "out of place"},
	} {
		file := e.StateFile(damage.analysis, damage.file)
		file[damage.at] ^= 1
		checks, err := e.Verify(t.Context())
		require.NoError(t, err)
		i := slices.IndexFunc(checks, func(c engine.Check) bool { return c.Name == damage.analysis })
		require.ErrorContains(t, checks[i].Err, damage.want)
		file[damage.at] ^= 1
		verify(t, e)
	}
}
