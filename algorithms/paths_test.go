package algorithms_test

import (
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/tools"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// importedBy returns a fixture whose store is imported, and has no oracle.
func importedBy(t *testing.T, isUndirected bool, duplicates engine.Duplicates, fill func(f *fixture, im *engine.Importer) error) *fixture {
	f, dir := &fixture{tb: t}, filepath.Join(t.TempDir(), "store")
	o := engine.Options{Budget: 1 << 30, Algorithms: algorithms.All(), Undirected: isUndirected}
	o.Duplicates = duplicates
	_, err := engine.Import(t.Context(), dir, o, func(im *engine.Importer) error { return fill(f, im) })
	require.NoError(t, err)
	f.engine, err = engine.Open(t.Context(), dir, o)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.engine.Close()) })
	return f
}

func importedFile(t *testing.T, name string) *fixture {
	path := dataset.Path(t, name)
	return importedBy(t, directed, engine.KeepLast, func(_ *fixture, im *engine.Importer) error {
		_, err := tools.ReadGraph(t.Context(), path, im, tools.Options{})
		return err
	})
}

func numberIn(t *testing.T, text string) float64 {
	x, err := strconv.ParseFloat(text, 64)
	require.NoError(t, err)
	return x
}

// pathInput reads a Graphalytics graph: lists of neighbours, or else vertices and weighted edges.
func pathInput(t *testing.T, name string, isUndirected bool) *oracle.Graph {
	g := oracle.New(isUndirected)
	for _, row := range publicRows(t, name) {
		g.AddVertex(row[0])
		for _, v := range row[1:] {
			g.AddEdge(row[0], v, 1)
		}
	}
	if base, ok := strings.CutSuffix(name, ".v"); ok {
		for _, row := range publicRows(t, base+".e") {
			g.AddEdge(row[0], row[1], numberIn(t, row[2]))
		}
	}
	return g
}

// grownWithDecoys reaches a graph by shuffled additions, with an analysis kept current on the way.
func grownWithDecoys(t *testing.T, g *oracle.Graph, isUndirected bool, spec string) *fixture {
	f, random := newFixture(t, isUndirected), rand.New(rand.NewPCG(4, 4))
	require.NoError(t, f.analyze(spec))
	edges, ids := g.Edges(), append(g.Vertices(), "0", "decoy")
	random.Shuffle(len(edges), func(i, j int) { edges[i], edges[j] = edges[j], edges[i] })
	for part := range slices.Chunk(edges, 3) {
		before := f.graph.Edges()
		src, dst := ids[random.IntN(len(ids))], ids[random.IntN(len(ids))]
		f.edge(src, dst, random.Float64()/10)
		require.Empty(t, f.commit())
		f.deleteEdge(src, dst)
		for _, e := range append(before, part...) { // the decoy may have replaced a real edge
			f.edge(e.Src, e.Dst, e.Weight)
		}
		require.Empty(t, f.commit())
	}
	for _, v := range ids {
		f.vertex(v)
	}
	f.batch.DeleteVertex(f.id("0"))
	f.batch.DeleteVertex(f.id("decoy"))
	require.Empty(t, f.commit())
	return f
}

func TestGraphalyticsPathsAndComponents(t *testing.T) {
	for _, algorithm := range []string{"bfs", "sssp", "wcc"} {
		for _, kind := range []string{"dir", "undir", "directed", "undirected"} {
			isUndirected, spec := kind[0] == 'u', algorithm+":source=1"
			input, output := fmt.Sprintf("%s/%s-input", algorithm, kind), fmt.Sprintf("%s/%s-output", algorithm, kind)
			if strings.HasSuffix(kind, "ected") {
				input, output = "example/example-"+kind+".v", "example/example-"+kind+"-"+strings.ToUpper(algorithm)
			} else if algorithm == "sssp" {
				input += ".v"
			}
			if algorithm == "wcc" {
				spec = algorithm
			} else if kind == "undirected" {
				spec = algorithm + ":source=2"
			}
			t.Run(output, func(t *testing.T) {
				t.Parallel()
				g := pathInput(t, "graphalytics/"+input, isUndirected)
				got := importedBy(t, isUndirected, engine.KeepLast, func(f *fixture, im *engine.Importer) error {
					for _, v := range g.Vertices() {
						require.NoError(t, im.Vertex(f.id(v)))
					}
					for _, e := range g.Edges() {
						require.NoError(t, im.Edge(f.id(e.Src), f.id(e.Dst), e.Weight))
					}
					return nil
				}).run(spec)
				require.Equal(t, got, grownWithDecoys(t, g, isUndirected, spec).read(algorithm))

				want := publicRows(t, "graphalytics/"+output)
				require.Len(t, got.values, len(want))
				for _, row := range want {
					switch x := numberIn(t, row[1]); {
					case algorithm == "wcc":
						assert.Equal(t, row[1], got.labels[row[0]], row[0])
					case x >= math.MaxInt64:
						assert.Equal(t, []float64{math.Inf(1)}, got.values[row[0]], row[0])
					default:
						assert.InDelta(t, x, got.values[row[0]][0], 1e-11*x, row[0])
					}
				}
			})
		}
	}
}

