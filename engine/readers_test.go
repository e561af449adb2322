package engine_test

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
)

// A witness holds everybody to one account of each fact.
type witness struct {
	t     *testing.T
	facts sync.Map
}

func (w *witness) saw(fact, about string, version uint64) {
	first, _ := w.facts.LoadOrStore(fmt.Sprint(about, version), fact)
	assert.Equal(w.t, first, fact, "%s at version %d", about, version)
}

var tableSeed = maphash.MakeSeed()

func (rows table) digest() string {
	return fmt.Sprint(len(rows), maphash.String(tableSeed, fmt.Sprint(rows)))
}

// TestReadersOfEveryKindBesideWritersAndClose has all who see a version agree on it.
func TestReadersOfEveryKindBesideWritersAndClose(t *testing.T) {
	for seed, window := range []time.Duration{0, time.Minute} {
		t.Run(fmt.Sprint("window", window), func(t *testing.T) {
			random, dir, ctx := rand.New(rand.NewPCG(uint64(seed), 16)), t.TempDir(), t.Context()
			specs := []string{everyKind[1], "wcc", "sssp:source=0"}
			e, w := open(t, dir, engine.Stress(options(specs...), random, 9)), witness{t: t}
			require.NoError(t, e.SetWindow(ctx, window))
			var group sync.WaitGroup
			untilClosed := func(step func() error) {
				group.Add(1)
				go func() {
					defer group.Done()
					for {
						if err := step(); err != nil && !errors.Is(err, engine.ErrNoVertex) {
							assert.ErrorIs(t, err, engine.ErrClosed)
							return
						}
						time.Sleep(time.Millisecond)
					}
				}()
			}
			historian := func() *historian { return newHistorian(rand.New(rand.NewPCG(1, 17)), 40) }
			for _, spec := range specs {
				untilClosed(func() error { return w.read(ctx, e, nameOf(spec)) })
				untilClosed(func() error { return w.watch(ctx, e, nameOf(spec)) })
			}
			browser, guesser, writer := historian(), historian(), historian()
			guesser.Rand = rand.New(rand.NewPCG(2, 17))
			untilClosed(func() error {
				vertex, incoming := browser.vertex(), browser.IntN(2) == 0
				page, err := e.Neighbors(id(vertex), engine.PageQuery{Incoming: incoming, Limit: 100})
				if err != nil {
					return err
				}
				w.saw(fmt.Sprint(page), fmt.Sprint("the list of ", vertex, incoming), page.Version)
				assert.Len(t, page.Neighbors, int(map[bool]int64{false: page.OutDegree, true: page.InDegree}[incoming]))
				info, err := e.Vertex(id(vertex))
				if err == nil {
					w.saw(fmt.Sprint(info), "vertex "+vertex+" ", info.Version)
				}
				return err
			})
			untilClosed(func() error {
				b := timed(int64(e.Status().Version), guesser.next()...)
				_, err := e.WhatIf(ctx, b, []string{nameOf(specs[guesser.IntN(3)])}, engine.Filter{}, func(string, engine.Change) error { return nil })
				if errors.As(err, new(*engine.BatchError)) {
					assert.ErrorContains(t, err, "expires too many")
					return nil
				}
				return err
			})
			for round := range int64(60) {
				var lines []line
				for range 5 {
					lines = append(lines, writer.next()...)
				}
				for _, o := range e.ApplyGroup(ctx, []*engine.Batch{timed(3*round, lines...), timed(3*round, writer.next()...)}, nil) {
					assert.NoError(t, o.Err)
				}
			}
			backup, copied := filepath.Join(t.TempDir(), "backup"), make(chan error)
			go func() {
				_, err := e.Backup(ctx, backup)
				copied <- err
			}()
			assert.NoError(t, w.read(ctx, e, "wcc"))
			assert.NoError(t, e.Close())
			group.Wait()
			stores := []string{dir, backup}
			if err := <-copied; err != nil {
				require.ErrorIs(t, err, engine.ErrClosed)
				stores = stores[:1]
			}
			for _, store := range stores {
				e := open(t, store, options())
				require.NoError(t, w.read(ctx, e, "wcc"))
				verify(t, e)
			}
		})
	}
}

func (w *witness) read(ctx context.Context, e *engine.Engine, name string) error {
	return e.Read(ctx, name, func(r *engine.Results) error {
		rows, tops := table{}, [2]string{}
		top := func(into *string) error {
			return r.Top(ctx, 5, func(row engine.Row) error {
				*into += fmt.Sprintln(row.ID, rowText(&row))
				return nil
			})
		}
		err := errors.Join(top(&tops[0]), rows.fill(ctx, r), top(&tops[1]))
		w.saw(rows.digest(), name, r.Version())
		w.saw(tops[0], "the top of "+name, r.Version())
		w.saw(tops[1], "the top of "+name, r.Version())
		return err
	})
}

// watch rebuilds versions from their changes, for as long as it can.
func (w *witness) watch(ctx context.Context, e *engine.Engine, name string) error {
	watcher, err := e.Watch(name, engine.Filter{})
	if err != nil {
		return err
	}
	defer watcher.Close()
	rows, version := table{}, uint64(0)
	err = e.Read(ctx, name, func(r *engine.Results) error {
		version = r.Version()
		return rows.fill(ctx, r)
	})
	if err == nil {
		err = watcher.Rewind(version)
	}
	for err == nil {
		w.saw(rows.digest(), name, version)
		version, err = watcher.Next(ctx, func(_ uint64, c engine.Change) error {
			assert.Equal(w.t, rows[c.ID.String()], rowText(c.Old))
			rows[c.ID.String()] = rowText(c.New)
			if c.New == nil {
				delete(rows, c.ID.String())
			}
			return nil
		})
	}
	if errors.Is(err, engine.ErrGone) {
		return nil
	}
	return err
}

func TestProgressMayAskForStatusAndVertices(t *testing.T) {
	var e *engine.Engine
	calls, o := 0, options()
	o.Threads, o.Progress = 1, func(string, int64, int64) {
		page, err := e.Neighbors(id("a"), engine.PageQuery{})
		require.NoError(t, err)
		require.Equal(t, e.Status().Edges, page.OutDegree)
		calls++
	}
	e = open(t, t.TempDir(), o)
	apply(t, e, add("a", "b"))
	require.NoError(t, e.Analyze(t.Context(), "pagerank"))
	require.NotZero(t, calls)
}
