package tools_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools"
)

// informed is a transcript that also hears what an importer does: 1..3,
// undirected, lightest, -src>dst. It ends a read that goes on for too long.
type informed struct{ transcript }

var errEnough = errors.New("the test has heard enough")

func (s *informed) say(line string) error {
	s.transcript = append(s.transcript, line)
	return nil
}

func (s *informed) DeclareFromOne(n uint64) error { return s.say(fmt.Sprint("1..", n)) }

func (s *informed) Delete(src, dst engine.ID) error { return s.say(fmt.Sprintf("-%v>%v", src, dst)) }

func (s *informed) Assume(undirected, lightest bool) error {
	if undirected {
		_ = s.say("undirected")
	}
	if lightest {
		_ = s.say("lightest")
	}
	return nil
}

func (s *informed) Edge(src, dst engine.ID, weight float64) error {
	if len(s.transcript) > 50_000 {
		return errEnough
	}
	return s.transcript.Edge(src, dst, weight)
}

// hear reads a path, or with the path "-" the content.
func hear(t testing.TB, path, content string, opts tools.Options) (string, tools.Summary, error) {
	var sink informed
	if opts.Stdin == nil {
		opts.Stdin = strings.NewReader(content)
	}
	summary, err := tools.ReadGraph(t.Context(), path, &sink, opts)
	return sink.String(), summary, err
}

const matrix = "%%MatrixMarket matrix "

var shapes = map[string]map[string]string{
	"mtx": {
		matrix + "coordinate pattern general\n% c\n\n4 4 2\n1 2\n 3\t1 \n":       "1..4|1>2|3>1",
		"%MatrixMarket MATRIX Coordinate Real General\n2 2 2\n1 2 0\n2 2 -1D+01": "1..2|1>2*0|2>2*-10",
		matrix + "coordinate integer symmetric\n3 3 2\n2 1 5\n3 3 7\n":           "undirected|1..3|2>1*5|3>3*7",
		matrix + "coordinate real skew-symmetric\n3 3 2\n2 1 .5\n3 3 0\n":        "1..3|2>1*0.5|1>2*-0.5",
		matrix + "coordinate real general\n0 0 0\n":                              "1..0",
		matrix + "array real general\n2 2\n0\n2\n3\n4\n":                         "1..2|2>1*2|1>2*3|2>2*4",
		matrix + "array integer symmetric\n3 3\n0\n2\n0\n4\n5\n6\n":              "undirected|1..3|2>1*2|2>2*4|3>2*5|3>3*6",
		matrix + "array real skew-symmetric\n3 3\n2\n0\n3\n":                     "1..3|2>1*2|1>2*-2|3>2*3|2>3*-3",
	},
	"dimacs": {
		"c x\nc\nc-----\np sp 3 2\nc y\na 1 2 7\na  1 2  5 \n": "lightest|1..3|1>2*7|1>2*5",
		"p edge 3 2\nn 1 9\ne 1 2\ne 3 2":                      "undirected|lightest|1..3|1>2|3>2",
		"p col 2 1\ne 1 2 2.5\n":                               "undirected|lightest|1..2|1>2*2.5",
		"p max 2 1\nn 1 s\nn 2 t\na 1 2 4\n":                   "lightest|1..2|1>2*4",
		"c PACE\np tw 3 2\n1 2\n2 3\n":                         "undirected|lightest|1..3|1>2|2>3",
	},
	"metis": {
		"% c\n\n5 2\n\n3 4\n% c\n2\n 2 \n\n":       "undirected|1..5|2>3|2>4",
		"3 2 1\n2 7 3 8\n1 7\n1 8\n\n\n":           "undirected|1..3|1>2*7|1>3*8",
		"3 1 010\n9 2\n9 1\n9\n":                   "undirected|1..3|1>2",
		"3 1 11 2\n9 9 2 7\n9 9 1 7\n0 0\n":        "undirected|1..3|1>2*7",
		"3 1 100\n9 2\n9 1\n9\n":                   "undirected|1..3|1>2",
		"3 1 101\n9 2 7\n9 1 7\n9\n":               "undirected|1..3|1>2*7",
		"3 1 110\n8 9 2\n8 9 1\n8 9\n":             "undirected|1..3|1>2",
		"3 1 111 2\n8 9 9 3 7\n8 9 9\n8 9 9 1 7\n": "undirected|1..3|1>3*7",
		"2 2\n1 2\n1\n":                            "undirected|1..2|1>1|1>2",
	},
	"adjlist": {
		"# c\n1 2 3\n\n2\né 007 # note\n": "v=1|1>2|1>3|v=2|v=é|é>007",
	},
}

