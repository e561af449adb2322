package engine_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// A table is results as text, by id.
type table map[string]string

func rowText(row *engine.Row) string {
	if row == nil {
		return ""
	}
	return fmt.Sprint(row.Label, row.Values)
}

func tableOf(t *testing.T, e *engine.Engine, name string) table {
	t.Helper()
	rows := table{}
	require.NoError(t, e.Read(t.Context(), name, func(r *engine.Results) error { return rows.fill(t.Context(), r) }))
	return rows
}

func (rows table) fill(ctx context.Context, r *engine.Results) error {
	return r.Each(ctx, func(row engine.Row) error {
		rows[row.ID.String()] = rowText(&row)
		return nil
	})
}

func (rows table) change(t *testing.T, c engine.Change) error {
	t.Helper()
	require.Equal(t, rows[c.ID.String()], rowText(c.Old), "the old result of %s", c.ID)
	require.NotEqual(t, rowText(c.Old), rowText(c.New))
	rows[c.ID.String()] = rowText(c.New)
	if c.New == nil {
		delete(rows, c.ID.String())
	}
	return nil
}

var everyKind = []string{
	"pagerank:iterations=4", "share=pagerank:iterations=3,normalize=true,track=30%", "sssp:source=0", "wcc", "triangles", "cdlp:iterations=2",
	"converged=pagerank:iterations=converge", "minimal=katz:iterations=4,alpha=0.01,model=minimal",
}

func nameOf(spec string) string {
	name, _ := engine.SpecName(spec)
	return name
}

func randomBatch(h *historian, longest int) (*engine.Batch, []line) {
	b, lines := &engine.Batch{}, []line{}
	for range h.IntN(longest + 1) {
		lines = append(lines, h.next()...)
	}
	for _, l := range lines {
		l.addTo(b)
	}
	return b, lines
}

// TestWatchHistory rebuilds every version's results from the changes alone,
// with watchers that lag, so that indexes have been reused by the time they read.
func TestWatchHistory(t *testing.T) {
	for seed := range *historySeeds / 3 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 12))
			h, spec := newHistorian(random, 20), everyKind[seed%len(everyKind)]
			e, name := open(t, t.TempDir(), options(spec)), nameOf(spec)
			all, err := e.Watch(name, engine.Filter{})
			require.NoError(t, err)
			defer all.Close()
			one, err := e.Watch(name, engine.Filter{IDs: []engine.ID{id(h.ids[4])}})
			require.NoError(t, err)
			defer one.Close()

			tables := []table{{}}
			for range 40 {
				b, _ := randomBatch(h, 8)
				if random.IntN(3) == 0 {
					b.DeleteVertex(id(h.ids[3+random.IntN(4)]))
				}
				_, err := e.Apply(t.Context(), b)
				require.NoError(t, err)
				tables = append(tables, tableOf(t, e, name))
			}
			follow := func(w *engine.Watcher, keep func(table) table) {
				for rows := keep(tables[w.Version()]); w.Version() < 40; {
					version, err := w.Next(t.Context(), func(_ uint64, c engine.Change) error { return rows.change(t, c) })
					require.NoError(t, err)
					require.Equal(t, keep(tables[version]), rows)
				}
			}
			follow(all, maps.Clone)
			require.NoError(t, all.Rewind(17))
			follow(all, maps.Clone)
			follow(one, func(rows table) table {
				rows = maps.Clone(rows)
				maps.DeleteFunc(rows, func(id, _ string) bool { return id != h.ids[4] })
				return rows
			})
		})
	}
}

