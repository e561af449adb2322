package engine_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func staleAnalyses(e *engine.Engine) (names []string) {
	for _, a := range e.Status().Analyses {
		if a.Stale {
			names = append(names, a.Name)
		}
	}
	return names
}

// allResults returns the results of the analyses that have no error bound. A Get comes first, since it reads the least.
func allResults(t *testing.T, e *engine.Engine) map[string]map[string][]float64 {
	all := map[string]map[string][]float64{}
	for _, a := range e.Status().Analyses {
		if strings.Contains(a.Spec, "converge") {
			continue
		}
		var first engine.Row
		require.NoError(t, e.Read(t.Context(), a.Name, func(r *engine.Results) (err error) {
			first, err = r.Get(id("0"))
			return err
		}))
		_, all[a.Name] = results(t, e, a.Name)
		require.Equal(t, all[a.Name]["0"], append([]float64{}, first.Values...))
	}
	return all
}

func requireResults(t *testing.T, want map[string]map[string][]float64, e *engine.Engine) {
	require.Equal(t, want, allResults(t, e))
}

// afterCrash ends an engine as a crash would, and returns how a new one made each analysis current.
func afterCrash(t *testing.T, e *engine.Engine, dir string) map[string]engine.AnalysisReport {
	want := allResults(t, e)
	require.NoError(t, e.Abandon())
	e = open(t, dir, engine.NeverPull(options()))
	reports, err := e.Refresh(t.Context())
	require.NoError(t, err)
	byName := map[string]engine.AnalysisReport{}
	for _, r := range reports {
		require.NoError(t, r.Err)
		byName[r.Name] = r
	}
	requireResults(t, want, e)
	verify(t, e)
	return byName
}

func TestEveryKindOfAnalysisCatchesUpAfterACrash(t *testing.T) {
	t.Parallel()
	lines := skewed(3, 300, 1500)
	dir := closedStore(t, t.TempDir(), lines[:1480])
	e := open(t, dir, engine.NeverPull(options()))
	for i, l := range lines[1480:] {
		apply(t, e, l, deletion(lines[700+i]), add(fmt.Sprint("new", i%3), "1"))
		if i == 9 {
			_, err := e.WhatIf(t.Context(), timed(0, add("1", "tried")), []string{"rank"}, engine.Filter{}, func(string, engine.Change) error { return nil })
			require.NoError(t, err)
		}
	}
	reports := afterCrash(t, e, dir)
	require.Len(t, reports, len(faultSpecs))
	for name, r := range reports {
		assert.Zero(t, r.Pulled, "%s was recomputed", name)
		assert.Positive(t, r.EdgeOps, name)
	}
}

func TestWhatTheHistoryCannotTellIsRecomputed(t *testing.T) {
	t.Parallel()
	var long []line
	for i := range 3000 {
		long = append(long, add(strconv.Itoa(i%50), strconv.Itoa(100+i)))
	}
	for name, c := range map[string]struct {
		batches    [][]line
		recomputed string
	}{
		"an attribute":     {[][]line{{{op: "sv", src: "2", dst: "seed", values: []string{"3"}}}}, "coem"},
		"a deleted vertex": {[][]line{{{op: "dv", src: "5"}}}, "bfs coem"},
		"a reused index":   {[][]line{{{op: "dv", src: "old"}}, {add("1", "2")}, {add("1", "other")}}, "bfs coem pagerank"},
		"too many changes": {[][]line{long[:1500], long[1500:]}, "bfs coem pagerank"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			e := open(t, dir, engine.NeverPull(options("pagerank:iterations=3", "bfs:source=0", "coem:iterations=3")))
			apply(t, e, append(skewed(1, 60, 300), add("old", "0"), line{op: "sv", src: "1", dst: "seed", values: []string{"1"}})...)
			require.NoError(t, e.Checkpoint(t.Context()))
			for _, lines := range c.batches {
				apply(t, e, lines...)
			}
			for name, r := range afterCrash(t, e, dir) {
				assert.Equal(t, strings.Contains(c.recomputed, name), r.Pulled > 0, name)
			}
		})
	}
}

func TestNoCheckpointCatchesUpOnceIntegersTakeTheIndexesOfOtherIDs(t *testing.T) {
	dir := t.TempDir()
	e := open(t, dir, engine.NeverPull(options("wcc")))
	apply(t, e, add("0", "1"))
	apply(t, e, add("b", "a"))
	require.NoError(t, e.Checkpoint(t.Context()))
	apply(t, e, line{op: "dv", src: "a"}, line{op: "dv", src: "b"})
	apply(t, e, add("2", "3"))
	afterCrash(t, e, dir)
}

