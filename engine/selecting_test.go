package engine_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// logLines reads lines of a log, separated by semicolons.
func logLines(text string) (lines []line) {
	for text := range strings.SplitSeq(text, ";") {
		f := append(strings.Fields(text), "", "1")
		l := line{op: f[0], src: f[1], dst: f[2]}
		switch l.op {
		case "sv":
			l.values = f[3 : len(f)-2]
		case "a":
			l.weight = 1
			if f[3] != "" {
				l.weight, _ = strconv.ParseFloat(f[3], 64)
			}
		}
		lines = append(lines, l)
	}
	return lines
}

func TestSelectingScenarios(t *testing.T) {
	for name, batches := range map[string][]string{
		"two shortcuts to one vertex": {"a 0 1; a 1 2; a 2 3; a 3 4; a 4 5", "a 0 4 0.75; a 1 4 0; a 0 1 0.5", "d 0 4; d 1 4"},
		"a tree edge raised":          {"a 0 1 0.1; a 1 2 0.1; a 0 2 0.5; a 2 3 0.1", "a 1 2 0.3", "a 1 2 0.9", "a 0 2 1", "a 1 2 0"},
		"zero cycles cut off":         {"a 0 1 0.5; a 1 2 0; a 2 3 0; a 3 1 0; a 2 1 0; a 3 3 0; a 3 4", "d 0 1", "a 0 3 0", "a 0 3 1", "d 0 3"},
		"a zero cycle entered twice":  {"a 0 1 0.5; a 1 2 0; a 2 3 0; a 3 1 0", "a 0 3 0.5", "d 0 1", "a 0 2 0.5; d 0 3"},
		"the source leaves":           {"a 1 2", "a 0 1; a 2 0", "dv 0", "av 0", "a 0 2", "dv 0; a 0 1"},
		"a bridge":                    {"a 0 1; a 1 2; a 2 0; a 2 3; a 3 4; a 4 5; a 5 3", "d 2 3", "a 4 1; a 1 4", "d 4 1", "d 1 4; a 0 5"},
		"a reused index":              {"a 0 x; a x y; a y z", "dv x", "a b y", "dv b; a -1 z", "a 0 c; a c -1"},
	} {
		for _, undirected := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/undirected=%t", name, undirected), func(t *testing.T) {
				t.Parallel()
				o := engine.NeverPull(withSelecting(options(selectingSpecs()...)))
				o.Undirected = undirected
				e, g := open(t, t.TempDir(), o), oracle.New(undirected)
				applyChecked(t, e, g, line{op: "sv", src: "0", dst: "from", values: []string{"0.5"}})
				for _, batch := range batches {
					applyChecked(t, e, g, logLines(batch)...)
				}
			})
		}
	}
}

func TestComponentsAreNamedWhateverTheOrderOfArrival(t *testing.T) {
	lines := logLines("a pear fig; a fig 007; a 0 pear; a plum -3; a -12 plum; a 99999999999999999999 apple; a apple 5000000000; a b a; a B b")
	for seed := range uint64(4) {
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		e, g := open(t, t.TempDir(), withSelecting(options(selectingSpecs()...))), oracle.New(false)
		for batch := range slices.Chunk(lines, 1+int(seed)) {
			applyChecked(t, e, g, batch...)
		}
		applyChecked(t, e, g, logLines("dv 0; dv -12; dv B")...)
		for v, want := range map[string]string{"pear": "007", "plum": "-3", "apple": "5000000000", "b": "a"} {
			assert.Equal(t, want, rowOf(t, e, "wcc", v).Label)
		}
	}
}

func rowOf(t *testing.T, e *engine.Engine, name, v string) (row engine.Row) {
	t.Helper()
	require.NoError(t, e.Read(t.Context(), name, func(r *engine.Results) (err error) {
		row, err = r.Get(id(v))
		return err
	}))
	return row
}

// importEdges imports edges with integer ids and opens the store.
func importEdges(t *testing.T, o engine.Options, edges func(edge func(u, v int))) (*engine.Engine, string) {
	dir := t.TempDir()
	_, err := engine.Import(t.Context(), dir, o, func(im *engine.Importer) (err error) {
		edges(func(u, v int) {
			if err == nil {
				err = im.Edge(engine.IntID(uint64(u)), engine.IntID(uint64(v)), 1)
			}
		})
		return err
	})
	require.NoError(t, err)
	return open(t, dir, o), dir
}

