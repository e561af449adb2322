package engine_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// skewed returns distinct edges among n vertices, with most of their ends at low ids.
func skewed(seed uint64, n, edges int) []line {
	random, seen := rand.New(rand.NewPCG(seed, 1)), map[[2]int]bool{}
	end := func() int { return int(float64(n) * math.Pow(random.Float64(), 3)) }
	var lines []line
	for len(lines) < edges {
		if e := [2]int{end(), end()}; !seen[e] {
			seen[e], lines = true, append(lines, add(strconv.Itoa(e[0]), strconv.Itoa(e[1])))
		}
	}
	return lines
}

// counting returns an algorithm that gives each vertex its in-degree, and counts the calls to its Update.
func counting(calls *atomic.Int64, hook func(v *engine.Vertex)) engine.Algorithm {
	return engine.Algorithm{Name: "count", New: func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"n"}, Plain: 1,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 0 },
			Message: func(_ *engine.Vertex, _, m []float64) { m[0] = 1 },
			Update: func(v *engine.Vertex, sum, x []float64) {
				calls.Add(1)
				hook(v)
				x[0] = sum[0]
			},
		}
	}}
}

func TestCleanStateReopensAndAnyOtherIsRebuilt(t *testing.T) {
	var calls atomic.Int64
	dir, o := t.TempDir(), options("count")
	o.Algorithms = []engine.Algorithm{counting(&calls, func(*engine.Vertex) {})}
	e := open(t, dir, o)
	apply(t, e, skewed(1, 50, 300)...)
	_, want := results(t, e, "count")

	reopen := func() (recomputed bool) {
		calls.Store(0)
		e = open(t, dir, o)
		_, got := results(t, e, "count")
		require.Equal(t, want, got)
		return calls.Load() > 0
	}
	require.NoError(t, e.Close())
	require.False(t, reopen())

	apply(t, e)
	require.NoError(t, e.Abandon())
	require.False(t, reopen(), "it catches up from its checkpoint")

	require.NoError(t, e.Close())
	rows, err := filepath.Glob(filepath.Join(dir, "state", "*", "rows"))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(rows[0], []byte("damage"), 0o666))
	require.True(t, reopen())
}

func TestRefusalNamesABudgetThatWorks(t *testing.T) {
	dir := t.TempDir()
	e := open(t, dir, options())
	apply(t, e, skewed(2, 20_000, 40_000)...)
	require.NoError(t, e.Close())

	needs := map[string]int64{}
	for _, model := range []string{"auto", "full"} {
		o := options("pagerank:iterations=40,model=" + model)
		var refusal *engine.BudgetError
		o.Budget = 1 << 20
		_, err := engine.Open(t.Context(), dir, o)
		require.ErrorAs(t, err, &refusal)
		needs[model] = refusal.Minimum

		o.Budget = refusal.Minimum - 1<<20
		_, err = engine.Open(t.Context(), dir, o)
		require.ErrorAs(t, err, &refusal)
		require.Equal(t, needs[model], refusal.Minimum)

		o.Budget = refusal.Minimum
		e = open(t, dir, o)
		require.LessOrEqual(t, e.Status().Memory.Total(), o.Budget)
		require.Equal(t, model == "full", e.Status().Analyses[0].Model == "full")

		var b engine.Batch
		for _, l := range skewed(3, 20_000, 100_000) {
			l.addTo(&b)
		}
		_, err = e.Apply(t.Context(), &b)
		require.ErrorAs(t, err, &refusal)
		require.EqualValues(t, 40_000, e.Status().Edges)
		verify(t, e)
		require.NoError(t, e.Close())
	}
	require.Greater(t, needs["full"], needs["auto"])
}

func TestAnAnalysisThatOutgrowsTheBudgetCanBeDropped(t *testing.T) {
	dir, o := t.TempDir(), options("lp", "pagerank")
	o.Budget = 128 << 20
	e := open(t, dir, o)
	lines := skewed(1, 5000, 20_000)
	for v := range 3000 {
		lines = append(lines, line{op: "sv", src: strconv.Itoa(v), dst: "label", values: []string{strconv.Itoa(v)}})
	}
	var refusal *engine.BudgetError
	require.ErrorAs(t, apply(t, e, lines...).Analyses[0].Err, &refusal)
	require.NoError(t, e.Close())

	o.Analyses = nil
	e = open(t, dir, o)
	require.ErrorAs(t, e.Status().Analyses[0].Err, &refusal)
	ids, _ := results(t, e, "pagerank")
	require.Len(t, ids, int(e.Status().Vertices))
	_, err := e.Apply(t.Context(), &engine.Batch{})
	require.ErrorAs(t, err, &refusal)
	require.NoError(t, e.Drop("lp"))
	apply(t, e, add("1", "new"))
	verify(t, e)
}

