package tools_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/tools"
)

// edgeWeights is a sink that keeps the last weight of each edge.
type edgeWeights map[[2]string]float64

func (edgeWeights) Declare(uint64) error   { return nil }
func (edgeWeights) Vertex(engine.ID) error { return nil }
func (e edgeWeights) Edge(src, dst engine.ID, weight float64) error {
	e[[2]string{src.String(), dst.String()}] = weight
	return nil
}

func (e edgeWeights) Delete(src, dst engine.ID) error {
	delete(e, [2]string{src.String(), dst.String()})
	return nil
}

func putFile(t *testing.T, dir, name, content string) string {
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o666))
	return path
}

func namesIn(files []string) string {
	if i := slices.IndexFunc(files, func(path string) bool { return strings.Contains(filepath.Base(path), ".names") }); i >= 0 {
		return files[i]
	}
	return ""
}

func TestConvertCNR2000(t *testing.T) {
	t.Parallel()
	dir := dataset.Path(t, "webgraph/cnr-2000")
	for transpose, want := range map[bool]string{
		false: "db55a42aeba48ffea2a740285d9df875112869cd8fc7d7af65867f9414d72f41",
		true:  "86105332081c7c37bc90868293f862608e38897122573b4ea905a2bbab3c53e6",
	} {
		hash := sha256.New()
		c, err := tools.Convert(t.Context(), filepath.Join(dir, "cnr-2000-hc"), "-", tools.ConvertOptions{
			Transpose: transpose, Memory: 4 << 20, Stdout: hash, Read: tools.Options{TempDir: t.TempDir()},
		})
		require.NoError(t, err)
		require.Equal(t, want, fmt.Sprintf("%x", hash.Sum(nil)))
		require.Empty(t, c.Notes)
	}
}

// A symmetric graph with string ids and whole weights is one that every format can take.
func TestConvertBetweenEveryPairOfFormats(t *testing.T) {
	t.Parallel()
	random, want := rand.New(rand.NewPCG(1, 2)), edgeWeights{}
	ids := []string{"7", "007", "-3", "18446744073709551615", "a b", "#tag", "x,y;z", `say "hi"`, "é", "http://a/b?c=d#e"}
	for i := range 30 {
		ids = append(ids, fmt.Sprint("v", i))
	}
	var rows strings.Builder
	for range 150 {
		u, v, weight := ids[random.IntN(len(ids))], ids[random.IntN(len(ids))], float64(1+random.IntN(9))
		if u != v {
			want[[2]string{u, v}], want[[2]string{v, u}] = weight, weight
			fmt.Fprintf(&rows, `{"src":%q,"dst":%q,"weight":%v}`+"\n", u, v, weight)
		}
	}
	extensions := strings.Fields("tsv csv.gz jsonl.zst parquet graph graph-txt.gz mtx gr metis adj e")
	require.Len(t, extensions, len(tools.OutputFormats()))
	for _, first := range extensions {
		dir := t.TempDir()
		middle := filepath.Join(dir, "middle."+first)
		a, err := tools.Convert(t.Context(), putFile(t, dir, "in.jsonl", rows.String()), middle, tools.ConvertOptions{Symmetrize: true})
		require.NoError(t, err, first)
		for i, second := range extensions {
			out, got := filepath.Join(dir, fmt.Sprintf("out%d.%s", i, second)), edgeWeights{}
			b, err := tools.Convert(t.Context(), middle, out, tools.ConvertOptions{Read: tools.Options{Names: namesIn(a.Files)}})
			require.NoError(t, err, "%s to %s", first, second)
			_, err = tools.ReadGraph(t.Context(), out, got, tools.Options{Names: namesIn(b.Files), TempDir: dir})
			require.NoError(t, err, "%s to %s", first, second)

			kept := maps.Clone(want)
			if strings.Contains(first+second, "graph") {
				require.Contains(t, strings.Join(append(a.Notes, b.Notes...), "\n"), "The weights are left out")
				for edge := range kept {
					kept[edge] = 1
				}
			}
			require.Equal(t, kept, got, "%s to %s", first, second)
		}
	}
}

