package engine_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/disk"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// sameGraph compares the store with the oracle through an export and through reads of each vertex.
func sameGraph(t *testing.T, e *engine.Engine, g *oracle.Graph, ids []string) {
	t.Helper()
	sameEdges(t, e, g)
	sameVertices(t, e, g, ids, e.Status().Undirected)
}

func sameEdges(t *testing.T, e *engine.Engine, g *oracle.Graph) {
	t.Helper()
	require.Equal(t, g.Edges(), edgesOf(t, e))
}

func edgesOf(t *testing.T, e *engine.Engine) (edges []oracle.Edge) {
	t.Helper()
	require.NoError(t, e.Edges(t.Context(), func(src, dst engine.ID, weight float64) error {
		edges = append(edges, oracle.Edge{Src: src.String(), Dst: dst.String(), Weight: weight})
		return nil
	}))
	return edges
}

func sameVertices(t *testing.T, e *engine.Engine, g *oracle.Graph, ids []string, undirected bool) {
	t.Helper()
	vertices, edges := g.Vertices(), g.Edges()
	for _, name := range ids {
		vertex, err := e.Vertex(id(name))
		if !slices.Contains(vertices, name) {
			require.ErrorIs(t, err, engine.ErrNoVertex, name)
			continue
		}
		require.NoError(t, err)
		require.Equal(t, fmt.Sprint(g.Attributes(name)), fmt.Sprint(vertex.Attributes), name)
		for _, incoming := range []bool{false, true} {
			want, got := map[string]float64{}, map[string]float64{}
			for _, edge := range edges {
				if edge.Src == name && (undirected || !incoming) {
					want[edge.Dst] = edge.Weight
				}
				if edge.Dst == name && (undirected || incoming) {
					want[edge.Src] = edge.Weight
				}
			}
			entries := 0
			for from, more := uint64(0), true; more; more = from != 0 {
				page, err := e.Neighbors(id(name), engine.PageQuery{Incoming: incoming, From: from, Limit: 3})
				require.NoError(t, err)
				for _, n := range page.Neighbors {
					got[n.ID.String()] = n.Weight
				}
				from, entries = page.Next, entries+len(page.Neighbors)
			}
			require.Equal(t, want, got, name)
			require.EqualValues(t, entries, map[bool]int64{false: vertex.OutDegree, true: vertex.InDegree}[incoming])
		}
	}
}

// TestWindowHistory holds a store to a window that is applied line by line,
// whatever the batches, the room for expiries and the restarts.
func TestWindowHistory(t *testing.T) {
	for seed := range *historySeeds / 2 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 11))
			undirected, h := random.IntN(3) == 0, newHistorian(random, []int{5, 25}[random.IntN(2)])
			dir := emptyStore(t, random, undirected)
			reopen := func() *engine.Engine {
				o := engine.Stress(options("pagerank:iterations=3", "wcc"), random, []int{0, 9}[seed%2])
				o.Undirected = undirected
				if seed%3 == 0 {
					o = engine.RenumberEagerly(o)
				}
				return open(t, dir, o)
			}
			e, w := reopen(), &oracle.Window{Graph: oracle.New(undirected), Span: 20 + random.Int64N(60)}
			apply(t, e, add("0", "1"), add("1", "2")) // these have no time
			w.Graph.AddEdge("0", "1", 1)
			w.Graph.AddEdge("1", "2", 1)
			require.NoError(t, e.SetWindow(t.Context(), time.Duration(w.Span)*time.Second))
			clock, longest := int64(-40), []int{2, 12, 80}[random.IntN(3)]
			for round := range 14 {
				var batches []*engine.Batch
				var expired []int64
				for i := range 1 + random.IntN(3) {
					b, before := &engine.Batch{}, w.Expired
					for j := range 1 + random.IntN(longest) {
						for _, l := range h.next() {
							b.SetTime(time.Time{})
							if random.IntN(10) > 0 || round+i+j == 0 {
								clock += []int64{0, 0, 1, 3, w.Span}[min(random.IntN(4)+random.IntN(100)/99*4, 4)]
								b.SetTime(time.Unix(clock, 0))
							}
							w.See(clock)
							l.addTo(b)
							l.applyTo(w)
							w.Expire()
						}
					}
					batches, expired = append(batches, b), append(expired, w.Expired-before)
				}
				for i, o := range e.ApplyGroup(t.Context(), batches, nil) {
					require.NoError(t, o.Err)
					require.Equal(t, expired[i], o.Expired)
				}
				switch random.IntN(8) {
				case 0:
					require.NoError(t, e.Abandon())
					e = reopen()
				case 1:
					w.Span = max(w.Span/2, 5)
					w.Expire()
					require.NoError(t, e.SetWindow(t.Context(), time.Duration(w.Span)*time.Second))
				}
				sameGraph(t, e, w.Graph, h.ids)
				verify(t, e)
			}
		})
	}
}

func timed(second int64, lines ...line) *engine.Batch {
	b := &engine.Batch{}
	b.SetTime(time.Unix(second, 0))
	for _, l := range lines {
		l.addTo(b)
	}
	return b
}

func TestACutBatchIsFinishedAfterACrash(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	dir, o := t.TempDir(), engine.FewExpiries(options("wcc"))
	e := open(t, dir, engine.AtStep(o, disk.CommitPending, cancel))
	require.NoError(t, e.SetWindow(t.Context(), time.Minute))
	_, err := e.Apply(t.Context(), timed(0, logLines("a 1 2; a 2 3; a 3 4; a 4 5; a 5 6")...))
	require.NoError(t, err)

	late := timed(60, logLines("a x y; a y z; sv z colour red")...)
	late.SetKey("late", [16]byte{1})
	report, err := e.Apply(ctx, late)
	require.NoError(t, err, "the batch is durable")
	require.ErrorIs(t, report.Analyses[0].Err, context.Canceled)
	require.EqualValues(t, 4, e.StoredEdges(), "it stopped part of the way")
	require.NoError(t, e.Abandon())

	e = open(t, dir, o)
	ids, _ := results(t, e, "wcc")
	assert.Equal(t, []string{"x", "y", "z"}, ids)
	again := e.ApplyGroup(t.Context(), []*engine.Batch{late}, nil)[0]
	assert.True(t, again.Repeated)
	assert.Equal(t, [3]int64{2, 1, 5}, [3]int64{again.Added, again.Updated, again.Expired})
	verify(t, e)
}

func TestWindowNeedsAFirstTimeAndCanEnd(t *testing.T) {
	e := open(t, t.TempDir(), options())
	require.NoError(t, e.SetWindow(t.Context(), time.Hour))
	var b engine.Batch
	add("a", "b").addTo(&b)
	_, err := e.Apply(t.Context(), &b)
	require.ErrorAs(t, err, new(*engine.BatchError))
	require.ErrorContains(t, err, "mutation 1: edge a -> b has no time")

	_, err = e.Apply(t.Context(), timed(100, add("a", "b")))
	require.NoError(t, err)
	assert.Equal(t, time.Hour, e.Status().Window)
	assert.Equal(t, time.Unix(100, 0).UTC(), e.Status().Newest)
	require.NoError(t, e.SetWindow(t.Context(), 0))
	_, err = e.Apply(t.Context(), timed(1e6, add("c", "d")))
	require.NoError(t, err)
	assert.EqualValues(t, 2, e.Status().Edges)
	verify(t, e)
}