func TestHubsAreDeletedUnderTheLeastBudget(t *testing.T) {
	dir, o := t.TempDir(), options()
	var lines []line
	for v := range 90_000 {
		lines = append(lines, add(strconv.Itoa(3+v/3), strconv.Itoa(v%3)))
	}
	e := open(t, dir, o)
	apply(t, e, lines...)
	require.NoError(t, e.Close())
	f, err := engine.Plan(dir, o)
	require.NoError(t, err)

	var b engine.Batch
	for _, hub := range []string{"0", "1", "2", "2"} {
		b.DeleteVertex(id(hub))
	}
	o.Budget = f.Minimum
	report, err := open(t, dir, o).Apply(t.Context(), &b)
	require.NoError(t, err)
	require.EqualValues(t, 90_000, report.Deleted)
}

func TestRowsFromALargerBudgetAreKeptInPart(t *testing.T) {
	dir, o := t.TempDir(), options("pagerank:iterations=40")
	e := open(t, dir, o)
	apply(t, e, skewed(2, 20_000, 60_000)...)
	all := e.Status().Analyses[0].Tracked
	require.NoError(t, e.Close())

	f, err := engine.Plan(dir, o)
	require.NoError(t, err)
	o.Budget = f.Minimum + 4<<20
	e = open(t, dir, o)
	require.Zero(t, apply(t, e).Analyses[0].Pulled)
	require.Equal(t, "selective", e.Status().Analyses[0].Model)
	require.Less(t, e.Status().Analyses[0].Tracked, all)
	verify(t, e)
}

func TestReadersSeeWholeVersionsAndDoNotWait(t *testing.T) {
	var calls atomic.Int64
	var stall atomic.Bool
	stalled, resume := make(chan struct{}), make(chan struct{})
	o := options("count:iterations=2")
	o.Algorithms = []engine.Algorithm{counting(&calls, func(*engine.Vertex) {
		if stall.CompareAndSwap(true, false) {
			close(stalled)
			<-resume
		}
	})}
	e := open(t, t.TempDir(), o)
	// Each version adds two edges, so its in-degrees add up to twice its number.
	read := func() (version uint64, err error) {
		err = e.Read(t.Context(), "count", func(r *engine.Results) error {
			sum := 0.0
			err := r.Each(t.Context(), func(row engine.Row) error { sum += row.Values[0]; return nil })
			version = r.Version()
			if err == nil && sum != 2*float64(version) {
				err = fmt.Errorf("version %d has %v edges", version, sum)
			}
			return err
		})
		return version, err
	}
	const versions = 150
	var writer errgroup.Group
	writer.Go(func() (err error) {
		for i := 1; i <= versions && err == nil; i++ {
			var b engine.Batch
			add(fmt.Sprint("a", i), "hub").addTo(&b)
			add("hub", fmt.Sprint("b", i)).addTo(&b)
			stall.Store(i == versions)
			_, err = e.Apply(t.Context(), &b)
		}
		return err
	})
	for waiting := true; waiting; {
		select {
		case <-stalled:
			waiting = false
		default:
		}
		version, err := read()
		require.NoError(t, err)
		require.True(t, waiting || version == versions-1)
	}
	close(resume)
	require.NoError(t, writer.Wait())
}

func TestAFaultyOrInterruptedAnalysisHarmsNoOther(t *testing.T) {
	var calls atomic.Int64
	ctx, cancel := context.WithCancel(t.Context())
	o := options("count", "pagerank")
	o.Algorithms = append(o.Algorithms, counting(&calls, func(v *engine.Vertex) {
		switch v.InDegree {
		case 2:
			panic("two is too many")
		case 3:
			cancel()
		}
	}))
	e := open(t, t.TempDir(), o)
	report := apply(t, e, add("1", "0"), add("2", "0"))
	require.ErrorContains(t, report.Analyses[0].Err, "analysis count: panic: two is too many")
	require.NoError(t, report.Analyses[1].Err)
	require.ErrorContains(t, e.Read(t.Context(), "count", func(*engine.Results) error { return nil }), "too many")

	var b engine.Batch
	add("3", "0").addTo(&b)
	report, err := e.Apply(ctx, &b)
	require.NoError(t, err)
	require.NoError(t, report.Analyses[1].Err, "a refinement is not interrupted")
	require.False(t, e.Status().Analyses[1].Stale)
	_, counts := results(t, e, "count")
	require.Equal(t, []float64{3}, counts["0"])
	verify(t, e)
}

func TestAnAnalysisThatKeepsFailingIsTriedSeldom(t *testing.T) {
	var calls, tries atomic.Int64
	var broken atomic.Bool
	o := options("count")
	o.Threads, o.Algorithms = 1, []engine.Algorithm{counting(&calls, func(*engine.Vertex) {
		if broken.Load() {
			tries.Add(1)
			panic("broken")
		}
	})}
	e := open(t, t.TempDir(), o)
	broken.Store(true)
	for i := range 100 {
		require.ErrorContains(t, apply(t, e, add(strconv.Itoa(i+1), "0")).Analyses[0].Err, "broken")
	}
	require.Less(t, tries.Load(), int64(12))
	broken.Store(false)
	_, counts := results(t, e, "count")
	require.Equal(t, []float64{100}, counts["0"])
}