// componentSizes returns the number of components and the size of the largest.
func componentSizes(t *testing.T, f *fixture) (count, largest int) {
	sizes := map[string]int{}
	for _, label := range f.run("wcc").labels {
		sizes[label]++
	}
	require.NoError(t, f.engine.Read(t.Context(), "wcc", func(r *engine.Results) error {
		assert.Equal(t, []engine.Figure{{Name: "components", Value: float64(len(sizes))}}, r.Summary())
		return nil
	}))
	return len(sizes), slices.Max(slices.Collect(maps.Values(sizes)))
}

func TestPublishedComponents(t *testing.T) {
	count, largest := componentSizes(t, importedFile(t, "static/snap/ca-GrQc.txt"))
	assert.Equal(t, []int{355, 4158}, []int{count, largest})
	_, largest = componentSizes(t, importedFile(t, "static/snap/wiki-Vote.txt.gz"))
	assert.Equal(t, 7066, largest)

	replayed := func(f *fixture, name string, o mutlog.Options) *fixture {
		require.NoError(t, f.analyze("wcc"))
		log, err := mutlog.Open(t.Context(), dataset.Path(t, name), o)
		require.NoError(t, err)
		defer log.Close()
		for err == nil {
			err = log.Fill(&f.batch, mutlog.Limit{Mutations: 500})
			require.Empty(t, f.commit())
		}
		require.ErrorIs(t, err, io.EOF)
		return f
	}
	count, largest = componentSizes(t, replayed(importedFile(t, "mutations/wiki_vote_initial.adj"), "mutations/wiki_valid.stream", mutlog.Options{}))
	assert.Equal(t, []int{2183, 6092}, []int{count, largest})
	count, _ = componentSizes(t, replayed(newFixture(t, directed), "temporal/CollegeMsg.txt.gz", mutlog.Options{Columns: "src,dst,time"}))
	assert.Equal(t, 4, count)
}

func TestDistancesInRome(t *testing.T) {
	rows := publicRows(t, "static/dimacs/rome99.gr")
	f := importedBy(t, directed, engine.KeepMin, func(f *fixture, im *engine.Importer) error {
		for _, row := range rows {
			if row[0] == "a" {
				require.NoError(t, im.Edge(f.id(row[1]), f.id(row[2]), numberIn(t, row[3])))
			}
		}
		return nil
	})
	got := f.run("sssp:source=1").values
	var farthest, sum float64
	for _, x := range got {
		farthest, sum = max(farthest, x[0]), sum+x[0]
	}
	assert.Equal(t, []float64{3353, 69_102, 116_006_476}, []float64{float64(len(got)), farthest, sum})
}

func TestPathsNeedASource(t *testing.T) {
	f := newFixture(t, directed)
	f.edge("a", "b", 2)
	assert.ErrorContains(t, f.analyze("bfs"), "give the id of a vertex")
	assert.ErrorContains(t, f.analyze("sssp:source=a,iterations=3"), "iterations")
	assert.Equal(t, values{"a": {math.Inf(1)}, "b": {math.Inf(1)}}, f.run("sssp:source=absent").values)
	f.edge("absent", "a", 3)
	f.commit()
	assert.Equal(t, values{"absent": {0}, "a": {3}, "b": {5}}, f.read("sssp").values)
}