func TestShapesInEverySaving(t *testing.T) {
	for format, cases := range shapes {
		opts := tools.Options{}
		if format == "adjlist" {
			opts.Format = format
		}
		for content, want := range cases {
			for _, saved := range []string{
				content, "\ufeff" + content, strings.ReplaceAll(content, "\n", "\r\n"), strings.ReplaceAll(content, "\n", "\r"),
				zipped(content), utf16(content, unicode.LittleEndian, unicode.UseBOM),
			} {
				got, summary, err := hear(t, writeFile(t, "g", saved), "", opts)
				require.NoError(t, err, "%q", saved)
				require.Equal(t, want, got, "%q", saved)
				require.Equal(t, format, summary.Format)
				require.EqualValues(t, strings.Count(want, ">"), summary.Edges)

				got, _, err = hear(t, "-", "", tools.Options{Format: format, Stdin: iotest.OneByteReader(strings.NewReader(saved))})
				require.NoError(t, err, "%q", saved)
				require.Equal(t, want, got, "%q", saved)
			}
		}
	}
}

func TestPlainSinkGetsEveryVertexAndBothWays(t *testing.T) {
	got, _, err := readPiped(t, matrix+"coordinate pattern symmetric\n3 3 2\n2 1\n2 2\n", tools.Options{})
	require.NoError(t, err)
	require.Equal(t, "v=1|v=2|v=3|2>1|1>2|2>2", got)
}

const reals = matrix + "coordinate real general\n"

