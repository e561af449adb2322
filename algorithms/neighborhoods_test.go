package algorithms_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/tools"
)

// importedLists imports rows that each have a vertex and then its neighbours.
func importedLists(t *testing.T, isUndirected bool, lists [][]string) *fixture {
	return importedBy(t, isUndirected, engine.KeepLast, func(f *fixture, im *engine.Importer) error {
		for _, list := range lists {
			require.NoError(t, im.Vertex(f.id(list[0])))
			for _, neighbor := range list[1:] {
				require.NoError(t, im.Edge(f.id(list[0]), f.id(neighbor), 1))
			}
		}
		return nil
	})
}

func TestClusteringAndCommunitiesMatchGraphalytics(t *testing.T) {
	for _, c := range []struct{ spec, input, output string }{
		{"lcc", "lcc/dir-input", "lcc/dir-output"},
		{"lcc", "lcc/undir-input", "lcc/undir-output"},
		{"lcc", "example/example-directed-input", "example/example-directed-LCC"},
		{"lcc", "example/example-undirected-input", "example/example-undirected-LCC"},
		{"cdlp:iterations=5", "cdlp/dir-input", "cdlp/dir-output"},
		{"cdlp:iterations=5", "cdlp/undir-input", "cdlp/undir-output"},
		{"cdlp:iterations=2", "example/example-directed-input", "example/example-directed-CDLP"},
		{"cdlp:iterations=2", "example/example-undirected-input", "example/example-undirected-CDLP"},
	} {
		t.Run(c.output, func(t *testing.T) {
			lists, expected := publicRows(t, "graphalytics/"+c.input), publicRows(t, "graphalytics/"+c.output)
			isUndirected := strings.Contains(c.input, "undir")
			got := importedLists(t, isUndirected, lists).run("it=" + c.spec)
			require.Len(t, got.labels, len(expected))
			for _, row := range expected {
				if c.spec != "lcc" {
					require.Equal(t, row[1], got.labels[row[0]], "vertex %s", row[0])
					continue
				}
				want := numberIn(t, row[1])
				require.InDelta(t, want, got.values[row[0]][0], 1e-10*want, "vertex %s", row[0])
			}
			g := pathInput(t, "graphalytics/"+c.input, isUndirected)
			require.Equal(t, got, grownWithDecoys(t, g, isUndirected, "it="+c.spec).read("it"))
		})
	}
}

// figure returns the one figure that sums up an analysis.
func (f *fixture) figure(spec string) (x float64) {
	require.NoError(f.tb, f.analyze("it="+spec))
	require.NoError(f.tb, f.engine.Read(f.tb.Context(), "it", func(r *engine.Results) error {
		x = r.Summary()[0].Value
		return nil
	}))
	return x
}

func TestPublishedTrianglesAndClustering(t *testing.T) {
	for _, c := range []struct {
		file, columns         string
		triangles, clustering float64
	}{
		{"static/snap/wiki-Vote.txt.gz", "", 608_389, 0.1409},
		{"static/snap/ca-GrQc.txt", "", 48_260, 0.5296},
		{"temporal/CollegeMsg.txt.gz", "src,dst,time", 14_319, 0},
	} {
		t.Run(c.file, func(t *testing.T) {
			path := dataset.Path(t, c.file)
			f := importedBy(t, directed, engine.KeepLast, func(_ *fixture, im *engine.Importer) error {
				_, err := tools.ReadGraph(t.Context(), path, im, tools.Options{Columns: c.columns})
				return err
			})
			require.Equal(t, c.triangles, f.figure("triangles"))
			if c.clustering > 0 {
				require.InDelta(t, c.clustering, f.figure("lcc:directed=false"), 0.00005)
			}
		})
	}
}

func TestKnownTrianglesOfUndirectedGraphs(t *testing.T) {
	body := func(name string) [][]string {
		return slices.DeleteFunc(publicRows(t, name), func(row []string) bool { return row[0][0] == '%' })[1:]
	}
	// Line i of a METIS file has the neighbours of vertex i, each perhaps followed by a weight.
	metis := func(name string, stride int) (lists [][]string) {
		for i, row := range body(name) {
			list := []string{fmt.Sprint(i + 1)}
			for entry := range slices.Chunk(row, stride) {
				list = append(list, entry[0])
			}
			lists = append(lists, list)
		}
		return lists
	}
	for want, lists := range map[float64][][]string{
		467: metis("static/metis/lesmis.graph", 2), 651: metis("static/metis/power.graph", 1), 45: body("static/mtx/karate.mtx"),
	} {
		require.Equal(t, want, importedLists(t, undirected, lists).figure("triangles"))
	}
}

func TestTrianglesAfterTheWikiVoteLog(t *testing.T) {
	f := importedFile(t, "mutations/wiki_vote_initial.adj")
	f.figure("triangles")
	for rows := range slices.Chunk(publicRows(t, "mutations/wiki_valid.stream"), 200) {
		for _, row := range rows {
			if row[0] == "a" {
				f.batch.AddEdge(f.id(row[1]), f.id(row[2]), 1)
			} else {
				f.batch.DeleteEdge(f.id(row[1]), f.id(row[2]))
			}
		}
		require.Empty(t, f.commit())
	}
	require.EqualValues(t, 162_885, f.figure("triangles"))
}
