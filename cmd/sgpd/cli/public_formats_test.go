package cli_test

import (
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/dataset"
)

// columnOf returns the second field of each line, by the first.
func columnOf(t *testing.T, lines string) map[string]float64 {
	values := map[string]float64{}
	for line := range strings.Lines(lines) {
		if fields := strings.Fields(line); len(fields) > 1 && fields[0] != "id" {
			value, err := strconv.ParseFloat(fields[1], 64)
			require.NoError(t, err)
			values[fields[0]] = value
		}
	}
	return values
}

func (w workspace) values(spec string) map[string]float64 {
	w.run("analyze it=" + spec)
	return columnOf(w.t, w.run("export it"))
}

func sumOf(values map[string]float64) (sum float64) {
	for _, value := range values {
		sum += value
	}
	return sum
}

// TestPublicFiles holds each file, imported with no flag, to the figures that
// were published with it or computed with SciPy, igraph or NetworkX. A zero is
// a figure that is not known.
func TestPublicFiles(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		file, log                      string
		vertices, edges                int64
		triangles, components, largest int
	}{
		{file: "webgraph/small/test", vertices: 24, edges: 28},
		{"mutations/wiki_vote_initial.adj", "mutations/wiki_valid.stream", 8298, 64726, 162885, 2183, 6092},
		{file: "temporal/CollegeMsg.txt.gz", vertices: 1899, edges: 20296, triangles: 14319, components: 4},
		{file: "temporal/soc-sign-bitcoinotc.csv.gz", vertices: 5881, edges: 35592},
		{file: "static/snap/wiki-Vote.txt.gz", vertices: 7115, edges: 103689, triangles: 608389, largest: 7066},
		{file: "static/snap/ca-GrQc.txt", vertices: 5242, edges: 28980, triangles: 48260, components: 355, largest: 4158},
		{file: "static/cora/cora_edgelist.txt", vertices: 2708, edges: 5429},
		{file: "static/konect/foodweb-baydry.konect", vertices: 128, edges: 2137},
		{file: "static/metis/lesmis.graph", vertices: 77, edges: 254, triangles: 467},
		{file: "static/metis/power.graph", vertices: 4941, edges: 6594, triangles: 651},
		{file: "static/mtx/karate.mtx", vertices: 34, edges: 78, triangles: 45},
		{file: "static/mtx/west0067.mtx", vertices: 67, edges: 294},
		{file: "static/ligra/rMatGraph_WJ_5_100", vertices: 128, edges: 708},
		{file: "graphalytics/example/example-directed.e", vertices: 10, edges: 17},
		{file: "graphalytics/example/example-undirected", vertices: 9, edges: 12},
	} {
		t.Run(c.file, func(t *testing.T) {
			t.Parallel()
			w := newWorkspace(t)
			w.run("import", publicPath(t, c.file))
			if c.log != "" {
				w.run("replay", dataset.Path(t, c.log))
			}
			status := w.status("")
			require.Equal(t, []int64{c.vertices, c.edges}, []int64{status.Vertices, status.Edges})
			if c.triangles > 0 {
				require.EqualValues(t, 3*c.triangles, sumOf(w.values("triangles")))
			}
			if c.components+c.largest == 0 {
				return
			}
			sizes := map[float64]int{}
			for _, component := range w.values("wcc") {
				sizes[component]++
			}
			if c.components > 0 {
				require.Len(t, sizes, c.components)
			}
			if c.largest > 0 {
				require.Equal(t, c.largest, slices.Max(slices.Collect(maps.Values(sizes))))
			}
		})
	}
}

// publicPath also finds a base name, which is no file.
func publicPath(t *testing.T, name string) string {
	dir, rest, _ := strings.Cut(name, "/")
	return dataset.Path(t, dir) + "/" + rest
}

func TestPublicClustering(t *testing.T) {
	t.Parallel()
	for file, want := range map[string]float64{"static/snap/wiki-Vote.txt.gz": 0.1409, "static/snap/ca-GrQc.txt": 0.5296} {
		w := newWorkspace(t)
		w.run("import --undirected", dataset.Path(t, file))
		values := w.values("lcc")
		require.InDelta(t, want, sumOf(values)/float64(len(values)), 0.00005, file)
	}
}

func TestRomeDistances(t *testing.T) {
	t.Parallel()
	w := newWorkspace(t)
	require.Contains(t, w.run("import", dataset.Path(t, "static/dimacs/rome99.gr")), "Merged 11 repeated edges (--duplicates min)")
	distances := w.values("sssp:source=1")
	require.Len(t, distances, 3353)
	require.NotContains(t, distances, "0")
	require.EqualValues(t, 69102, slices.Max(slices.Collect(maps.Values(distances))))
	require.EqualValues(t, 116006476, sumOf(distances))

	w.run("export --graph --out rome.parquet")
	w.run("import rome.parquet --data again")
	require.Equal(t, w.digest("export --graph"), w.digest("export --graph --data again"))
}

func TestGraphalyticsInputs(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ input, flags, spec, output string }{
		{"bfs/%-input", "--format adjlist", "bfs:source=1", "bfs/%-output"},
		{"wcc/%-input", "--format adjlist", "wcc", "wcc/%-output"},
		{"lcc/%-input", "--format adjlist", "lcc", "lcc/%-output"},
		{"cdlp/%-input", "--format adjlist", "cdlp:iterations=5", "cdlp/%-output"},
		{"pr/%-input", "--format adjlist", "", "pr/%-output"},
		{"sssp/%-input", "", "sssp:source=1", "sssp/%-output"},
		{"example/example-%ected-input", "--format adjlist", "lcc", "example/example-%ected-LCC"},
	} {
		for kind, flag := range map[string]string{"dir": "", "undir": " --undirected"} {
			path := func(pattern string) string {
				return publicPath(t, "graphalytics/"+strings.Replace(pattern, "%", kind, 1))
			}
			output, err := os.ReadFile(path(c.output))
			require.NoError(t, err)
			want, w := columnOf(t, string(output)), newWorkspace(t)
			w.run("import "+c.flags+flag, path(c.input))
			require.EqualValues(t, len(want), w.status("").Vertices, path(c.input))
			if c.spec == "" { // package algorithms holds PageRank to these answers
				continue
			}
			got := w.values(c.spec)
			for id, value := range want {
				if value >= math.MaxInt64 {
					require.Equal(t, math.Inf(1), got[id], "%s, vertex %s", path(c.input), id)
				} else {
					require.InDelta(t, value, got[id], 1e-4*value, "%s, vertex %s", path(c.input), id)
				}
			}
		}
	}
}