var misshapes = map[string]map[string]string{
	"mtx": {
		"2 2 1\n1 2 1\n":                                        "starts with a line such as",
		reals:                                                   "ends before the line that gives the size",
		reals + "2 3 1\n1 2 1\n":                                "2 rows and 3 columns",
		reals + "2 2\n":                                         "rows, columns and entries",
		reals + "2 2 2\n1 2 1\n":                                "declares 2 entries and has 1",
		reals + "2 2 1\n1 2 1\n2 1 1\n":                         `g:4: "2 1 1": the file goes on`,
		reals + "2 2 1\n0 1 1\n":                                "no vertex 0",
		reals + "2 2 1\n1 3 1\n":                                "vertex 3 is beyond the 2 declared",
		reals + "2 2 1\n1 2 NaN\n":                              "not finite",
		reals + "2 2 1\n1 2\n":                                  "and a weight",
		reals + "10000000000 10000000000 1\n":                   "more than the limit",
		matrix + "coordinate complex general\n":                 "complex",
		matrix + "coordinate real\n":                            "needs general or",
		matrix + "array pattern general\n":                      "has no values",
		matrix + "array real general\n2 2\n1\n2\n3\n":           "declares 4 entries and has 3",
		matrix + "coordinate pattern general\n2 2 1\n1 2 3\n":   "no weight",
		matrix + "coordinate real skew-symmetric\n1 1 1\n1 1 2": "zeros on its diagonal",
	},
	"dimacs": {
		"c only\n":                       "no DIMACS problem line",
		"a 1 2 3\n":                      "expected a DIMACS problem line",
		"p cnf 3 2\n":                    `problem "cnf" is not read`,
		"p aux sp co 3\nv 1 2 3\n":       "coordinates",
		"p sp 10000000000 1\n":           "more than the limit",
		"p sp 2 2\na 1 2 1\n":            "declares 2 edges and has 1",
		"p sp 2 1\na 1 2 1\na 2 1 1\n":   `g:3: "a 2 1 1": the file goes on`,
		"p sp 2 1\na 1 2\n":              "and a weight",
		"p sp 2 1\na 1 2 inf\n":          "not finite",
		"p sp 2 1\ne 1 2\n":              "starts with a, n or c",
		"p sp 2 2\na 1 2 1\na 1 3 1\n":   "beyond the 2 declared",
		"p edge 2 2\ne 1 2\ne 2 1 5\n":   "no weight",
		"p sp 2 0\np sp 2 1\na 1 2 1\n":  "second problem line",
		"p sp 2 99999999999999999999999": "too large",
	},
	"metis": {
		"":                         "starts with its counts",
		"10000000000 1\n":          "more than the limit",
		"4000000000 1\n2\n1\n":     "declares 4000000000 vertices, and 2 lines follow",
		"3 1\n2\n1\n":              "needs its empty line",
		"2 1\n\n2\n1\n":            "g:4: the file goes on",
		"2 2\n2\n1\n":              "declares 2 edges",
		"3 1\n2 3\n1\n1\n":         "more than both ends",
		"3 1\n2\n3\n\n":            "at both ends with one weight",
		"2 1 1\n2 5\n1 6\n":        "at both ends with one weight",
		"2 1 1\n2\n1 6\n":          "g:2: METIS vertex 1: neighbour 2 has no weight",
		"2 1 1\n2 nan\n1 nan\n":    "not finite",
		"2 1\n1\n0\n":              "no vertex 0",
		"2 1 2\n2\n1\n":            "format code",
		"2 1 1 2\n2 5\n1 5\n":      "says that there are none",
		"2 0 10\n\n\n":             "size and weights",
		"2 1 10 999999999999\n1 2": "size and weights",
	},
	"adjlist": {
		"1: 2 3\n":  "separated by blanks alone",
		"1 2\n3,4":  "g:2:",
		"1 a\x01\n": "control character",
	},
}

func TestMisshapesAreRefusedWithTheCause(t *testing.T) {
	for format, cases := range misshapes {
		for content, want := range cases {
			_, _, err := hear(t, writeFile(t, "g", content), "", tools.Options{Format: format})
			require.ErrorContains(t, err, want, "%q", content)
		}
	}
}

func TestTruncatedCompressionIsTheCause(t *testing.T) {
	for format, cases := range shapes {
		for content := range cases {
			whole := zipped(content)
			_, _, err := hear(t, "-", whole[:len(whole)-5], tools.Options{Format: format})
			require.ErrorContains(t, err, "gzip data is truncated", "%q", content)
		}
	}
}

// unending is a line that never ends.
type unending string

func (u unending) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = u[i%len(u)]
	}
	return len(p), nil
}

func TestUnendingLinesAreRefused(t *testing.T) {
	for _, c := range []struct{ format, start, rest, want string }{
		{"mtx", reals + "2 2 1\n", "1", "longer than"},
		{"dimacs", "p sp 2 1\nc ", "x", "longer than"},
		{"metis", "2 1\n", "1", "longer than"},
		{"metis", "2 1\n", " ", "longer than"},
		{"metis", "2 1\n%", "x", "longer than"},
		{"metis", "2 1\n", " 2 ", "more than both ends"},
		{"adjlist", "1 ", "x", "longer than"},
	} {
		_, _, err := hear(t, "-", "", tools.Options{Format: c.format, Stdin: io.MultiReader(strings.NewReader(c.start), unending(c.rest))})
		require.ErrorContains(t, err, c.want, c)
	}
}

