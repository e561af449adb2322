package engine_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// emptyStore returns a folder for a history. Half of the time it holds a store with no vertices, in which
// the first few integers have each other's indexes, as they do after an import that grouped hubs.
func emptyStore(t *testing.T, random *rand.Rand, undirected bool) (dir string) {
	t.Helper()
	if dir = t.TempDir(); random.IntN(2) == 0 {
		return dir
	}
	ids, o := uint64(2+random.IntN(200)), options()
	o.Undirected = undirected
	_, err := engine.Import(t.Context(), dir, engine.GroupingHubs(o), func(im *engine.Importer) error {
		require.NoError(t, im.Declare(ids))
		for v := range ids {
			for range random.IntN(1 << random.IntN(7)) {
				require.NoError(t, im.Edge(engine.IntID(v), engine.IntID(v), 1))
			}
		}
		return nil
	})
	require.NoError(t, err)
	e := open(t, dir, o)
	var deletions []line
	for v := range ids {
		deletions = append(deletions, line{op: "dv", src: fmt.Sprint(v)})
	}
	apply(t, e, deletions...)
	require.EqualValues(t, ids, e.Grouped())
	require.NoError(t, e.Close())
	return dir
}

func neighborsOf(t *testing.T, e *engine.Engine, v string, q engine.PageQuery) (all []engine.Neighbor) {
	for {
		page, err := e.Neighbors(id(v), q)
		require.NoError(t, err)
		if all, q.From = append(all, page.Neighbors...), page.Next; q.From == 0 {
			return all
		}
	}
}

func TestGroupingHubsChangesNothingThatUsersSee(t *testing.T) {
	t.Parallel()
	for seed := range 12 {
		random := rand.New(rand.NewPCG(uint64(seed), 53))
		declared, weighted, o := seed%3 == 0, seed%3 == 1, options("rank=pagerank:iterations=4", "parts=wcc", "hops=bfs:source=7", "labels=cdlp")
		o.Undirected = seed%2 == 0
		skewed := func() string { return strconv.Itoa(random.IntN(1+random.IntN(1+random.IntN(150))) * 37 % 151) }
		g, lines := oracle.New(o.Undirected), []line{add("7", "150")}
		for range 600 {
			if lines = append(lines, add(skewed(), skewed())); weighted {
				lines[len(lines)-1].weight = float64(1 + random.IntN(3))
			}
		}
		for v := 0; declared && v <= 150; v++ {
			line{op: "av", src: strconv.Itoa(v)}.applyTo(g)
		}
		for _, l := range lines {
			l.applyTo(g)
		}
		dir := t.TempDir()
		_, err := engine.Import(t.Context(), dir, engine.GroupingHubs(o), func(im *engine.Importer) error {
			if declared {
				require.NoError(t, im.Declare(151))
			}
			for _, l := range lines {
				require.NoError(t, im.Edge(id(l.src), id(l.dst), l.weight))
			}
			return nil
		})
		require.NoError(t, err)
		grouped, plain := open(t, dir, o), importGraph(t, g, o)
		require.Equal(t, [2]int64{151, 0}, [2]int64{grouped.Grouped(), plain.Grouped()})

		for _, more := range [][]line{nil, {add("7", "152"), add("152", "0")}, {add("0", "name"), add("-4", "7")}} {
			for _, l := range more {
				l.applyTo(g)
			}
			apply(t, grouped, more...)
			apply(t, plain, more...)
			c := chapter{vertices: g.Vertices(), edges: g.Edges(), results: map[string]map[string][]float64{}}
			_, c.results["rank"] = results(t, plain, "rank")
			c.check(t, grouped)
			for _, name := range []string{"rank", "parts", "hops", "labels"} {
				require.Equal(t, listRows(t, plain, name), listRows(t, grouped, name), name)
			}
			for _, v := range g.Vertices() {
				q := engine.PageQuery{Incoming: random.IntN(2) == 0, Limit: random.IntN(9)}
				require.Equal(t, neighborsOf(t, plain, v, q), neighborsOf(t, grouped, v, q))
			}
		}
	}
}

// listRows returns the rows of an export, and then those of the top.
func listRows(t *testing.T, e *engine.Engine, name string) (rows []string) {
	note := func(r engine.Row) error {
		rows = append(rows, fmt.Sprint(r))
		return t.Context().Err()
	}
	require.NoError(t, e.Read(t.Context(), name, func(r *engine.Results) error {
		require.NoError(t, r.Each(t.Context(), note))
		return r.Top(t.Context(), 100, note)
	}))
	return rows
}

func TestABudgetTooSmallForTheClassesOfHubsIsToldTheWholeNeed(t *testing.T) {
	t.Parallel()
	const ids = 8 << 20
	dir, o := t.TempDir(), options()
	o.Budget = 1 << 30
	_, err := engine.Import(t.Context(), dir, engine.GroupingHubs(o), func(im *engine.Importer) error {
		return errors.Join(im.Declare(ids), im.Edge(engine.IntID(ids-1), engine.IntID(5), 1))
	})
	require.NoError(t, err)
	o.Budget = 1 << 20
	_, err = engine.Open(t.Context(), dir, o)
	refusal, ok := errors.AsType[*engine.BudgetError](err)
	require.True(t, ok, err)
	o.Budget = refusal.Minimum
	e := open(t, dir, o)
	require.EqualValues(t, ids, e.Grouped())
	require.Equal(t, []engine.Neighbor{{ID: engine.IntID(5), Weight: 1}}, neighborsOf(t, e, fmt.Sprint(ids-1), engine.PageQuery{}))
}
