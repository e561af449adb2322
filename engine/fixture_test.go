package engine_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func id(text string) engine.ID {
	id, err := engine.ParseID(text)
	if err != nil {
		panic(err)
	}
	return id
}

func options(analyses ...string) engine.Options {
	return engine.Options{Budget: 1 << 30, Threads: 2, Create: true, Algorithms: algorithms.All(), Analyses: analyses}
}

func open(tb testing.TB, dir string, o engine.Options) *engine.Engine {
	tb.Helper()
	e, err := engine.Open(tb.Context(), dir, o)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, e.Close()) })
	return e
}

func apply(tb testing.TB, e *engine.Engine, lines ...line) engine.Report {
	tb.Helper()
	var b engine.Batch
	for _, l := range lines {
		l.addTo(&b)
	}
	report, err := e.Apply(tb.Context(), &b)
	require.NoError(tb, err)
	return report
}

func verify(tb testing.TB, e *engine.Engine) {
	tb.Helper()
	checks, err := e.Verify(tb.Context())
	require.NoError(tb, err)
	for _, c := range checks {
		require.NoError(tb, c.Err, "verify %q", c.Name)
	}
}

// results returns an analysis's rows in the order of export, with their ids.
func results(tb testing.TB, e *engine.Engine, name string) (ids []string, values map[string][]float64) {
	tb.Helper()
	values = map[string][]float64{}
	require.NoError(tb, e.Read(tb.Context(), name, func(r *engine.Results) error {
		return r.Each(tb.Context(), func(row engine.Row) error {
			ids = append(ids, row.ID.String())
			values[row.ID.String()] = append([]float64{}, row.Values...)
			return nil
		})
	}))
	return ids, values
}

// importGraph makes a store that has had no history.
func importGraph(tb testing.TB, g *oracle.Graph, o engine.Options) *engine.Engine {
	tb.Helper()
	dir := tb.TempDir()
	_, err := engine.Import(tb.Context(), dir, o, func(im *engine.Importer) error {
		for _, v := range g.Vertices() {
			require.NoError(tb, im.Vertex(id(v)))
		}
		for _, edge := range g.Edges() {
			require.NoError(tb, im.Edge(id(edge.Src), id(edge.Dst), edge.Weight))
		}
		return nil
	})
	require.NoError(tb, err)
	analyses := o.Analyses
	o.Analyses = nil
	e := open(tb, dir, o)
	var lines []line
	for _, v := range g.Vertices() {
		for name, values := range g.Attributes(v) {
			lines = append(lines, line{op: "sv", src: v, dst: name, values: values})
		}
	}
	apply(tb, e, lines...)
	for _, spec := range analyses {
		require.NoError(tb, e.Analyze(tb.Context(), spec))
	}
	return e
}

// A line is one mutation, named as in a log.
type line struct {
	op, src, dst string
	weight       float64
	values       []string
}

func add(src, dst string) line { return line{op: "a", src: src, dst: dst, weight: 1} }

func (l line) addTo(b *engine.Batch) {
	switch l.op {
	case "a":
		b.AddEdge(id(l.src), id(l.dst), l.weight)
	case "d":
		b.DeleteEdge(id(l.src), id(l.dst))
	case "av":
		b.AddVertex(id(l.src))
	case "dv":
		b.DeleteVertex(id(l.src))
	case "sv":
		b.SetAttribute(id(l.src), l.dst, l.values...)
	}
}

// A mutable is the oracle's graph, with or without a window.
type mutable interface {
	AddEdge(src, dst string, weight float64)
	DeleteEdge(src, dst string)
	AddVertex(id string)
	DeleteVertex(id string)
	SetAttribute(id, name string, values ...string)
}

func (l line) applyTo(g mutable) {
	switch l.op {
	case "a":
		g.AddEdge(l.src, l.dst, l.weight)
	case "d":
		g.DeleteEdge(l.src, l.dst)
	case "av":
		g.AddVertex(l.src)
	case "dv":
		g.DeleteVertex(l.src)
	case "sv":
		g.SetAttribute(l.src, l.dst, l.values...)
	}
}

// A historian draws mutations over a fixed set of ids, the first few of them hubs.
type historian struct {
	*rand.Rand
	ids      []string
	weighted bool
	added    []line
}

func newHistorian(random *rand.Rand, vertices int) *historian {
	h := &historian{Rand: random, weighted: random.IntN(3) > 0}
	mixed := random.IntN(2) == 0
	for i := range vertices {
		name := strconv.Itoa(i)
		if mixed && i > 1 && i%3 > 0 {
			name = fmt.Sprintf([]string{"v%d", "400000000%d", "-%d", "0%d", "99999999999999999999%d"}[i%5], i)
		}
		h.ids = append(h.ids, name)
	}
	return h
}

func (h *historian) vertex() string {
	if h.IntN(4) == 0 {
		return h.ids[h.IntN(min(3, len(h.ids)))]
	}
	return h.ids[h.IntN(len(h.ids))]
}

func (h *historian) edge() line {
	l := add(h.vertex(), h.vertex())
	if h.IntN(20) == 0 {
		l.dst = l.src
	}
	if h.weighted && h.IntN(2) == 0 {
		l.weight = []float64{float64(1 + h.IntN(8)), 0.25 + 7*h.Float64()}[h.IntN(2)]
	}
	h.added = append(h.added, l)
	return l
}

func deletion(l line) line { return line{op: "d", src: l.src, dst: l.dst} }

// next returns one or a few mutations.
func (h *historian) next() []line {
	switch n := h.IntN(100); {
	case n < 50 || len(h.added) == 0:
		return []line{h.edge()}
	case n < 64:
		return []line{deletion(h.added[h.IntN(len(h.added))])}
	case n < 68: // most likely absent
		return []line{{op: "d", src: h.vertex(), dst: h.vertex()}}
	case n < 72:
		l := h.edge()
		return []line{l, deletion(l)}
	case n < 76:
		l := h.added[h.IntN(len(h.added))]
		l.weight = h.edge().weight
		return []line{deletion(l), l}
	case n < 78:
		return []line{{op: "av", src: h.vertex()}}
	case n < 80:
		return []line{{op: "dv", src: h.vertex()}}
	case n < 82:
		l := h.edge()
		return []line{{op: "dv", src: l.src}, l}
	}
	name, values := oracle.RandomAttribute(h.Rand)
	if h.IntN(5) == 0 {
		values = nil
	}
	return []line{{op: "sv", src: h.vertex(), dst: name, values: values}}
}

// chapters draws a history in parts, after each of which results are compared.
// It starts with an empty graph, and one part empties it again.
func (h *historian) chapters() [][]line {
	chapters := [][]line{nil}
	for _, length := range []int{2 + h.IntN(10), 4 * len(h.ids), 1 + h.IntN(30), -1, len(h.ids)} {
		var lines []line
		for len(lines) < length {
			lines = append(lines, h.next()...)
		}
		for i := 0; i < len(h.ids) && length < 0; i++ {
			lines = append(lines, line{op: "dv", src: h.ids[i]})
		}
		chapters = append(chapters, lines)
	}
	return chapters
}