func TestAFailedReplacementKeepsTheOldAnalysis(t *testing.T) {
	e := open(t, t.TempDir(), options("p=pagerank"))
	apply(t, e, add("1", "2"), line{op: "sv", src: "1", dst: "s", values: []string{"1e300"}})
	_, want := results(t, e, "p")
	require.ErrorContains(t, e.Analyze(t.Context(), "p=pagerank:seeds=s"), "too large")
	_, got := results(t, e, "p")
	require.Equal(t, want, got)
	require.Equal(t, "pagerank", e.Status().Analyses[0].Spec)

	require.NoError(t, e.Drop("p"))
	require.ErrorIs(t, e.Drop("p"), engine.ErrNoAnalysis)
}

func TestBadSpecs(t *testing.T) {
	e := open(t, t.TempDir(), options())
	for spec, want := range map[string]string{
		"pagernak":                           `did you mean "pagerank"?`,
		"pagerank:iteratons=3":               `did you mean "iterations"?`,
		"pagerank:model=selectiv":            `did you mean "selective"?`,
		"pagerank:precision=25":              "from 4 to 24",
		"pagerank:damping=NaN":               "from 0 to 1",
		"pagerank:track=120%":                "want a share",
		"pagerank:model=full,track=5":        "track does not apply",
		"pagerank:tolerance=0.1":             "tolerance does not apply",
		"pagerank:damping=0.1,damping=0.2":   "given twice",
		"../x=pagerank":                      "a name has up to 64",
		"lp:model=minimal":                   "not linear",
		"pagerank:model=minimal,precision=8": "set tolerance instead",
	} {
		var specErr *engine.SpecError
		err := e.Analyze(t.Context(), spec)
		require.ErrorAs(t, err, &specErr, spec)
		require.ErrorContains(t, err, want)
	}
}

func TestAFalseClaimOfLinearityIsCaught(t *testing.T) {
	o := options()
	o.Algorithms = []engine.Algorithm{{Name: "square", New: func(*engine.Params) engine.Program {
		return &engine.Synchronous{
			Columns: []string{"x"}, Plain: 1, Linear: true,
			Init:    func(_ *engine.Vertex, x []float64) { x[0] = 1 },
			Message: func(_ *engine.Vertex, x, m []float64) { m[0] = x[0] * x[0] },
			Update:  func(_ *engine.Vertex, sum, x []float64) { x[0] = sum[0] },
		}
	}}}
	require.ErrorContains(t, open(t, t.TempDir(), o).Analyze(t.Context(), "square"), "declared linear, but Message gives")
}

// Fixed point follows the size of the messages, so the unit of weights does not matter.
func TestWeightsInAnyUnit(t *testing.T) {
	huge := line{op: "a", src: "1", dst: "2", weight: 1e50}
	require.ErrorContains(t, apply(t, open(t, t.TempDir(), options("pagerank:weighted")), huge).Analyses[0].Err, "scale them down")

	for _, unit := range []float64{1e-15, 1e15} {
		g, lines := oracle.New(false), skewed(4, 30, 200)
		for i := range lines {
			lines[i].weight = unit * math.Pow(10, float64(i%7))
			lines[i].applyTo(g)
		}
		e := open(t, t.TempDir(), options("pagerank:weighted,precision=24"))
		apply(t, e, lines...)
		_, got := results(t, e, "pagerank")
		want, err := oracle.Run(g, "pagerank", map[string]string{"weighted": "true"})
		require.NoError(t, err)
		_, worst := oracle.Deviation(got, want)
		require.Less(t, worst, 1e-6)
	}
}

func TestTopBreaksTiesByID(t *testing.T) {
	var calls atomic.Int64
	o := options("count:iterations=1")
	o.Algorithms = []engine.Algorithm{counting(&calls, func(*engine.Vertex) {})}
	e := open(t, t.TempDir(), o)
	apply(t, e, append(skewed(5, 30_000, 60_000), add("z", "y"), add("z", "-4"), add("z", "x"))...)
	want, values := results(t, e, "count")
	slices.SortStableFunc(want, func(a, b string) int { return int(values[b][0] - values[a][0]) })
	for _, k := range []int{0, 1, 100, 17_000, math.MaxInt} {
		var got []string
		require.NoError(t, e.Read(t.Context(), "count", func(r *engine.Results) error {
			return r.Top(t.Context(), k, func(row engine.Row) error { got = append(got, row.ID.String()); return nil })
		}))
		require.True(t, slices.Equal(want[:min(k, len(want))], got), "top %d", k)
	}
}