// Little memory makes for many runs, many tables of ids, and labels joined on disk.
func TestConvertAgreesWithAMapInAnyMemory(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 3))
		id := func() string {
			switch n := random.IntN(150); {
			case seed%3 == 1:
				return strconv.Itoa(n * 28_000_000)
			case seed%3 == 2 && n%50 == 49:
				return strconv.Itoa(n << 40)
			case seed%3 == 2 && n%5 == 4:
				return fmt.Sprintf("page-%03d", n)
			default:
				return strconv.Itoa(n)
			}
		}
		opts := tools.ConvertOptions{
			Transpose: random.IntN(2) == 0, Symmetrize: random.IntN(2) == 0, Duplicates: engine.KeepLast + engine.Duplicates(seed%4),
			Read: tools.Options{Columns: "src,dst,sign,weight", TempDir: t.TempDir()},
		}
		var rows strings.Builder
		model := edgeWeights{}
		for i := range 3000 {
			u, v, weight, sign := id(), id(), float64(random.IntN(4)), "+1"
			if i%5 == 0 {
				sign = "-1"
			}
			if i%500 == 0 && seed%3 == 2 {
				v = "only-ever-deleted"
			}
			fmt.Fprintf(&rows, "%s\t%s\t%s\t%v\n", u, v, sign, weight)
			if opts.Transpose {
				u, v = v, u
			}
			if old, ok := model[[2]string{u, v}]; ok {
				weight = []float64{weight, min(old, weight), max(old, weight), old + weight}[seed%4]
			}
			edges := [][2]string{{u, v}}
			if opts.Symmetrize {
				edges = append(edges, [2]string{v, u})
			}
			for _, edge := range edges {
				model[edge] = weight
				if sign == "-1" {
					delete(model, edge)
				}
			}
		}
		var want []string
		for edge, weight := range model {
			want = append(want, fmt.Sprintf("%s\t%s\t%v\n", edge[0], edge[1], weight))
		}
		order := func(row string) string { // integers by value, and then strings
			fields := strings.Split(row, "\t")
			return strings.ReplaceAll(fmt.Sprintf("%20s%20s", fields[0], fields[1]), "            page", "page            ")
		}
		slices.SortFunc(want, func(a, b string) int { return strings.Compare(order(a), order(b)) })

		in := putFile(t, opts.Read.TempDir, "in", rows.String())
		for _, opts.Memory = range []int64{4 << 10, 1 << 20} {
			var out bytes.Buffer
			opts.Stdout = &out
			_, err := tools.Convert(t.Context(), in, "-", opts)
			require.NoError(t, err)
			require.Equal(t, strings.Join(want, ""), out.String(), "seed %d in %d bytes", seed, opts.Memory)

			c, err := tools.Convert(t.Context(), in, in+".mtx", opts)
			require.NoError(t, err)
			require.Equal(t, seed%3 > 0, namesIn(c.Files) != "", "sparse and string ids are renumbered")
			if got := (edgeWeights{}); seed%3 > 0 {
				_, err = tools.ReadGraph(t.Context(), in+".mtx", got, tools.Options{Names: namesIn(c.Files), Memory: opts.Memory, TempDir: opts.Read.TempDir})
				require.NoError(t, err)
				require.Equal(t, model, got)
				list, err := os.ReadFile(namesIn(c.Files))
				require.NoError(t, err)
				require.NotContains(t, string(list), "only-ever-deleted")
			}
		}
	}
}

