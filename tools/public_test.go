package tools_test

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/tools"
)

// edgeFunc is a sink of edges alone.
type edgeFunc func(src, dst engine.ID)

func (edgeFunc) Declare(uint64) error   { return nil }
func (edgeFunc) Vertex(engine.ID) error { return nil }
func (f edgeFunc) Edge(src, dst engine.ID, _ float64) error {
	f(src, dst)
	return nil
}

// census is a sink that counts distinct vertices and edges.
type census struct {
	vertices map[engine.ID]bool
	edges    map[[2]engine.ID]bool
}

func (c census) Declare(n uint64) error {
	for v := range n {
		c.vertices[engine.IntID(v)] = true
	}
	return nil
}

func (c census) Vertex(id engine.ID) error {
	c.vertices[id] = true
	return nil
}

func (c census) Edge(src, dst engine.ID, _ float64) error {
	c.vertices[src], c.vertices[dst], c.edges[[2]engine.ID{src, dst}] = true, true, true
	return nil
}

func TestCNR2000(t *testing.T) {
	const graph = "db55a42aeba48ffea2a740285d9df875112869cd8fc7d7af65867f9414d72f41"
	dir := dataset.Path(t, "webgraph/cnr-2000")
	for name, want := range map[string]string{
		"cnr-2000":               graph,
		"cnr-2000-hc.graph":      graph,
		"cnr-2000-le.properties": graph,
		"cnr-2000-t":             "86105332081c7c37bc90868293f862608e38897122573b4ea905a2bbab3c53e6",
	} {
		hash := sha256.New()
		out := bufio.NewWriter(hash)
		var done, total int64
		summary, err := tools.ReadGraph(t.Context(), filepath.Join(dir, name), edgeFunc(func(src, dst engine.ID) {
			_, _ = out.Write(append(dst.Append(append(src.Append(out.AvailableBuffer()), '\t')), '\n'))
		}), tools.Options{Memory: 1 << 20, Progress: func(d, t int64) { done, total = d, t }})
		require.NoError(t, err)
		require.NoError(t, out.Flush())
		require.Equal(t, want, hex.EncodeToString(hash.Sum(nil)), name)
		require.EqualValues(t, 3216152, summary.Edges)
		require.Positive(t, done)
		require.Equal(t, total, done)
	}
}

func TestPublicCounts(t *testing.T) {
	for _, c := range []struct {
		name            string
		vertices, edges int
		weighted        bool
	}{
		{"webgraph/small/test.graph", 24, 28, false},
		{"mutations/wiki_vote_initial.adj", 8298, 51835, false},
		{"static/ligra/rMatGraph_WJ_5_100", 128, 708, true},
		{"temporal/CollegeMsg.txt.gz", 1899, 20296, false},
		{"temporal/soc-sign-bitcoinotc.csv.gz", 5881, 35592, true},
		{"static/snap/wiki-Vote.txt.gz", 7115, 103689, false},
		{"static/snap/ca-GrQc.txt", 5242, 28980, false},
		{"static/cora/cora_edgelist.txt", 2708, 5429, false},
		{"static/konect/foodweb-baydry.konect", 128, 2137, true},
	} {
		sink := census{map[engine.ID]bool{}, map[[2]engine.ID]bool{}}
		summary, err := tools.ReadGraph(t.Context(), dataset.Path(t, c.name), sink, tools.Options{})
		require.NoError(t, err)
		require.Equal(t, [2]int{c.vertices, c.edges}, [2]int{len(sink.vertices), len(sink.edges)}, c.name)
		require.Equal(t, c.weighted, summary.Weighted, c.name)
	}
}

func TestPublicFilesAreKnownByContent(t *testing.T) {
	pipe := func(name string) (tools.Summary, error) {
		data, err := os.ReadFile(dataset.Path(t, name))
		require.NoError(t, err)
		_, summary, err := readPiped(t, string(data), tools.Options{})
		return summary, err
	}
	for name, want := range map[string]string{
		"static/dimacs/rome99.gr":         "dimacs",
		"static/metis/lesmis.graph":       "metis",
		"static/metis/power.graph":        "metis",
		"static/mtx/karate.mtx":           "mtx",
		"static/ligra/rMatGraph_WJ_5_100": "ligra",
	} {
		summary, err := pipe(name)
		require.NoError(t, err, name)
		require.Equal(t, want, summary.Format, name)
	}
	for name, want := range map[string]string{"mutations/wiki_valid.stream": "mutation log", "webgraph/cnr-2000/cnr-2000.graph": "binary"} {
		_, err := pipe(name)
		require.ErrorContains(t, err, want, name)
	}
}

func TestCoraLabels(t *testing.T) {
	papers, classes := 0, map[string]bool{}
	_, err := tools.ReadAttribute(t.Context(), dataset.Path(t, "static/cora/cora_labels.txt"), func(_ engine.ID, values []string) error {
		papers++
		classes[strings.Join(values, " ")] = true
		return nil
	}, tools.Options{})
	require.NoError(t, err)
	require.Equal(t, 2708, papers)
	require.Len(t, classes, 7)
}

func BenchmarkBVGraph(b *testing.B) {
	path := dataset.Path(b, "webgraph/cnr-2000/cnr-2000.graph")
	edges := 0
	for b.Loop() {
		_, err := tools.ReadGraph(b.Context(), path, edgeFunc(func(_, _ engine.ID) { edges++ }), tools.Options{})
		require.NoError(b, err)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(edges), "ns/edge")
}
