package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

func TestWhatIfLeavesNothingHoweverItEnds(t *testing.T) {
	for name, end := range map[string]func(cancel func()) error{
		"error":  func(func()) error { return os.ErrClosed },
		"cancel": func(cancel func()) error { cancel(); return nil },
		"panic":  func(func()) error { panic(os.ErrClosed) },
	} {
		t.Run(name, func(t *testing.T) {
			dir, specs := t.TempDir(), []string{"pagerank:iterations=3,track=30%,spill=true", everyKind[6], everyKind[7], "wcc"}
			e := open(t, dir, options(specs...))
			require.NoError(t, e.SetWindow(t.Context(), time.Minute))
			_, err := e.Apply(t.Context(), timed(0, logLines("a 1 2; a 2 3; a 3 x; a x 1; a 1 3")...))
			require.NoError(t, err)
			tables := func() (all []table) {
				for _, spec := range specs {
					all = append(all, tableOf(t, e, nameOf(spec)))
				}
				return all
			}
			before, status := tables(), e.Status()
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			func() {
				defer func() { assert.Equal(t, name == "panic", recover() != nil) }()
				_, err := e.WhatIf(ctx, timed(90, logLines("a y 2; a 2 3")...), nil, engine.Filter{}, func(string, engine.Change) error { return end(cancel) })
				assert.Error(t, err)
			}()
			require.Equal(t, status.Graph, e.Status().Graph)
			require.Equal(t, status.Newest, e.Status().Newest)
			require.Equal(t, before, tables())

			_, err = e.Apply(t.Context(), timed(1, add("z", "1")))
			require.NoError(t, errors.Join(err, e.Close()))
			e = open(t, dir, options())
			assert.EqualValues(t, 6, e.Status().Edges)
			verify(t, e)
		})
	}
}

func TestADamagedSpillIsRecomputed(t *testing.T) {
	for _, damage := range []func(path string) error{
		os.Remove,
		func(path string) error { return os.Truncate(path, 8) },
		func(path string) error {
			content, err := os.ReadFile(path)
			content[8]++
			return errors.Join(err, os.WriteFile(path, content, 0o666))
		},
	} {
		dir, h := t.TempDir(), newHistorian(rand.New(rand.NewPCG(1, 18)), 30)
		e := open(t, dir, options())
		for range 10 {
			apply(t, e, h.edge(), h.edge(), h.edge())
		}
		require.NoError(t, errors.Join(e.Analyze(t.Context(), "pagerank:iterations=3,track=10%,spill=true"), e.Close()))
		spills, _ := filepath.Glob(filepath.Join(dir, "state", "*", "spill"))
		require.Len(t, spills, 1)
		require.NoError(t, damage(spills[0]))
		e = open(t, dir, engine.NeverPull(options()))
		report := apply(t, e, h.edge()).Analyses[0]
		require.NoError(t, report.Err)
		assert.Equal(t, 3, report.Pulled)
		verify(t, e)
	}
}

func TestAWatcherJustBehindOutlastsManyDepartures(t *testing.T) {
	e := open(t, t.TempDir(), options("degree"))
	w, err := e.Watch("degree", engine.Filter{})
	require.NoError(t, err)
	rows, name := table{}, func(i int) string { return fmt.Sprint(strings.Repeat("v", 900), i) }
	for round := range 20 {
		var lines []line
		for i := 50 * round; i < 50*round+50; i++ {
			lines = append(lines, line{op: "av", src: name(i)}, line{op: "dv", src: name(i - 50)})
		}
		for version := apply(t, e, lines...).Version; w.Version()+2 < version; {
			_, err := w.Next(t.Context(), func(_ uint64, c engine.Change) error { return rows.change(t, c) })
			require.NoError(t, err)
		}
	}
	assert.ErrorIs(t, w.Rewind(1), engine.ErrGone)

	_, err = w.Next(t.Context(), func(uint64, engine.Change) error { return os.ErrClosed })
	require.ErrorIs(t, err, os.ErrClosed)
	w.Close()
	_, err = w.Next(t.Context(), func(uint64, engine.Change) error { return nil })
	assert.ErrorIs(t, err, engine.ErrClosed)
}

// A batch that is cut is durable before its later lines are read, so they must be sure to fit.
func TestACutBatchFitsWholeOrIsRefused(t *testing.T) {
	try := func(lines int, budget int64) (accepted bool) {
		dir, o := t.TempDir(), options("degree")
		o.Budget = budget
		e := open(t, dir, o)
		defer e.Close()
		require.NoError(t, e.SetWindow(t.Context(), time.Minute))
		for part := range uint64(4) {
			b := timed(0)
			for i := 1000 * part; i < 1000*part+1000; i++ {
				b.AddEdge(engine.IntID(i%64), engine.IntID(i/64), 1)
			}
			_, err := e.Apply(t.Context(), b)
			require.NoError(t, err)
		}
		b := timed(100)
		for i := range lines {
			add(fmt.Sprint("from", i), fmt.Sprint("to", i)).addTo(b)
		}
		report, err := e.Apply(t.Context(), b)
		if err != nil {
			require.ErrorAs(t, err, new(*engine.BudgetError))
			require.EqualValues(t, 4000, e.Status().Edges)
			return false
		}
		require.NoError(t, report.Analyses[0].Err, "%d lines", lines)
		require.EqualValues(t, lines, e.Status().Edges)
		return true
	}
	o, least := options("degree"), new(engine.BudgetError)
	o.Budget = 1
	_, err := engine.PlanFor(engine.Shape{}, o)
	require.ErrorAs(t, err, &least)
	fits, refused := 0, 16000
	for refused-fits > 250 {
		if lines := (fits + refused) / 2; try(lines, least.Minimum+8<<20) {
			fits = lines
		} else {
			refused = lines
		}
	}
	assert.Greater(t, fits, 2000)
	assert.Less(t, refused, 16000)
	for lines := fits - 100; lines < refused; lines += 25 { // near the limit, a later step is refused at first
		try(lines, least.Minimum+8<<20)
	}
}
