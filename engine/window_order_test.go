package engine_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// An event is a line at a time, in seconds.
type event struct {
	line
	second int64
}

// sortedGraph returns what a window leaves of the events, taken in order of time and then of arrival.
func sortedGraph(events []event, span int64, undirected bool) *oracle.Graph {
	w := &oracle.Window{Graph: oracle.New(undirected), Span: span}
	for _, e := range slices.SortedStableFunc(slices.Values(events), func(a, b event) int { return cmp.Compare(a.second, b.second) }) {
		w.See(e.second)
		e.applyTo(w)
		w.Expire()
	}
	return w.Graph
}

func batchOfEvents(events ...event) *engine.Batch {
	b := &engine.Batch{}
	for _, e := range events {
		b.SetTime(time.Unix(e.second, 0))
		e.addTo(b)
	}
	return b
}

// TestEventsOutOfOrderGiveTheSortedGraph delays events by up to a window, by more than one, and within
// a window that nothing leaves. Each promises less or more: attributes do not come back once their vertex
// has left, and an event that is already outside the window adds no vertex.
func TestEventsOutOfOrderGiveTheSortedGraph(t *testing.T) {
	for seed := range *historySeeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(uint64(seed), 29))
			undirected, h := random.IntN(3) == 0, newHistorian(random, []int{4, 12, 40}[random.IntN(3)])
			dir := emptyStore(t, random, undirected)
			span := 8 + random.Int64N(40)
			delay, attributes, late := span, false, false
			switch seed % 3 {
			case 1:
				delay, late = 3*span, true
			case 2:
				span, attributes = 1e6, true
			}
			reopen := func() *engine.Engine {
				o := engine.Stress(options("wcc"), random, 9)
				o.Undirected = undirected
				return open(t, dir, o)
			}
			e := reopen()
			require.NoError(t, e.SetWindow(t.Context(), time.Duration(span)*time.Second))
			var events []event
			clock, newest, lateEvents := int64(-30), int64(-1000), int64(0)
			for range 25 {
				first := len(events)
				for range 1 + random.IntN([]int{2, 30}[random.IntN(2)]) {
					lines := h.next()
					if random.IntN(15) == 0 {
						lines = []line{{op: "dv", src: h.vertex()}}
					}
					for _, l := range lines {
						if l.op == "sv" && !attributes {
							l = line{op: "d", src: h.vertex(), dst: l.src}
						}
						clock += random.Int64N(2)
						second := clock - random.Int64N(2)*random.Int64N(delay)
						newest = max(newest, second)
						if newest-second >= span {
							lateEvents++
						}
						events = append(events, event{l, second})
					}
				}
				_, err := e.Apply(t.Context(), batchOfEvents(events[first:]...))
				require.NoError(t, err)
				if random.IntN(10) == 0 {
					require.NoError(t, e.Abandon())
					e = reopen()
				}
				want := sortedGraph(events, span, undirected)
				sameEdges(t, e, want)
				if !late {
					sameVertices(t, e, want, h.ids, undirected)
				}
				require.Equal(t, lateEvents, e.Status().Late)
			}
			verify(t, e)
		})
	}
}

func TestAnEdgesNewestEventDecides(t *testing.T) {
	long := strings.Repeat("x", 100)
	for name, c := range map[string]struct {
		events []event
		want   []oracle.Edge
	}{
		"an older deletion": {[]event{{add("p", "q"), 1200}, {deletion(add("p", "q")), 600}}, []oracle.Edge{{Src: "p", Dst: "q", Weight: 1}}},
		"an older addition": {[]event{{deletion(add("r", "s")), 1200}, {add("r", "s"), 600}}, nil},
		"a tie":             {[]event{{deletion(add("r", "s")), 600}, {add("r", "s"), 600}}, []oracle.Edge{{Src: "r", Dst: "s", Weight: 1}}},
		"an ancient weight": {[]event{{add("p", "q"), 9000}, {line{op: "a", src: "p", dst: "q", weight: 7}, 1}}, []oracle.Edge{{Src: "p", Dst: "q", Weight: 1}}},
		"long ids": {
			[]event{{deletion(add(long+"a", "s")), 1200}, {add(long+"a", "s"), 600}, {add(long+"b", "s"), 600}},
			[]oracle.Edge{{Src: long + "b", Dst: "s", Weight: 1}},
		},
	} {
		for _, size := range []int{1, len(c.events)} {
			t.Run(fmt.Sprint(name, " in batches of ", size), func(t *testing.T) {
				e := open(t, t.TempDir(), options())
				require.NoError(t, e.SetWindow(t.Context(), time.Hour))
				for events := range slices.Chunk(c.events, size) {
					_, err := e.Apply(t.Context(), batchOfEvents(events...))
					require.NoError(t, err)
				}
				assert.Equal(t, c.want, edgesOf(t, e))
			})
		}
	}
}

func TestTheEndsOfDeletedEdgesLeaveWithTheirLastEvent(t *testing.T) {
	e := open(t, t.TempDir(), options("wcc"))
	require.NoError(t, e.SetWindow(t.Context(), time.Minute))
	login := func(i int) line { return add(fmt.Sprint("s", i), fmt.Sprint("host", i%50)) }
	var events []event
	for i := range 3000 {
		events = append(events, event{login(i), int64(i)})
		if i >= 10 {
			events = append(events, event{deletion(login(i - 10)), int64(i)})
		}
	}
	for part := range slices.Chunk(events, 500) {
		_, err := e.Apply(t.Context(), batchOfEvents(part...))
		require.NoError(t, err)
	}
	assert.EqualValues(t, 10, e.Status().Edges)
	assert.EqualValues(t, 10+60+50, e.Status().Vertices, "open sessions, those that ended in the last minute, and hosts")
	verify(t, e)
}