func TestTheHistoryIsKeptOnlyForACheckpoint(t *testing.T) {
	e := open(t, t.TempDir(), engine.NeverPull(options("wcc")))
	apply(t, e, skewed(1, 60, 300)...)
	assert.False(t, e.KeepsHistory())
	require.NoError(t, e.Checkpoint(t.Context()))
	apply(t, e, add("1", "new"))
	assert.True(t, e.KeepsHistory())
	require.NoError(t, e.Drop("wcc"))
	apply(t, e, add("2", "new"))
	assert.False(t, e.KeepsHistory())
}

func TestACheckpointComesByItselfAndStopsNoReader(t *testing.T) {
	var engineOf atomic.Pointer[engine.Engine]
	read := make(chan error, 1)
	dir, o := t.TempDir(), options("pagerank")
	o.Checkpoint = time.Millisecond
	e := open(t, dir, engine.AtStep(o, disk.WriteManifest, func() {
		if e := engineOf.Load(); e != nil && e.Status().Version == 1 && engineOf.CompareAndSwap(e, nil) {
			read <- e.Read(t.Context(), "pagerank", func(r *engine.Results) error {
				_, err := r.Get(id("0"))
				return err
			})
		}
	}))
	engineOf.Store(e)
	apply(t, e, skewed(1, 60, 300)...)
	require.NoError(t, <-read)
	require.NoError(t, e.Replan()) // which waits for the checkpoint to end
	require.NoError(t, e.Abandon())
	assert.Empty(t, staleAnalyses(open(t, dir, options())))
}

func TestALazyEngineReadsOnlyWhatItIsAskedFor(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	e := open(t, dir, options("pagerank:iterations=3"))
	var lines []line
	for v := range 4000 {
		lines = append(lines, add(strconv.Itoa(v), strconv.Itoa(v/400)))
	}
	apply(t, e, lines...)
	_, want := results(t, e, "pagerank")
	require.NoError(t, e.Close())
	// Whatever read the last results, or any row, would find them damaged.
	require.NoError(t, rewrite(glob(t, dir, "state", "*", "results")[0], func(b []byte) []byte { b[8*3900]++; return b }))
	rows := glob(t, dir, "state", "*", "rows")[0]
	require.NoError(t, rewrite(rows, func(b []byte) []byte { b[0]++; return b }))

	o := options()
	o.Lazy = true
	e = open(t, dir, o)
	get := func(vertices ...string) error {
		return e.Read(t.Context(), "pagerank", func(r *engine.Results) error {
			for _, v := range vertices {
				row, err := r.Get(id(v))
				if err != nil {
					return err
				}
				assert.Equal(t, want[v], row.Values)
			}
			return nil
		})
	}
	require.NoError(t, get("3", "1000"))
	var best []string
	require.NoError(t, e.Read(t.Context(), "pagerank", func(r *engine.Results) error {
		return r.Top(t.Context(), 1, func(row engine.Row) error {
			best = append(best, row.ID.String())
			return nil
		})
	}))
	assert.Equal(t, []string{"0"}, best)
	assert.False(t, e.Loaded())

	require.ErrorContains(t, get("3", "3900"), "fails its checksum")
	require.NoError(t, get("3", "3900"))
	assert.True(t, e.Loaded())
	_, err := os.Stat(filepath.Join(filepath.Dir(rows), "manifest"))
	assert.ErrorIs(t, err, os.ErrNotExist)
}

func TestALazyEngineLoadsTheStoreForAnyOtherCall(t *testing.T) {
	t.Parallel()
	good, o := closedStore(t, t.TempDir(), skewed(1, 60, 300)), options()
	o.Lazy = true
	for name, call := range map[string]func(e *engine.Engine){
		"vertex": func(e *engine.Engine) {
			v, err := e.Vertex(id("0"))
			require.NoError(t, err)
			require.Positive(t, v.InDegree)
		},
		"apply":  func(e *engine.Engine) { apply(t, e, add("0", "new")) },
		"verify": func(*engine.Engine) {},
	} {
		e := open(t, copyOf(t, good), o)
		require.Empty(t, staleAnalyses(e), name)
		call(e)
		verify(t, e)
	}
}

func TestALazyEngineReadsALongLogWithoutRewritingPartitions(t *testing.T) {
	t.Parallel()
	g, lines := oracle.New(false), skewed(1, 200_000, 240_000)
	for _, l := range lines[40_000:] {
		l.applyTo(g)
	}
	e := importGraph(t, g, options())
	apply(t, e, lines[:40_000]...)
	o := options()
	o.Lazy = true
	e = open(t, e.Crash(t), o)
	_, err := e.Vertex(id("0"))
	require.NoError(t, err)
	require.True(t, e.Loaded())
	require.Zero(t, e.CompactionTime())
}