func TestAPathOfAMillionVertices(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	const last = 999_999
	e, _ := importEdges(t, options("bfs:source=0", "sssp:source=0", "sswp:source=0", "wcc"), func(edge func(u, v int)) {
		for v := range last {
			edge(v, v+1)
		}
	})
	inf := math.Inf(1)
	for _, step := range []struct {
		batch                 string
		hops, distance, width float64
		component             string
	}{
		{"a 7 8 0.5", last, last - 0.5, 0.5, "0"},
		{"d 499999 500000", inf, inf, -inf, "500000"},
		{"a 3 500000 2", 500_003, 500_004, 1, "0"},
	} {
		apply(t, e, logLines(step.batch)...)
		for name, want := range map[string]float64{"bfs": step.hops, "sssp": step.distance, "sswp": step.width} {
			assert.Equal(t, want, rowOf(t, e, name, "999999").Values[0], "%s after %s", name, step.batch)
		}
		assert.Equal(t, step.component, rowOf(t, e, "wcc", "999999").Label)
	}
	verify(t, e)
	vertices := 0
	require.NoError(t, e.Read(t.Context(), "sssp", func(r *engine.Results) error {
		return r.Path(engine.IntID(last), func(engine.Row) error { vertices++; return nil })
	}))
	assert.Equal(t, 500_004, vertices)
}

// giant is a ring of the vertices from 10 up, with chords that make it shallow.
func giant(edge func(u, v int)) {
	const n = 20_000
	random := rand.New(rand.NewPCG(3, 3))
	for v := range n {
		edge(10+v, 10+(v+1)%n)
		for range 5 {
			edge(10+v, 10+random.IntN(n))
		}
	}
}

func TestAGiantComponentIsNotRebuilt(t *testing.T) {
	o := engine.Untimed(options("bfs:source=500", "sswp:source=500", "wcc"))
	e, dir := importEdges(t, o, giant)
	require.NoError(t, e.Close())
	e = open(t, dir, o) // which must not lose the forest
	refined := func(most int64, batch string) {
		for _, a := range apply(t, e, logLines(batch)...).Analyses {
			require.NoError(t, a.Err)
			assert.Zero(t, a.Pulled, "%s after %s", a.Name, batch)
			assert.LessOrEqual(t, a.EdgeOps, most, "%s after %s", a.Name, batch)
		}
	}
	refined(1, "a 9000 500")
	refined(1, "d 9000 500")
	for v := 1000; v < 1400; v += 20 {
		refined(2000, fmt.Sprintf("d %d %d", v, v+1))
	}
	for _, step := range [][2]string{{"dv 10", "11"}, {"a 3 777", "3"}, {"a -1 3; a x 888", "-1"}, {"d 3 777", "11"}} {
		refined(8000, step[0])
		assert.Equal(t, step[1], rowOf(t, e, "wcc", "12345").Label, step[0])
	}
	verify(t, e)

	wide := apply(t, e, logLines("dv 500")...).Analyses
	assert.Equal(t, []int{1, 1, 0}, []int{wide[0].Pulled, wide[1].Pulled, wide[2].Pulled}, "wide damage takes a fresh run")
	assert.Equal(t, math.Inf(1), rowOf(t, e, "bfs", "501").Values[0])
	verify(t, e)
}

func TestWeightsThatCouldImproveAPathAreRefused(t *testing.T) {
	e := open(t, t.TempDir(), withSelecting(options("sssp:source=0")))
	apply(t, e, logLines("a 0 old 2")...)
	refused := func(batch, want string) {
		var b engine.Batch
		for _, l := range logLines(batch) {
			l.addTo(&b)
		}
		_, err := e.Apply(t.Context(), &b)
		assert.ErrorContains(t, err, want)
		_, err = e.Append(t.Context(), &b)
		assert.ErrorContains(t, err, want)
	}
	refused("a 0 1; a old new -0.5", "analysis sssp: edge old -> new has weight -0.5")
	refused("a 0 old -2", "edge 0 -> old has weight -2")
	refused("a 0 1 -1; a 0 1 3", "edge 0 -> 1 has weight -1") // as it would be in a batch of its own
	assert.EqualValues(t, 1, e.Status().Edges)
	apply(t, e, logLines("a 0 1 3")...)

	assert.ErrorContains(t, e.Analyze(t.Context(), "reliable:from=from"), "needs weights from 0 to 1")
	require.NoError(t, e.Drop("sssp"))
	apply(t, e, logLines("a old 1 -4")...)
	assert.ErrorContains(t, e.Analyze(t.Context(), "sssp:source=0"), "edge old -> 1 has weight -4")
	assert.Empty(t, e.Status().Analyses)
	require.NoError(t, e.Analyze(t.Context(), "sswp:source=old"))
	assert.Equal(t, -4.0, rowOf(t, e, "sswp", "1").Values[0])
}

