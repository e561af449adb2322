package compat

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// A history is the lines of a mutation log, each of which may start with @ and a
// time in seconds. A recorded store comes with its own, from which the oracle
// works out what the store must hold.
type history []string

type mutation struct {
	op, src, dst string // dst is the name of an attribute
	values       []string
	weight       float64
	seconds      int64 // or 0
}

func (h history) parse(t *testing.T) (mutations []mutation) {
	for _, line := range h {
		m, fields := mutation{weight: 1}, strings.Split(line, " ")
		var err error
		if seconds, timed := strings.CutPrefix(fields[0], "@"); timed {
			m.seconds, err = strconv.ParseInt(seconds, 10, 64)
			require.NoError(t, err)
			fields = fields[1:]
		}
		m.op, m.src = fields[0], fields[1]
		if len(fields) > 2 {
			m.dst, m.values = fields[2], fields[3:]
		}
		if m.op == "a" && len(m.values) > 0 {
			m.weight, err = strconv.ParseFloat(m.values[0], 64)
			require.NoError(t, err)
		}
		mutations = append(mutations, m)
	}
	return mutations
}

func id(text string) engine.ID {
	id, err := engine.ParseID(text)
	if err != nil {
		panic(err)
	}
	return id
}

func (h history) batch(t *testing.T) *engine.Batch {
	b := new(engine.Batch)
	for _, m := range h.parse(t) {
		if m.seconds != 0 {
			b.SetTime(time.Unix(m.seconds, 0))
		}
		switch m.op {
		case "a":
			b.AddEdge(id(m.src), id(m.dst), m.weight)
		case "d":
			b.DeleteEdge(id(m.src), id(m.dst))
		case "av":
			b.AddVertex(id(m.src))
		case "dv":
			b.DeleteVertex(id(m.src))
		case "sv":
			b.SetAttribute(id(m.src), m.dst, m.values...)
		}
	}
	return b
}

// applyTo takes a graph through the history. Lines with no time come before the window.
func (h history) applyTo(t *testing.T, g *oracle.Window) {
	mutations := h.parse(t)
	if g.Span > 0 {
		slices.SortStableFunc(mutations, func(a, b mutation) int { return cmp.Compare(a.seconds, b.seconds) })
	}
	for _, m := range mutations {
		if m.seconds != 0 && g.Span > 0 {
			g.See(m.seconds)
		}
		switch m.op {
		case "a":
			g.AddEdge(m.src, m.dst, m.weight)
		case "d":
			g.DeleteEdge(m.src, m.dst)
		case "av":
			g.AddVertex(m.src)
		case "dv":
			g.DeleteVertex(m.src)
		case "sv":
			g.SetAttribute(m.src, m.dst, m.values...)
		}
		g.Expire()
	}
}

// requireGraph compares everything that an engine tells of its graph with the oracle's.
func requireGraph(t *testing.T, e *engine.Engine, want *oracle.Graph) {
	var edges []oracle.Edge
	require.NoError(t, e.Edges(t.Context(), func(src, dst engine.ID, weight float64) error {
		edges = append(edges, oracle.Edge{Src: src.String(), Dst: dst.String(), Weight: weight})
		return nil
	}))
	require.Equal(t, want.Edges(), edges)
	status, vertices := e.Status(), want.Vertices()
	require.EqualValues(t, len(vertices), status.Vertices)
	require.EqualValues(t, len(edges), status.Edges)

	type arc struct{ from, to string }
	wantIn, gotIn := map[arc]float64{}, map[arc]float64{}
	for _, edge := range edges {
		wantIn[arc{edge.Src, edge.Dst}] = edge.Weight
		if status.Undirected {
			wantIn[arc{edge.Dst, edge.Src}] = edge.Weight
		}
	}
	for _, v := range vertices {
		page, err := e.Neighbors(id(v), engine.PageQuery{Incoming: true})
		require.NoError(t, err)
		require.Len(t, page.Neighbors, int(page.InDegree), v)
		if attributes := want.Attributes(v); len(attributes)+len(page.Attributes) > 0 {
			require.Equal(t, attributes, page.Attributes, v)
		}
		for _, n := range page.Neighbors {
			gotIn[arc{n.ID.String(), v}] = n.Weight
		}
	}
	require.Equal(t, wantIn, gotIn)
}

// requireResults compares the results of an analysis, NAME=ALGORITHM:KEYS, with the oracle's.
func requireResults(t *testing.T, e *engine.Engine, g *oracle.Graph, spec string) {
	head, settings, _ := strings.Cut(spec, ":")
	name, algorithm, _ := strings.Cut(head, "=")
	keys := map[string]string{}
	for pair := range strings.SplitSeq(settings, ",") {
		key, value, _ := strings.Cut(pair, "=")
		keys[key] = value
	}
	labels, values := map[string]string{}, map[string][]float64{}
	require.NoError(t, e.Read(t.Context(), name, func(r *engine.Results) error {
		return r.Each(t.Context(), func(row engine.Row) error {
			labels[row.ID.String()], values[row.ID.String()] = row.Label, append([]float64{}, row.Values...)
			return nil
		})
	}), spec)

	want := map[string][]float64{}
	switch algorithm {
	case "wcc":
		require.Equal(t, oracle.LeastConnected(g), labels, spec)
	case "cdlp":
		iterations, _ := strconv.Atoi(keys["iterations"])
		require.Equal(t, oracle.Communities(g, iterations), labels, spec)
	case "triangles":
		for v, n := range oracle.Neighborhoods(g) {
			want[v] = []float64{float64(n.Triangles)}
		}
		require.Equal(t, want, values, spec)
	case "sssp":
		for _, v := range g.Vertices() {
			want[v] = []float64{math.Inf(1)}
		}
		rule := oracle.PathRule{Extend: func(x, w float64) float64 { return x + w }, Better: cmp.Less[float64]}
		for v, distance := range oracle.BestPaths(g, rule, map[string]float64{keys["source"]: 0}) {
			want[v][0] = distance
		}
		require.Equal(t, want, values, spec)
	default:
		tolerance := 1e-6 // of precision=24
		if keys["precision"] == "" {
			tolerance = 3e-3
		}
		if keys["iterations"] == "converge" {
			keys["iterations"] = "100"
		}
		want, err := oracle.Run(g, algorithm, keys)
		require.NoError(t, err)
		l1, _ := oracle.Deviation(values, want)
		require.Less(t, l1, tolerance, spec)
	}
}