func TestMETISHubOfAnyLength(t *testing.T) {
	const n = 200_000
	var file strings.Builder
	fmt.Fprintln(&file, n, n-1)
	for v := 2; v <= n; v++ {
		fmt.Fprint(&file, v, " ")
	}
	file.WriteString(strings.Repeat("\n1", n-1))
	edges := 0
	_, err := tools.ReadGraph(t.Context(), writeFile(t, "star.graph", file.String()), edgeFunc(func(_, _ engine.ID) { edges++ }), tools.Options{})
	require.NoError(t, err)
	require.Equal(t, 2*(n-1), edges)
}

func TestShapesSkipBadLines(t *testing.T) {
	for _, c := range []struct{ format, content, want string }{
		{"mtx", reals + "2 2 3\n1 2 5\n1 9 5\n2 1 x\n", "1..2|1>2*5"},
		{"dimacs", "p sp 2 2\na 1 x 5\nwhat\na 2 1 4\n", "lightest|1..2|2>1*4"},
		{"adjlist", "1: 2\n3 4 5, 6\n", "v=3|3>4"},
	} {
		bad := 0
		got, _, err := hear(t, "-", c.content, tools.Options{Format: c.format, BadLine: func(error) { bad++ }})
		require.NoError(t, err)
		require.Equal(t, c.want, got)
		require.Equal(t, 2, bad)
	}
	// A count, or a line that is known by its place, cannot be skipped.
	for format, content := range map[string]string{
		"mtx": matrix + "array real general\n1 1\nx\n", "dimacs": "p sp 2 0\na 1 2 3\n", "metis": "2 1\nx\n1\n",
	} {
		_, _, err := hear(t, "-", content, tools.Options{Format: format, BadLine: func(error) {}})
		require.Error(t, err, format)
	}
}

func TestDetectionByName(t *testing.T) {
	const triangle = "3 3\n2 3\n1 3\n1 2\n" // an edge list too
	for name, want := range map[string]string{"g.graph": "metis", "g.METIS.gz": "metis", "g.adjlist": "adjlist", "g.txt": "edgelist", "g.e": "edgelist"} {
		_, summary, err := hear(t, writeFile(t, name, triangle), "", tools.Options{})
		require.NoError(t, err, name)
		require.Equal(t, want, summary.Format, name)
	}
	_, summary, err := hear(t, writeFile(t, "g.gr", strings.Repeat("c a long preface\n", 20_000)+"p sp 1 0\n"), "", tools.Options{})
	require.NoError(t, err)
	require.Equal(t, "dimacs", summary.Format)

	for _, name := range []string{"g.graph", "g.mtx"} {
		_, _, err = hear(t, writeFile(t, name, "1 2\n2 3\n"), "", tools.Options{})
		require.ErrorContains(t, err, "--format edgelist", name)
	}
	for _, name := range []string{"g.graph", "g.mtx", "g.gr", "g.adj"} {
		_, _, err = hear(t, writeFile(t, name, ""), "", tools.Options{})
		require.Error(t, err, "an empty %s", name)
	}
	_, _, err = hear(t, "-", "1 2 3\n2\n3 1 2 4\n", tools.Options{})
	require.ErrorContains(t, err, "--format adjlist")
	_, _, err = hear(t, "-", "p sp 1 0\n", tools.Options{Columns: "src,dst"})
	require.ErrorContains(t, err, "--columns is for edge lists")
}

func writeFolder(t testing.TB, files map[string]string) string {
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	}
	return dir
}

const described = "graph.g.directed = false\ngraph.g.meta.vertices = 3\ngraph.g.meta.edges = 1\ngraph.g.edge-properties.names = age, weight\n"

