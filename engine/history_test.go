package engine_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

var historySeeds = flag.Int("histories", 48, "how many random histories each property test replays, or a share of them")

func TestMain(m *testing.M) {
	// These tests sync tens of thousands of times, and none of them is about the disk.
	var memory unix.Statfs_t
	if os.Getenv("TMPDIR") == "" && unix.Statfs("/dev/shm", &memory) == nil && memory.Bavail > 1<<18 {
		os.Setenv("TMPDIR", "/dev/shm")
	}
	goleak.VerifyTestMain(m)
}

var models = []string{
	"model=auto", "model=full", "model=stateless", "model=selective", "track=3",
	"model=selective,track=0%", "model=selective,track=20%", "model=selective,track=60%", "model=selective,track=100%",
	"spill=false", "spill=true", "model=selective,track=0%,spill=true", "track=20%,spill=true", "track=3,spill=true",
}

// A chapter is part of a history, with what must hold after it.
type chapter struct {
	lines    []line
	vertices []string
	edges    []oracle.Edge
	results  map[string]map[string][]float64 // by analysis
}

// TestResultsDoNotDependOnHistory replays each history under several
// configurations. All must give the bits of a store that was imported whole and
// computed from scratch on one thread, and those must agree with the oracle.
func TestResultsDoNotDependOnHistory(t *testing.T) {
	cases := oracle.Cases()
	for seed := range *historySeeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 7))
			undirected, precision := random.IntN(3) == 0, []int{4, 10, 10, 24}[random.IntN(4)]
			chosen := []oracle.Case{cases[0], cases[1+seed%(len(cases)-1)]}
			var specs []string
			for _, c := range chosen {
				specs = append(specs, fmt.Sprintf("%s=%s,precision=%d", c.Name, c.Spec(), precision))
			}

			g := oracle.New(undirected)
			var story []chapter
			for _, lines := range newHistorian(random, []int{5, 30, 150}[random.IntN(3)]).chapters() {
				for _, l := range lines {
					l.applyTo(g)
				}
				story = append(story, reference(t, g, undirected, lines, chosen, specs, precision))
			}
			var totals [][4]int64
			for range 3 {
				totals = append(totals, replay(t, random, story, undirected, specs))
			}
			require.Len(t, slices.Compact(totals), 1, "counts depend on where batches end")
		})
	}
}

func reference(t *testing.T, g *oracle.Graph, undirected bool, lines []line, cases []oracle.Case, specs []string, precision int) chapter {
	o := options()
	o.Threads, o.Undirected = 1, undirected
	for _, spec := range specs {
		o.Analyses = append(o.Analyses, spec+",model=stateless")
	}
	e := importGraph(t, g, o)
	c := chapter{lines, g.Vertices(), g.Edges(), map[string]map[string][]float64{}}
	for _, analysis := range cases {
		_, got := results(t, e, analysis.Name)
		c.results[analysis.Name] = got
		want, err := oracle.Run(g, analysis.Algorithm, analysis.Keys)
		require.NoError(t, err)
		// Each iteration rounds by half a unit in the last place. A program that
		// is not linear may amplify that, so it is held to the oracle at 24 bits.
		l1, _ := oracle.Deviation(got, want)
		if analysis.Linear {
			require.LessOrEqual(t, l1, math.Pow(1+math.Ldexp(1, -precision), 20)-1, analysis.Name)
		} else if precision == 24 {
			require.LessOrEqual(t, l1, 1e-4, analysis.Name)
		}
	}
	require.NoError(t, e.Close())
	return c
}

// replay takes one random way through a story, and returns the totals of its reports.
func replay(t *testing.T, random *rand.Rand, story []chapter, undirected bool, specs []string) (totals [4]int64) {
	dir := emptyStore(t, random, undirected)
	var analyses []string
	for _, spec := range specs {
		analyses = append(analyses, spec+","+models[random.IntN(len(models))])
	}
	cells := []int{0, 4, 9, 40}[random.IntN(4)]
	reopen := func() *engine.Engine {
		o := engine.Stress(options(analyses...), random, cells)
		o.Threads, o.Undirected = 1+random.IntN(8), undirected
		return open(t, dir, o)
	}
	e := reopen()
	longest := []int{1, 4, 25, 1000}[random.IntN(4)]
	t.Logf("replaying %q in batches of up to %d", analyses, longest)
	for _, c := range story {
		for lines, once := c.lines, true; len(lines) > 0 || once; once = false {
			n := min(random.IntN(max(longest, len(c.lines)/40)+1), len(lines))
			var b engine.Batch
			for _, l := range lines[:n] {
				l.addTo(&b)
			}
			lines = lines[n:]
			write := e.Apply
			if random.IntN(40) == 0 {
				write = e.Append
			}
			r, err := write(t.Context(), &b)
			require.NoError(t, err)
			for _, a := range r.Analyses {
				require.NoError(t, a.Err)
			}
			totals = [4]int64{totals[0] + r.Added, totals[1] + r.Deleted, totals[2] + r.Updated, totals[3] + r.Ignored}
			switch n := random.IntN(60); {
			case n < 2:
				require.NoError(t, e.Close())
				e = reopen()
			case n < 5:
				require.NoError(t, e.Abandon())
				e = reopen()
			case n < 9:
				require.NoError(t, e.Replan())
			case n < 13:
				require.NoError(t, e.Checkpoint(t.Context()))
			case n < 30:
				verify(t, e) // a later dense run would hide a wrong row
			}
		}
		c.check(t, e)
	}
	require.NoError(t, e.Close())
	return totals
}

func (c chapter) check(t *testing.T, e *engine.Engine) {
	verify(t, e)
	var edges []oracle.Edge
	require.NoError(t, e.Edges(t.Context(), func(src, dst engine.ID, weight float64) error {
		edges = append(edges, oracle.Edge{Src: src.String(), Dst: dst.String(), Weight: weight})
		return nil
	}))
	require.True(t, slices.Equal(c.edges, edges), "edges: want %v, got %v", c.edges, edges)
	require.EqualValues(t, [2]int{len(c.vertices), len(c.edges)}, [2]int{int(e.Status().Vertices), int(e.Status().Edges)})
	for name, want := range c.results {
		ids, got := results(t, e, name)
		require.True(t, slices.Equal(c.vertices, ids), "vertices: want %v, got %v", c.vertices, ids)
		for v, lanes := range want {
			same := slices.EqualFunc(lanes, got[v], func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) })
			require.True(t, same, "%s at %s: want %v, got %v", name, v, lanes, got[v])
		}
	}
}