func selectingOptions(prog engine.Selecting) engine.Options {
	o := options()
	o.Algorithms = []engine.Algorithm{{Name: "own", New: func(*engine.Params) engine.Program { return &prog }}}
	return o
}

func TestFalseSelectingProgramsAreRefused(t *testing.T) {
	at := func(x float64) func(*engine.Vertex) (float64, bool) {
		return func(*engine.Vertex) (float64, bool) { return x, true }
	}
	calls := 0.0
	counter := func(*engine.Vertex) (float64, bool) { calls++; return calls, true }
	for want, prog := range map[string]engine.Selecting{
		"lacks Start":                    {},
		"it must be Undirected":          {LeastID: true},
		"not one of the steps":           {Start: at(0), Step: 99},
		"adds and takes the greatest":    {Start: at(0), Step: engine.AddWeight, Greatest: true},
		"multiplies and takes the least": {Start: at(1), Step: engine.TimesWeight},
		"starts at -1":                   {Start: at(-1), Step: engine.TimesWeight, Greatest: true},
		"starts at NaN":                  {Start: at(math.NaN())},
		"got 1 and then 65":              {Start: counter},
	} {
		prog.Column = "value"
		assert.ErrorContains(t, open(t, t.TempDir(), selectingOptions(prog)).Analyze(t.Context(), "own"), want)
	}
}

func TestAStartMayReadDegreesAndVerifyNoticesOneThatChanges(t *testing.T) {
	offset := 0.0
	e := open(t, t.TempDir(), selectingOptions(engine.Selecting{Column: "depth", Step: engine.AddOne, Start: func(v *engine.Vertex) (float64, bool) {
		return offset, v.InDegree == 0
	}}))
	require.NoError(t, e.Analyze(t.Context(), "own"))
	for _, step := range []struct {
		batch string
		depth float64
	}{{"a 1 2; a 2 3", 2}, {"a 0 1", 3}, {"a 3 0", math.Inf(1)}, {"d 1 2", 1}} {
		apply(t, e, logLines(step.batch)...)
		assert.Equal(t, step.depth, rowOf(t, e, "own", "3").Values[0], step.batch)
		verify(t, e)
	}
	offset = 1
	checks, err := e.Verify(t.Context())
	require.NoError(t, err)
	assert.ErrorContains(t, checks[1].Err, "has 0 but starts at 1")
}

func TestASelectingRunCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	e, _ := importEdges(t, selectingOptions(engine.Selecting{Column: "hops", Step: engine.AddOne, Start: func(v *engine.Vertex) (float64, bool) {
		if v.OutDegree == 100 { // more than any sample has
			cancel()
		}
		return 0, v.OutDegree == 100
	}}), func(edge func(u, v int)) {
		for v := range 100 {
			edge(0, v+1)
		}
	})
	require.ErrorIs(t, e.Analyze(ctx, "own"), context.Canceled)
	require.NoError(t, e.Analyze(t.Context(), "own"))
	assert.Equal(t, 1.0, rowOf(t, e, "own", "100").Values[0])
}

func TestVerifyNoticesADamagedForest(t *testing.T) {
	e := open(t, t.TempDir(), options("sssp:source=0", "wcc"))
	apply(t, e, logLines("a 0 1; a 1 2; a 1 3; a 4 5")...)
	for _, c := range []struct {
		name, file string
		at         int
		to         byte
		want       string
	}{
		{"sssp", "costs", 8*2 + 7, 0x41, "where its edge from 1 gives 2"},
		{"sssp", "parents", 4 * 1, 2, "lead to no root"},
		{"sssp", "parents", 4 * 3, 2, "which its path does not give"},
		{"sssp", "results", 16*3 + 7, 0x41, "where its state gives"},
		{"wcc", "labels", 4 * 2, 4, "share an edge but not a component"},
		{"wcc", "parents", 4 * 3, 2, "has no edge to its parent"},
		{"wcc", "results", 8*5 + 7, 0x41, "not labelled with the least id"},
	} {
		file := e.StateFile(c.name, c.file)
		file[c.at], c.to = c.to, file[c.at]
		checks, err := e.Verify(t.Context())
		require.NoError(t, err)
		assert.ErrorContains(t, checks[slices.IndexFunc(checks, func(check engine.Check) bool { return check.Name == c.name })].Err, c.want)
		file[c.at] = c.to
		verify(t, e)
	}
}