func TestGraphalyticsByAnyName(t *testing.T) {
	dir := writeFolder(t, map[string]string{"g.v": "5\n7\n9", "g.e.gz": zipped("5 7 44 0.5\n"), "g.properties": described})
	for _, name := range []string{"g", "g.v", "g.e.gz", "g.properties"} {
		got, summary, err := hear(t, filepath.Join(dir, name), "", tools.Options{})
		require.NoError(t, err, name)
		require.Equal(t, "undirected|v=5|v=7|v=9|5>7*0.5", got)
		require.Equal(t, "graphalytics", summary.Format)
	}

	dir = writeFolder(t, map[string]string{"g.v": "5\n7\n", "g.e": "5 7 1700000000\n"})
	got, summary, err := hear(t, filepath.Join(dir, "g"), "", tools.Options{})
	require.NoError(t, err)
	require.Equal(t, "v=5|v=7|5>7*1.7e+09", got)
	require.Contains(t, summary.Description, "--undirected")
}

func TestGraphalyticsIsHeldToItsProperties(t *testing.T) {
	for want, change := range map[string]map[string]string{
		"declares 3 vertices": {"g.v": "5\n7\n"},
		"declares 1 edges":    {"g.e": "5 7 1 1\n7 9 1 1\n"},
		"not finite":          {"g.e": "5 7 1 NaN\n"},
		"more than the limit": {"g.properties": described + "graph.g.meta.vertices = 10000000000\n"},
		"true or false":       {"g.properties": described + "graph.g.directed = maybe\n"},
		"does not say":        {"g.properties": "colour = blue\n"},
		"g.v, are missing":    {"g.v": ""},
	} {
		files := map[string]string{"g.v": "5\n7\n9\n", "g.e": "5 7 1 1\n", "g.properties": described}
		for name, content := range change {
			files[name] = content
			if content == "" {
				delete(files, name)
			}
		}
		_, _, err := hear(t, filepath.Join(writeFolder(t, files), "g.e"), "", tools.Options{})
		require.ErrorContains(t, err, want)
	}
}

// fuzzShape holds that a read ends, reports what it sent, and is the same when
// trailing blanks keep it off the fast path.
func fuzzShape(f *testing.F, format string) {
	for _, cases := range []map[string]string{shapes[format], misshapes[format]} {
		for content := range cases {
			f.Add(content)
		}
	}
	f.Fuzz(func(t *testing.T, content string) {
		_, _, _ = hear(t, "-", content, tools.Options{}) // detection must survive it too
		var sink informed
		summary, err := tools.ReadGraph(t.Context(), "-", &sink, tools.Options{Format: format, Stdin: strings.NewReader(content)})
		if err != nil {
			return
		}
		edges := 0
		for _, call := range sink.transcript {
			if strings.Contains(call, ">") && !strings.HasPrefix(call, "v=") {
				edges++
			}
		}
		if format != "adjlist" { // whose ids may look like anything
			require.EqualValues(t, edges, summary.Edges)
			again, _, err := hear(t, "-", strings.ReplaceAll(content, "\n", " \n"), tools.Options{Format: format})
			if err == nil && !strings.ContainsAny(content, "\r\x00") {
				require.Equal(t, sink.String(), again, "the fast path and the general one differ")
			}
		}
	})
}

func FuzzMatrixMarket(f *testing.F)  { fuzzShape(f, "mtx") }
func FuzzDIMACS(f *testing.F)        { fuzzShape(f, "dimacs") }
func FuzzMETIS(f *testing.F)         { fuzzShape(f, "metis") }
func FuzzAdjacencyList(f *testing.F) { fuzzShape(f, "adjlist") }

func FuzzGraphalytics(f *testing.F) {
	f.Add(described, "5\n7\n9\n", "5 7 44 0.5\n")
	f.Add("graph.h.directed: true\ngraph.h.edge-file = g.e\n", "1\n", "1 1\n")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, properties, vertices, edges string) {
		for name, content := range map[string]string{"g.properties": properties, "g.v": vertices, "g.e": edges} {
			require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
		}
		byEdges, _, err := hear(t, filepath.Join(dir, "g.e"), "", tools.Options{})
		byBase, _, baseErr := hear(t, filepath.Join(dir, "g"), "", tools.Options{})
		require.Equal(t, err == nil, baseErr == nil)
		require.Equal(t, byEdges, byBase)
	})
}