func TestAWatcherIsToldWhenItCannotGoOn(t *testing.T) {
	e := open(t, t.TempDir(), engine.Cramped(options("degree")))
	apply(t, e, add("1", "2"))
	w, err := e.Watch("degree", engine.Filter{MinChange: 2})
	require.NoError(t, err)
	defer w.Close()
	assert.ErrorIs(t, w.Rewind(0), engine.ErrGone)
	assert.ErrorIs(t, w.Rewind(2), engine.ErrGone)

	apply(t, e, logLines("a 1 1; a 1 3; a 3 2")...)
	var seen []string
	visit := func(_ uint64, c engine.Change) error {
		seen = append(seen, c.ID.String())
		return nil
	}
	_, err = w.Next(t.Context(), func(uint64, engine.Change) error { return os.ErrClosed })
	require.ErrorIs(t, err, os.ErrClosed)
	_, err = w.Next(t.Context(), visit)
	require.NoError(t, err)
	assert.ElementsMatch(t, []string{"1", "3"}, seen, "vertex 2 moved by only 1")

	for i := range 100 {
		apply(t, e, add("1", fmt.Sprint(10+i)))
	}
	_, err = w.Next(t.Context(), visit)
	assert.ErrorIs(t, err, engine.ErrGone, "it fell behind")
	require.NoError(t, w.Rewind(e.Status().Version))
	go func() { assert.NoError(t, e.Drop("degree")) }()
	_, err = w.Next(t.Context(), visit)
	assert.ErrorIs(t, err, engine.ErrGone, "the analysis was dropped")
}

// TestWhatIfHistory tries each batch before it is applied. The trial must
// foretell the results, and leave all as it was, also after a crash in its middle.
func TestWhatIfHistory(t *testing.T) {
	for seed := range *historySeeds / 3 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 13))
			h, specs := newHistorian(random, []int{8, 90}[random.IntN(2)]), []string{everyKind[seed%len(everyKind)], everyKind[(seed+1+random.IntN(7))%len(everyKind)]}
			o := engine.Stress(options(specs...), random, []int{0, 9}[random.IntN(2)])
			o.Undirected = random.IntN(3) == 0
			e, g, tried, other := open(t, emptyStore(t, random, o.Undirected), o), oracle.New(o.Undirected), nameOf(specs[0]), nameOf(specs[1])
			w, err := e.Watch(tried, engine.Filter{})
			require.NoError(t, err)
			defer w.Close()
			for round := range 12 {
				b, lines := randomBatch(h, 20)
				before, aside, status := tableOf(t, e, tried), tableOf(t, e, other), e.Status().Graph
				foretold, looked := maps.Clone(before), false
				trial, err := e.WhatIf(t.Context(), b, []string{tried}, engine.Filter{}, func(_ string, c engine.Change) error {
					if !looked {
						looked = true
						require.Equal(t, before, tableOf(t, e, tried), "a reader sees the trial")
						sameVertices(t, e, g, h.ids, o.Undirected)
						if round%4 == 3 {
							crashed := open(t, e.Crash(t), options())
							sameGraph(t, crashed, g, h.ids)
							require.Equal(t, status, crashed.Status().Graph)
							verify(t, crashed)
						}
					}
					return foretold.change(t, c)
				})
				require.NoError(t, err)
				require.NoError(t, trial.Analyses[0].Err)
				require.Equal(t, status, e.Status().Graph)
				require.Equal(t, before, tableOf(t, e, tried))
				require.Equal(t, aside, tableOf(t, e, other))
				sameGraph(t, e, g, h.ids)
				verify(t, e)
				if random.IntN(3) == 0 {
					continue
				}

				report, err := e.Apply(t.Context(), b)
				require.NoError(t, err)
				require.Equal(t, [2]int64{report.Added, report.Deleted}, [2]int64{trial.Added, trial.Deleted})
				for _, l := range lines {
					l.applyTo(g)
				}
				after := tableOf(t, e, tried)
				if e.Status().Analyses[0].ErrorBound == nil {
					require.Equal(t, after, foretold)
				}
				for w.Version() < report.Version {
					_, err := w.Next(t.Context(), func(_ uint64, c engine.Change) error { return before.change(t, c) })
					require.NoError(t, err)
				}
				require.Equal(t, after, before, "a watcher saw the trial")
			}
		})
	}
}

func TestWhatIfCannotAddALabel(t *testing.T) {
	e := open(t, t.TempDir(), options())
	apply(t, e, logLines("a 1 2; a 2 3; sv 1 label red")...)
	require.NoError(t, e.Analyze(t.Context(), "lp"))
	before := tableOf(t, e, "lp")
	report, err := e.WhatIf(t.Context(), batchOf("sv 3 label blue"), nil, engine.Filter{}, nil)
	require.NoError(t, err)
	assert.ErrorContains(t, report.Analyses[0].Err, "would change the set of its labels")
	assert.Equal(t, before, tableOf(t, e, "lp"))
	verify(t, e)
}

