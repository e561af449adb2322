package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
)

const hubEdges = 60_000

// openStar opens, under its least budget, a store in which vertex 0 has edges both to and from others.
func openStar(t *testing.T, window time.Duration, adjust func(engine.Options) engine.Options) (*engine.Engine, string) {
	dir, o := t.TempDir(), options("wcc")
	e := open(t, dir, o)
	require.NoError(t, e.SetWindow(t.Context(), window))
	b := timed(0)
	for i := uint64(1); i <= hubEdges/2; i++ {
		b.AddEdge(engine.IntID(0), engine.IntID(i), 1)
		b.AddEdge(engine.IntID(i), engine.IntID(0), 1)
	}
	_, err := e.Apply(t.Context(), b)
	require.NoError(t, errors.Join(err, e.Close()))
	f, err := engine.Plan(dir, o)
	require.NoError(t, err)
	o.Budget = f.Minimum + 1<<20
	return open(t, dir, adjust(o)), dir
}

func TestAHubIsDeletedInStepsAndSeenWhole(t *testing.T) {
	for _, window := range []time.Duration{0, time.Hour} {
		t.Run(fmt.Sprint("window ", window), func(t *testing.T) {
			var e *engine.Engine
			steps, answers := 0, make(chan error, hubEdges)
			e, _ = openStar(t, window, func(o engine.Options) engine.Options {
				return engine.AtStep(o, disk.CommitPending, func() {
					steps++
					ids, _ := results(t, e, "wcc")
					assert.Len(t, ids, hubEdges/2+1, "results are those before the batch")
					assert.EqualValues(t, hubEdges, e.Status().Edges)
					go func() {
						_, err := e.Vertex(engine.IntID(0))
						answers <- err
					}()
				})
			})
			_, err := e.WhatIf(t.Context(), timed(1, line{op: "dv", src: "0"}), nil, engine.Filter{}, nil)
			require.ErrorAs(t, err, new(*engine.BudgetError), "a trial cannot go in steps")

			report, err := e.Apply(t.Context(), timed(1, logLines("d 0 5; a 1 2; dv 0; a 2 3")...))
			require.NoError(t, err)
			require.NoError(t, report.Analyses[0].Err)
			assert.Equal(t, [4]int64{2, hubEdges, 1, 0}, [4]int64{report.Added, report.Deleted, report.Updated, report.Ignored})
			require.Greater(t, steps, 1)
			for range steps {
				assert.ErrorIs(t, <-answers, engine.ErrNoVertex, "a read amid the steps waits for the whole batch")
			}
			assert.Equal(t, [2]int64{hubEdges / 2, 2}, [2]int64{e.Status().Vertices, e.Status().Edges})
			verify(t, e)
		})
	}
}

func TestAnInterruptedDeletionIsFinishedForItsReader(t *testing.T) {
	for _, crash := range []bool{false, true} {
		ctx, cancel := context.WithCancel(t.Context())
		e, dir := openStar(t, 0, func(o engine.Options) engine.Options { return engine.AtStep(o, disk.CommitPending, cancel) })
		_, err := e.Apply(ctx, timed(1, logLines("dv 0; a 2 3")...))
		require.NoError(t, err, "the batch is durable")
		require.Greater(t, e.StoredEdges(), int64(1), "it stopped part of the way")
		if crash {
			require.NoError(t, e.Abandon())
			e = open(t, dir, options())
		}
		info, err := e.Vertex(engine.IntID(2))
		require.NoError(t, err)
		assert.Equal(t, [2]int64{1, 0}, [2]int64{info.OutDegree, info.InDegree})
		verify(t, e)
	}
}

func TestARefusedAppendLeavesNoTrace(t *testing.T) {
	e := open(t, t.TempDir(), options("pagerank", "wcc"))
	apply(t, e, logLines("a 1 2; a 2 3")...)
	w, err := e.Watch("wcc", engine.Filter{})
	require.NoError(t, err)
	defer w.Close()

	var bad engine.Batch
	bad.AddEdge(engine.IntID(1), engine.IntID(3), math.NaN())
	_, err = e.Append(t.Context(), &bad)
	require.ErrorAs(t, err, new(*engine.BatchError))
	for _, a := range e.Status().Analyses {
		assert.False(t, a.Stale, a.Name)
	}
	version := apply(t, e, add("3", "4")).Version
	got, err := w.Next(t.Context(), func(uint64, engine.Change) error { return nil })
	require.NoError(t, err, "the change feed goes on")
	assert.Equal(t, version, got)
	verify(t, e)
}

func TestACancelledApplyKeepsTheAnalyses(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	e := open(t, t.TempDir(), engine.AtStep(options("pagerank", "wcc"), disk.Apply, cancel))
	report, err := e.Apply(ctx, timed(0, add("1", "2")))
	require.NoError(t, err)
	for i, a := range e.Status().Analyses {
		assert.NoError(t, report.Analyses[i].Err)
		assert.False(t, a.Stale, a.Name)
	}
	verify(t, e)
}

func TestAStuckWriterShowsAndCanBeLeft(t *testing.T) {
	stuck, release := make(chan struct{}), make(chan struct{})
	e := open(t, t.TempDir(), engine.AtStep(options("wcc"), disk.Refine, func() {
		close(stuck)
		<-release
	}))
	applied := make(chan error)
	go func() {
		_, err := e.Apply(t.Context(), timed(0, add("1", "2")))
		applied <- err
	}()
	<-stuck
	require.Eventually(t, func() bool { return e.Status().Stalled > 200*time.Millisecond }, time.Minute, 10*time.Millisecond)
	assert.Equal(t, "refining wcc", e.Status().Stage)

	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	_, err := e.Apply(ctx, timed(0, add("2", "3")))
	assert.ErrorIs(t, err, context.DeadlineExceeded)

	close(release)
	require.NoError(t, <-applied)
	assert.Equal(t, [2]int64{0, 1}, [2]int64{int64(e.Status().Stalled), e.Status().Edges})
	assert.Empty(t, e.Status().Stage)
}

func TestADropCanStopWaitingForTheWriter(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	var e *engine.Engine
	var whileWriting error
	e = open(t, t.TempDir(), engine.AtStep(options("wcc"), disk.Refine, func() { whileWriting = e.DropContext(ended, "wcc") }))
	apply(t, e, add("1", "2"))
	require.ErrorIs(t, whileWriting, context.Canceled)
	require.Len(t, e.Status().Analyses, 1)

	require.NoError(t, e.DropContext(t.Context(), "wcc"))
	assert.Empty(t, e.Status().Analyses)
}
