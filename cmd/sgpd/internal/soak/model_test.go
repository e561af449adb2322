package soak

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/api"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

// results has the columns of each vertex, as an export spells them.
type results = map[string][]string

// analyses stay through the soak. There is one for each way of keeping results current.
var analyses = []struct {
	name, spec string
	compare    func(s *soak, g *oracle.Graph, got results)
}{
	{"rank", "pagerank:iterations=10", near("pagerank", "10")},
	{"settled", "pagerank:iterations=converge,tolerance=0.005", near("pagerank", "80")},
	{"topic", "lp:iterations=4,model=selective,track=30%", near("lp", "4")},
	{"near", "sssp:source=0", exactly(func(g *oracle.Graph) map[string]string {
		rule := oracle.PathRule{Extend: func(x, w float64) float64 { return x + w }, Better: func(a, b float64) bool { return a < b }}
		want := map[string]string{}
		for _, id := range g.Vertices() {
			want[id] = "inf"
		}
		for id, distance := range oracle.BestPaths(g, rule, map[string]float64{"0": 0}) {
			want[id] = fmt.Sprint(distance)
		}
		return want
	})},
	{"parts", "wcc", exactly(oracle.LeastConnected)},
	{"groups", "cdlp:iterations=3", exactly(func(g *oracle.Graph) map[string]string { return oracle.Communities(g, 3) })},
	{"closed", "triangles", exactly(func(g *oracle.Graph) map[string]string {
		want := map[string]string{}
		for id, n := range oracle.Neighborhoods(g) {
			want[id] = strconv.Itoa(n.Triangles)
		}
		return want
	})},
}

func exactly(compute func(*oracle.Graph) map[string]string) func(*soak, *oracle.Graph, results) {
	return func(s *soak, g *oracle.Graph, got results) {
		for id, want := range compute(g) {
			require.Equal(s.t, []string{want}, got[id], id)
		}
	}
}

// near allows for the rounding of messages. A label, which comes first, is passed over.
func near(algorithm, iterations string) func(*soak, *oracle.Graph, results) {
	return func(s *soak, g *oracle.Graph, got results) {
		want, err := oracle.Run(g, algorithm, map[string]string{"iterations": iterations})
		require.NoError(s.t, err)
		numbers := map[string][]float64{}
		for id, columns := range got {
			for _, text := range columns[len(columns)-len(want[id]):] {
				x, err := strconv.ParseFloat(text, 64)
				require.NoError(s.t, err)
				numbers[id] = append(numbers[id], x)
			}
		}
		l1, _ := oracle.Deviation(numbers, want)
		assert.Less(s.t, l1, 0.01, algorithm)
	}
}

// compare requires that the daemon has the model's edges, attributes and results.
func (s *soak) compare(g *oracle.Graph) {
	var edges strings.Builder
	for _, e := range g.Edges() {
		fmt.Fprintf(&edges, "%s\t%s\t%v\n", e.Src, e.Dst, e.Weight)
	}
	require.True(s.t, edges.String() == string(s.ask("GET /v1/graph/export")), "the edges differ")

	ids := g.Vertices()
	for i := 0; i < len(ids); i += 1 + len(ids)/200 {
		var got map[string][]string
		for name, values := range decode[api.Vertex](s, s.ask("GET /v1/vertices/"+ids[i])).Attributes {
			if got == nil {
				got = map[string][]string{}
			}
			got[name] = []string{string(values[0])}
		}
		require.Equal(s.t, g.Attributes(ids[i]), got, ids[i])
	}

	for _, a := range analyses {
		_, rows, _ := strings.Cut(string(s.ask("GET /v1/analyses/"+a.name+"/export")), "\n")
		got := results{}
		for row := range strings.Lines(rows) {
			fields := strings.Split(strings.TrimSuffix(row, "\n"), "\t")
			got[fields[0]] = fields[1:]
		}
		require.Equal(s.t, len(ids), len(got), a.name)
		a.compare(s, g, got)
	}
}