func TestDetachedReadersKeepTheirVersion(t *testing.T) {
	h := newHistorian(rand.New(rand.NewPCG(3, 14)), 1500)
	e := open(t, t.TempDir(), options("pagerank:iterations=3", "wcc"))
	write := func(longest int) {
		b, _ := randomBatch(h, longest)
		_, err := e.Apply(t.Context(), b)
		require.NoError(t, err)
	}
	write(3000)
	for _, name := range []string{"pagerank", "wcc"} {
		want := tableOf(t, e, name)
		require.NoError(t, e.Read(t.Context(), name, func(r *engine.Results) error {
			r.Detach()
			for _, meanwhile := range []func(){func() { write(3) }, func() { write(3000) }, func() { require.NoError(t, e.Drop(name)) }} {
				meanwhile()
				got := table{}
				require.NoError(t, got.fill(t.Context(), r))
				require.Equal(t, want, got)
			}
			return nil
		}))
	}
}

func TestReadersKeepAnAnalysisWhileItIsReplaced(t *testing.T) {
	var e *engine.Engine
	var during table
	o := options("pagerank:iterations=1")
	o.Progress = func(string, int64, int64) {
		if e != nil && during == nil {
			during = tableOf(t, e, "pagerank")
		}
	}
	opened := open(t, t.TempDir(), o)
	apply(t, opened, logLines("a 1 2; a 2 3; a 3 2")...)
	before := tableOf(t, opened, "pagerank")
	e = opened
	require.NoError(t, e.Analyze(t.Context(), "pagerank:iterations=5"))
	assert.Equal(t, before, during)
	assert.NotEqual(t, before, tableOf(t, e, "pagerank"))
}

// TestTopHistory checks the bounds that Top keeps between versions against a sort.
func TestTopHistory(t *testing.T) {
	for i, spec := range []string{"pagerank:iterations=3,normalize=true", "degree", "sssp:source=0"} {
		h := newHistorian(rand.New(rand.NewPCG(uint64(i), 15)), 3000)
		e, name := open(t, t.TempDir(), engine.NeverPull(options(spec))), nameOf(spec)
		for round := range 25 {
			b, _ := randomBatch(h, []int{6000, 30, 30}[min(round, 2)])
			_, err := e.Apply(t.Context(), b)
			require.NoError(t, err)
			want, values := results(t, e, name)
			slices.SortStableFunc(want, func(a, b string) int {
				if name == "sssp" {
					a, b = b, a
				}
				return cmp.Compare(values[b][0], values[a][0])
			})
			k, got := []int{1, 7, 200}[round%3], []string{}
			require.NoError(t, e.Read(t.Context(), name, func(r *engine.Results) error {
				return r.Top(t.Context(), k, func(row engine.Row) error {
					got = append(got, row.ID.String())
					return nil
				})
			}))
			require.Equal(t, want[:k], got)
			apply(t, e, line{op: "dv", src: got[h.IntN(k)]}, add("0", h.vertex()))
		}
	}
}

func TestWhatIfOnNewVerticesLeavesBoundedResultsAlone(t *testing.T) {
	e := open(t, t.TempDir(), engine.NeverPull(options("katz:iterations=4,alpha=0.01,model=minimal,track=100%", "degree")))
	h := newHistorian(rand.New(rand.NewPCG(4, 17)), 30)
	for range 60 {
		apply(t, e, h.edge())
	}
	before := tableOf(t, e, "katz")
	e.StartPulling()
	for _, name := range []string{"degree", "katz"} {
		_, err := e.WhatIf(t.Context(), batchOf("a "+name+" 5000"), []string{name}, engine.Filter{}, func(string, engine.Change) error { return nil })
		require.NoError(t, err)
		require.Equal(t, before, tableOf(t, e, "katz"))
	}
	verify(t, e)
}
