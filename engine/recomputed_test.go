package engine_test

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

// openRecomputed opens a store whose one analysis, "mine", is the given run.
func openRecomputed(t *testing.T, dir string, run func(*engine.Traversal) error) *engine.Engine {
	e, err := engine.Open(t.Context(), dir, engine.Options{
		Create: true, Budget: 1 << 30, Threads: 2, Analyses: []string{"mine"},
		Algorithms: []engine.Algorithm{{Name: "mine", Version: "1", New: func(*engine.Params) engine.Program {
			return &engine.Recomputed{Columns: []string{"x"}, Run: run}
		}}},
	})
	require.NoError(t, err)
	return e
}

func edgeInto2(src uint64, weight float64) *engine.Batch {
	var b engine.Batch
	b.AddEdge(engine.IntID(src), engine.IntID(2), weight)
	return &b
}

func selectAll(t *engine.Traversal) { t.Select(func(*engine.Visit) bool { return true }) }

func TestARecomputedProgramIsAnAnalysisLikeAnyOther(t *testing.T) {
	ctx, dir, runs := t.Context(), filepath.Join(t.TempDir(), "store"), 0
	inWeights := func(t *engine.Traversal) error {
		runs++
		selectAll(t)
		t.Each(func(v *engine.Visit) {
			t.Array(0)[v.Index] = v.Sum(engine.InEdges, func(_ uint32, weight float64) float64 { return weight })
		})
		return nil
	}
	e := openRecomputed(t, dir, inWeights)
	for src, weight := range []float64{1e20, 3, 0} {
		_, err := e.Apply(ctx, edgeInto2(uint64(src), weight))
		require.NoError(t, err)
	}
	var changes []float64
	record := func(c engine.Change) {
		if c.ID == engine.IntID(2) {
			changes = append(changes, c.Old.Values[0], c.New.Values[0])
		}
	}
	_, err := e.WhatIf(ctx, edgeInto2(0, 1), []string{"mine"}, engine.Filter{}, func(_ string, c engine.Change) error { record(c); return nil })
	require.NoError(t, err)

	watcher, err := e.Watch("mine", engine.Filter{})
	require.NoError(t, err)
	_, err = e.Apply(ctx, edgeInto2(3, -1e20))
	require.NoError(t, err)
	_, err = watcher.Next(ctx, func(_ uint64, c engine.Change) error { record(c); return nil })
	require.NoError(t, err)
	watcher.Close()
	require.Equal(t, []float64{1e20, 4, 1e20, 3}, changes, "the small term survives the two large ones")
	require.NoError(t, e.Close())

	runs = 0
	e = openRecomputed(t, dir, inWeights)
	defer e.Close()
	require.NoError(t, e.Read(ctx, "mine", func(r *engine.Results) error {
		row, err := r.Get(engine.IntID(2))
		require.Equal(t, []float64{3}, row.Values)
		return err
	}))
	require.Zero(t, runs, "the results were stored")
	checks, err := e.Verify(ctx)
	require.NoError(t, err)
	for _, check := range checks {
		require.NoError(t, check.Err)
	}
	require.Equal(t, 1, runs)
}

func TestAFaultyRecomputedProgramFailsAlone(t *testing.T) {
	for message, fault := range map[string]func(t *engine.Traversal){
		"must be finite": func(t *engine.Traversal) { t.Each(func(v *engine.Visit) { t.Array(0)[v.Index] = math.NaN() }) },
		"uses array 1":   func(t *engine.Traversal) { t.Array(1) },
		"uses array 2":   func(t *engine.Traversal) { t.Each(func(*engine.Visit) { t.Array(2) }) },
		"Stack of 0":     (*engine.Traversal).Save,
		"inside another": func(t *engine.Traversal) { t.Each(func(*engine.Visit) { selectAll(t) }) },
		"one list of edges": func(t *engine.Traversal) {
			t.Each(func(v *engine.Visit) {
				for range v.Edges(engine.InEdges) {
					v.Sum(engine.InEdges, func(uint32, float64) float64 { return 1 })
				}
			})
		},
	} {
		e := openRecomputed(t, filepath.Join(t.TempDir(), "store"), func(t *engine.Traversal) error {
			selectAll(t)
			if t.Len() > 0 {
				fault(t)
			}
			return nil
		})
		report, err := e.Apply(t.Context(), edgeInto2(0, 1))
		require.NoError(t, err)
		require.ErrorContains(t, report.Analyses[0].Err, message)
		require.NoError(t, e.Close())
	}
}
