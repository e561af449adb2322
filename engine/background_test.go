package engine_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// A pause holds the next registration at its first report of progress.
type pause struct {
	mu               sync.Mutex
	reached, release chan struct{}
}

func (p *pause) progress(stage string, _, _ int64) {
	p.mu.Lock()
	reached, release := p.reached, p.release
	if !strings.HasPrefix(stage, "computing new") {
		reached = nil
	} else {
		p.reached = nil
	}
	p.mu.Unlock()
	if reached != nil {
		close(reached)
		<-release
	}
}

// register starts to register an analysis named new, and returns once that is held.
// Calling finish lets it go on, and gives its result.
func (p *pause) register(ctx context.Context, e *engine.Engine, settings string) (finish func() error) {
	reached, release, result := make(chan struct{}), make(chan struct{}), make(chan error, 1)
	p.mu.Lock()
	p.reached, p.release = reached, release
	p.mu.Unlock()
	go func() { result <- e.Analyze(ctx, "new="+settings) }()
	<-reached
	return func() error {
		close(release)
		return <-result
	}
}

func TestWritesGoOnWhileAnAnalysisIsRegistered(t *testing.T) {
	kinds := []string{
		"pagerank:iterations=3,weighted=true", "pagerank:iterations=3,track=30%,spill=true", "lp:iterations=2",
		"wcc", "sssp:source=0", "triangles", "cdlp:iterations=2",
	}
	for seed := range max(*historySeeds/2, len(kinds)) {
		settings := kinds[seed%len(kinds)]
		t.Run(fmt.Sprint(settings, " seed", seed), func(t *testing.T) {
			t.Parallel()
			var p pause
			random := rand.New(rand.NewPCG(uint64(seed), 37))
			o, h := options("degree"), newHistorian(random, 30)
			o.Undirected, o.Progress = seed%3 == 0, p.progress
			o.Analyses = append(o.Analyses, "new=degree")[:1+seed%2] // so that it is sometimes a replacement
			e, g := open(t, t.TempDir(), engine.Spread(o)), oracle.New(o.Undirected)
			write := func(batches int) {
				for range batches {
					lines := []line{{op: "dv", src: h.vertex()}, {op: "sv", src: h.vertex(), dst: "label", values: []string{"red"}}}
					for range 15 {
						lines = append(h.next(), lines...)
					}
					for _, l := range lines {
						l.applyTo(g)
					}
					apply(t, e, lines...)
				}
			}
			write(10)
			finish := p.register(t.Context(), e, settings)
			require.Equal(t, "new", e.Status().Registering.Name)
			write(1 + random.IntN(6))
			_, err := e.WhatIf(t.Context(), timed(0, add("tried", "0")), nil, engine.Filter{}, func(string, engine.Change) error { return nil })
			require.NoError(t, err)
			require.NoError(t, finish())
			require.Nil(t, e.Status().Registering)
			for range 2 {
				verify(t, e)
				o := options("new=" + settings)
				o.Undirected = seed%3 == 0
				require.Equal(t, tableOf(t, importGraph(t, g, o), "new"), tableOf(t, e, "new"))
				write(3)
			}
		})
	}
}

func pausedEngine(t *testing.T) (*engine.Engine, *pause) {
	p, o := &pause{}, options("degree")
	o.Progress = p.progress
	e := open(t, t.TempDir(), o)
	apply(t, e, logLines("a 1 2; a 2 3; a 3 1")...)
	return e, p
}

func TestARegistrationCanBeCancelled(t *testing.T) {
	for name, end := range map[string]func(e *engine.Engine, cancel func()) error{
		"by its context": func(_ *engine.Engine, cancel func()) error { cancel(); return nil },
		"by Drop":        func(e *engine.Engine, _ func()) error { return e.Drop("new") },
	} {
		t.Run(name, func(t *testing.T) {
			e, p := pausedEngine(t)
			memory := e.Status().Memory
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			finish := p.register(ctx, e, "pagerank")
			assert.Equal(t, &engine.Registration{Name: "new", Spec: "pagerank", Total: 1}, e.Status().Registering)
			require.NoError(t, end(e, cancel))
			require.ErrorIs(t, finish(), context.Canceled)
			assert.Len(t, e.Status().Analyses, 1)
			assert.Equal(t, memory, e.Status().Memory, "its memory is given back")
			require.NoError(t, e.Analyze(t.Context(), "new=pagerank"))
			verify(t, e)
		})
	}
}

func TestAWriteThatTheNewAnalysisCannotTakeFailsTheRegistration(t *testing.T) {
	e, p := pausedEngine(t)
	finish := p.register(t.Context(), e, "sssp:source=1")
	apply(t, e, line{op: "a", src: "1", dst: "3", weight: -1})
	require.ErrorContains(t, finish(), "has weight -1")
	assert.Len(t, e.Status().Analyses, 1)
	verify(t, e)
}

func TestABatchThatFitsNoPlanLeavesARegistrationRunning(t *testing.T) {
	p, o := &pause{}, options("degree")
	o.Progress = p.progress
	o.Budget = leastBudget(t, engine.Shape{Vertices: 3, Edges: 3}, o) + 24<<20
	e := open(t, t.TempDir(), o)
	apply(t, e, logLines("a 1 2; a 2 3; a 3 1")...)
	var huge engine.Batch
	for i := range uint64(600_000) {
		huge.AddEdge(engine.IntID(i), engine.IntID(i+1), 1)
	}

	finish := p.register(t.Context(), e, "wcc")
	_, err := e.Apply(t.Context(), &huge) // which would wait for the held registration, if it stopped that
	assert.ErrorAs(t, err, new(*engine.BudgetError))
	apply(t, e, add("3", "4"))
	require.NoError(t, finish())
	verify(t, e)
}