func TestConvertSaysWhatBecomesOfTheVertices(t *testing.T) {
	const matrix = "%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2\n"
	for _, c := range []struct {
		in, out    string
		renumber   bool
		want, note string
	}{
		{in: "0 1\n2 1\n", out: "graph-txt", want: "3\n1\n\n1\n"},
		{in: "1 3\n", out: "graph-txt", want: "4\n\n3\n\n\n", note: "(--renumber adds none): 2"},
		{in: "1 3\n", out: "graph-txt", renumber: true, want: "2\n1\n\n", note: "numbered from 0"},
		{in: "400000000 5\n", out: "graph-txt", want: "2\n\n0\n", note: "numbered from 0"},
		{in: "b a\n", out: "tsv", renumber: true, want: "1\t0\n", note: "numbered from 0"},
		{in: matrix, out: "graph-txt", want: "3\n1\n\n\n", note: "one less"},
		{in: matrix, out: "tsv", want: "1\t2\n", note: "none without an edge: 1"},
		{in: "0 1\n", out: "gr", want: "p sp 2 1\na 1 2 1\n", note: "one more"},
		{in: "2 1\n", out: "gr", want: "p sp 2 1\na 2 1 1\n"},
		{in: "1 2\n2 1\n", out: "metis", want: "2 1\n2\n1\n"},
		{in: "5000000000 9\n", out: "e", want: "5000000000 9\n"},
	} {
		dir := t.TempDir()
		out := filepath.Join(dir, "out."+c.out)
		got, err := tools.Convert(t.Context(), putFile(t, dir, "in", c.in), out, tools.ConvertOptions{Renumber: c.renumber})
		require.NoError(t, err, "%v", c)
		text, err := os.ReadFile(out)
		require.NoError(t, err)
		require.Equal(t, c.want, string(text), "%v", c)
		require.Equal(t, c.note == "", len(got.Notes) == 0, "%v: %v", c, got.Notes)
		require.Contains(t, strings.Join(got.Notes, "\n"), c.note)
	}
}

func TestFailedConversionChangesNothing(t *testing.T) {
	dir := t.TempDir()
	at := func(name string) string { return filepath.Join(dir, name) }
	_, err := tools.Convert(t.Context(), putFile(t, dir, "edges.tsv", "a b\nb c\n"), at("g"), tools.ConvertOptions{})
	require.NoError(t, err)
	putFile(t, dir, "bad.tsv", "1 2\n3\n")
	require.NoError(t, os.Symlink("edges.tsv", at("link.tsv")))
	snapshot := func() map[string]string {
		entries, err := os.ReadDir(dir)
		require.NoError(t, err)
		files := map[string]string{}
		for _, entry := range entries {
			content, err := os.ReadFile(at(entry.Name()))
			require.NoError(t, err)
			files[entry.Name()] = string(content)
		}
		return files
	}
	before := snapshot()
	for _, c := range []struct {
		in, out string
		opts    tools.ConvertOptions
		want    string
	}{
		{in: "bad.tsv", out: "g", want: "bad.tsv:2"},
		{in: "edges.tsv", out: "g.metis", want: "give --symmetrize"},
		{in: "edges.tsv", out: "link.tsv", want: "part of the input"},
		{in: "g.properties", out: "g.graph", want: "part of the input"},
		{in: "g", out: "g.e", want: "part of the input"},
		{in: "edges.tsv", out: "g.e", want: "g.properties belongs to"},
		{in: "g", out: "h", opts: tools.ConvertOptions{NamesOut: at("g.names"), Read: tools.Options{Names: at("g.names")}}, want: "part of the input"},
		{in: "edges.tsv", out: "h.mtx", opts: tools.ConvertOptions{NamesOut: at("h.mtx")}, want: "both the graph and its ids"},
		{in: ".", out: "h.tsv", want: "among the parts"},
		{in: "edges.tsv", out: "absent/h.tsv", want: "no such file"},
		{in: "edges.tsv", out: "h.xlsx", want: "give --to"},
		{in: "edges.tsv", out: "h.tsv.xz", want: ".gz or .zst"},
		{in: "edges.tsv", out: "h.graph.gz", want: "several files"},
		{in: "edges.tsv", out: "h", opts: tools.ConvertOptions{Coding: &tools.BVCoding{}}, want: "zeta parameter 0"},
	} {
		_, err := tools.Convert(t.Context(), at(c.in), at(c.out), c.opts)
		require.ErrorContains(t, err, c.want)
		require.Equal(t, before, snapshot(), c.want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	_, err = tools.Convert(ctx, at("edges.tsv"), at("g"), tools.ConvertOptions{Progress: func(string, int64, int64) { cancel() }})
	require.ErrorIs(t, err, context.Canceled)
	require.Equal(t, before, snapshot())
}
