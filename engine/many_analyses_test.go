package engine_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// oneOfEachMethod has an analysis for each way of keeping results current.
var oneOfEachMethod = []string{"pagerank", "lp", "pagerank:iterations=converge", "sssp:source=0", "wcc", "cdlp:iterations=5", "triangles"}

func copiesOf(spec string, n int) (specs []string) {
	for i := range n {
		specs = append(specs, fmt.Sprintf("a%d=%s", i, spec))
	}
	return specs
}

func TestManySmallAnalysesDemandLittle(t *testing.T) {
	for _, spec := range oneOfEachMethod {
		least := func(n int) int64 {
			o := options(copiesOf(spec, n)...)
			o.Budget, o.Threads = 1<<40, 8
			f, err := engine.PlanFor(engine.Shape{Vertices: 2971, Edges: 12000, Lanes: 2}, o)
			require.NoError(t, err)
			return f.Minimum
		}
		// Its results and arrays by vertex are part of this.
		assert.Less(t, (least(501)-least(1))/500, int64(130<<10+8*os.Getpagesize()), spec)
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the first only moves what pools hold
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func smallGraph() (lines []line) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 1500 {
		lines = append(lines, line{op: "a", src: fmt.Sprint(random.IntN(300)), dst: fmt.Sprint(random.IntN(300)), weight: 2})
	}
	return lines
}

func TestManySmallAnalysesUseLittleHeap(t *testing.T) {
	const more = 20
	for _, spec := range oneOfEachMethod {
		e := open(t, t.TempDir(), engine.NeverPull(options()))
		apply(t, e, smallGraph()...)
		var used, planned [2]int64
		for i, n := range []int{2, 2 + more} {
			for _, named := range copiesOf(spec, n) {
				require.NoError(t, e.Analyze(t.Context(), named))
			}
			apply(t, e, add("1", fmt.Sprint(n)), add("new", "1"), add("0", fmt.Sprint("new", n)))
			used[i], planned[i] = liveHeap(), e.Status().Memory.Working
		}
		assert.Less(t, (used[1]-used[0])/more, int64(96<<10), spec)
		assert.Less(t, used[1]-used[0], planned[1]-planned[0], spec)
		require.NoError(t, e.Close())
	}
}

func TestManySpillsShareADescriptor(t *testing.T) {
	descriptors := func() int {
		entries, err := os.ReadDir("/dev/fd")
		require.NoError(t, err)
		return len(entries)
	}
	e, g := open(t, t.TempDir(), engine.NeverPull(options())), oracle.New(false)
	lines := append(smallGraph(), add("1", "2"), add("new", "1"))
	for _, l := range lines {
		l.applyTo(g)
	}
	apply(t, e, lines[:len(lines)-2]...)
	before := descriptors()
	for _, spec := range copiesOf("pagerank:iterations=2,precision=24,track=3,spill=true", 20) {
		require.NoError(t, e.Analyze(t.Context(), spec))
	}
	apply(t, e, lines[len(lines)-2:]...)
	assert.Less(t, descriptors()-before, 10)

	want, err := oracle.Run(g, "pagerank", map[string]string{"iterations": "2"})
	require.NoError(t, err)
	_, got := results(t, e, "a0")
	_, worst := oracle.Deviation(got, want)
	assert.Less(t, worst, 1e-6)
	verify(t, e)
}

func TestASmallGraphIsNotSpilledUnasked(t *testing.T) {
	o := options(copiesOf("pagerank", 100)...)
	shape := engine.Shape{Vertices: 2971, Edges: 12000}
	f, err := engine.PlanFor(shape, o)
	require.NoError(t, err)
	o.Budget = f.Minimum + 16<<20
	f, err = engine.PlanFor(shape, o)
	require.NoError(t, err)
	require.Equal(t, "selective", f.Analyses[0].Model)
	assert.Less(t, f.Analyses[0].FileBytes, int64(1<<20))
}
