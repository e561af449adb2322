package tools_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/sgpd/sgpd/engine"
	_ "github.com/sgpd/sgpd/internal/testutil/seeded"
	"github.com/sgpd/sgpd/tools"
)

// transcript is a sink that spells out its calls: n=3, v=x, src>dst, src>dst*weight.
type transcript []string

func (s *transcript) Declare(n uint64) error {
	*s = append(*s, fmt.Sprint("n=", n))
	return nil
}

func (s *transcript) Vertex(id engine.ID) error {
	*s = append(*s, "v="+id.String())
	return nil
}

func (s *transcript) Edge(src, dst engine.ID, weight float64) error {
	if math.IsNaN(weight) || math.IsInf(weight, 0) {
		panic("a reader passed on a weight that is not finite")
	}
	*s = append(*s, strings.TrimSuffix(fmt.Sprintf("%v>%v*%v", src, dst, weight), "*1"))
	return nil
}

func (s transcript) String() string { return strings.Join(s, "|") }

func readPiped(t testing.TB, content string, opts tools.Options) (string, tools.Summary, error) {
	var sink transcript
	opts.Stdin = strings.NewReader(content)
	summary, err := tools.ReadGraph(t.Context(), "-", &sink, opts)
	return sink.String(), summary, err
}

func writeFile(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func zipped(s string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, s)
	w.Close()
	return out.String()
}

func utf16(s string, order unicode.Endianness, bom unicode.BOMPolicy) string {
	encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(s)
	return encoded
}

var (
	forced = tools.Options{Format: "edgelist"}
	eight  = strings.Repeat("1 2\n", 8)
)

func columns(list string) tools.Options { return tools.Options{Columns: list} }

type textCase struct {
	content string
	opts    tools.Options
	want    string
}

var accepted = []textCase{
	{content: "1246262420 1246262421 2\n1246262422 1246262421 3\n1246262423 1246262421 4\n",
		want: "1246262420>1246262421*2|1246262422>1246262421*3|1246262423>1246262421*4"},
	{content: "ZA,NA\nNA,BW\nBW,ZA\n", want: "ZA>NA|NA>BW|BW>ZA"},
	{content: "1,2\n2,\"NA\"\n3,1\n", want: "1>2|2>NA|3>1"},
	{content: "", want: ""},
	{content: "# c\n\n% c\n 1  2 \r\n,,\n3\t4\r5 6", want: "1>2|3>4|5>6"},
	{content: "7 007\n007 7\n18446744073709551615 18446744073709551616\n-1 0\n", want: "7>007|007>7|18446744073709551615>18446744073709551616|-1>0"},
	{content: "1, 2, 0.5\n3,4,-1e3,,\n", want: "1>2*0.5|3>4*-1000"},
	{content: "1\t\t2\n3\t4\n", want: "1>2|3>4"},
	{content: "1 2\t3\n", want: "1>2*3"},
	{content: "1;2\nx,y;\"say \"\"z;\"\"\"\n", want: `1>2|x,y>say "z;"`},
	{content: "1\t2\nNew York\tSão Paulo\n", want: "1>2|New York>São Paulo"},
	{content: "a b\nd commit\nx#y #z\n", want: "a>b|d>commit|x#y>#z"},
	{content: "a b 2\nb d 3\n", want: "a>b*2|b>d*3"},
	{content: "Weight,Target,Source,Note\n2,x,y,\n", want: "y>x*2"},
	{content: ",source,target\n0,5,6\n", want: "5>6"},
	{content: "\ufefffrom to\n1 2\n\ufefffrom to\n3 4\n", want: "1>2|3>4"},
	{content: "p q weight\nx y 2\n", want: "x>y*2"},
	{content: "boss minion\n" + eight, want: strings.Repeat("|1>2", 8)[1:]},
	{content: "src,dst,time\n1,2,2024-01-31 10:00\n", want: "1>2"},
	{"x 1 2 1700000000 3\n", columns("_,dst,src,time,weight"), "2>1*3"},
	{"1 2 1700000000\n3 4\n", columns("src,dst,weight"), "1>2*1.7e+09|3>4"},
	{"a 1 2\n", forced, "a>1*2"},
	{"x y\n1.0 2\n", forced, "x>y|1.0>2"},
	{content: zipped("1 2\n") + zipped("3 4\n"), want: "1>2|3>4"},
	{content: zipped(utf16("é ü\r\n", unicode.LittleEndian, unicode.UseBOM)), want: "é>ü"},
	{content: "AdjacencyGraph\n4\n3\n0\n2\n2\n3\n1\n2\n0", want: "n=4|0>1|0>2|2>0"},
	{content: zipped("WeightedAdjacencyGraph 2 2\r\n0 1\r\n1 0\r\n-3 0.5\r\n"), want: "n=2|0>1*-3|1>0*0.5"},
	{content: "AdjacencyGraph\n0\n0\n", want: "n=0"},
}

var refused = []textCase{
	{content: "1246262420 1 2\n1246262440 2 3\n1246262440 1 3\n", want: "time,src,dst"},
	{content: "2024-01-01,1,2\n2024-01-02,2,3\n2024-01-01,1,3\n", want: "time,src,dst"},
	{content: "0,1\nann,bob\nbob,cy\ncy,ann\n", want: "may number the columns"},
	{content: "0,1,2\n5,6,0.5\n6,7,1.0\n7,5,1.5\n", want: "may number the columns"},
	{content: "from,to\n1,2\n2,NA\n3,1\n", want: `:3: "2,NA": id "NA" among integers`},
	{content: "1\t2\n\\N\t3\n3\t1\n", want: "missing value"},
	{content: "1 2\n\n# c\r\n3 4 5\n", want: `:4: "3 4 5": expected 2 fields`},
	{content: "1 2 3\n4 5\n", want: `:2: "4 5": expected 3 fields`},
	{content: "1\n", want: "needs two ids"},
	{content: "1,2\n,3\n", want: "empty vertex id"},
	{content: "1 2 3 4\n", want: "--columns"},
	{content: "1 2 NaN\n", want: "not finite"},
	{content: "1 2 -Inf\n", want: "not finite"},
	{content: "1 2 1e999\n", want: "not finite"},
	{content: "1 2 0x1p2\n", want: "not a number"},
	{content: "1 2\n3, 4\n", want: "use one separator"},
	{content: "1,2\n3,4 # why\n", want: "a comment needs"},
	{content: "// note\n", want: "a comment starts"},
	{content: "1\t1,234\n", want: "reformatted"},
	{content: "source,target,year\n1,2,1999\n", want: `whether column "year"`},
	{content: "boss minion\n1 2\n", want: "header row or an edge"},
	{content: "My graph\nsource target\nx y\n", want: "title"},
	{content: "x,\"y\nz\"\n", want: "quote is not closed"},
	{content: "1 2\n3 4\x00\n", want: "control character"},
	{content: "1 " + strings.Repeat("x", 20000), want: "id is longer"},
	{content: "2 8\n" + eight, want: `:1: "2 8": this line gives the counts`},
	{content: "2 2 8\n" + strings.Repeat("1 2 5\n", 8), want: "gives the counts"},
	{content: "8 8\n2 8\n1 3\n2 4\n3 5\n4 6\n5 7\n6 8\n1 7\n", want: "METIS"},
	{content: "a 1 2\nd 1 2\n", want: "mutation log"},
	{content: "[[1, 2]]", want: "JSON array"},
	{content: "(1, 2)\n", want: "tuples"},
	{content: "*Vertices 2\n", want: "Pajek"},
	{content: "graph [\n", want: "GML"},
	{content: "digraph {\n", want: "DOT"},
	{content: "<?xml version", want: "XML"},
	{content: zipped(strings.Repeat("\x00", 257) + "ustar\x0000"), want: "tar archive"},
	{content: zipped(eight)[:20], want: "gzip data is truncated"},
	{content: utf16("1 22", unicode.BigEndian, unicode.UseBOM)[:9], want: "UTF-16 text is damaged"},
	{"1 2\n", columns("src,src"), "two columns are src"},
	{"1 2\n", columns("src,to"), `unknown column "to"`},
	{"1 2\n", tools.Options{Format: "gml"}, "unknown format"},
	{"1 2\n", tools.Options{Format: "ligra"}, "starts with AdjacencyGraph"},
	{content: "AdjacencyGraph\n10000000000\n0\n", want: "more vertices than"},
	{content: "AdjacencyGraph\n4000000000\n0\n0\n", want: "truncated"},
	{content: "AdjacencyGraph\n2\n2\n0\n1\n1\n", want: "truncated"},
	{content: "AdjacencyGraph\n2\n1\n1\n1\n1\n", want: `:4: "1": bad offset`},
	{content: "AdjacencyGraph\n2\n1\n0\n2\n1\n", want: `:5: "2": bad offset`},
	{content: "AdjacencyGraph\n2\n1\n0\n1\n2\n", want: `:6: "2": target 2`},
	{content: "AdjacencyGraph\n2\n1\n0\n1\n1\n7\n", want: "goes on"},
	{content: "WeightedAdjacencyGraph\n1\n1\n0\n0\nnan\n", want: "not finite"},
}

func TestAccepted(t *testing.T) {
	for _, c := range accepted {
		got, _, err := readPiped(t, c.content, c.opts)
		require.NoError(t, err, "%q", c.content)
		require.Equal(t, c.want, got, "%q", c.content)

		var sink transcript
		_, err = tools.ReadGraph(t.Context(), writeFile(t, "graph", c.content), &sink, c.opts)
		require.NoError(t, err)
		require.Equal(t, c.want, sink.String())
	}
}

func TestRefused(t *testing.T) {
	for _, c := range refused {
		_, _, err := readPiped(t, c.content, c.opts)
		require.ErrorContains(t, err, c.want, "%q", c.content)
	}
}

func TestSummary(t *testing.T) {
	_, summary, err := readPiped(t, zipped("to;from;cost\n1;2;3\n"), tools.Options{})
	require.NoError(t, err)
	require.Equal(t, tools.Summary{
		Format: "edgelist", Edges: 1, Weighted: true,
		Description: `edge list, columns dst,src,weight separated by semicolons, header row "to;from;cost", gzip`,
	}, summary)
}

func TestMisnamedFiles(t *testing.T) {
	properties := writeFile(t, "g.properties", "graphclass=it.unimi.dsi.webgraph.BVGraph\nnodes=0\narcs=0\n")
	for path, want := range map[string]string{
		properties:                              "needs its .graph file",
		writeFile(t, "g.graph", "\x01\x02\x03"): "g.properties beside it",
		writeFile(t, "g.graph", "1 2\n"):        "METIS",
		t.TempDir():                             "is a folder",
	} {
		_, err := tools.ReadGraph(t.Context(), path, new(transcript), tools.Options{})
		require.ErrorContains(t, err, want)
	}
}

// endless is a line that never ends.
type endless struct{}

func (endless) Read(p []byte) (int, error) { return copy(p, bytes.Repeat([]byte{'7'}, len(p))), nil }

func TestEndlessLine(t *testing.T) {
	_, err := tools.ReadGraph(t.Context(), "-", new(transcript), tools.Options{Stdin: endless{}})
	require.ErrorContains(t, err, "longer than 1048576 bytes")
	require.Less(t, len(err.Error()), 200)
}

func TestCancelInterruptsAPipe(t *testing.T) {
	r, w := io.Pipe()
	defer w.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _ = io.WriteString(w, eight)
		cancel()
	}()
	_, err := tools.ReadGraph(ctx, "-", new(transcript), tools.Options{Stdin: r})
	require.ErrorIs(t, err, context.Canceled)
}

type fullSink struct{ transcript }

var errFull = errors.New("full")

func (*fullSink) Edge(_, _ engine.ID, _ float64) error { return errFull }

func TestSinkErrorIsReturned(t *testing.T) {
	_, err := tools.ReadGraph(t.Context(), writeFile(t, "g", "src dst\n1 2\n"), new(fullSink), tools.Options{})
	require.ErrorIs(t, err, errFull)
	require.ErrorContains(t, err, `g:2: "1 2"`)
}

func TestSpellingDoesNotMatter(t *testing.T) {
	id := rapid.OneOf(rapid.StringMatching(`[0-9]{1,21}`), rapid.StringMatching(`[a-dé][a-d#",; ]{0,4}[a-d]`))
	rapid.Check(t, func(rt *rapid.T) {
		pick := func(options ...string) string { return rapid.SampledFrom(options).Draw(rt, "choice") }
		sep, end := pick(" ", "  ", "\t", ",", ", ", ";"), pick("\n", "\r\n", "\r")
		spell := func(id string) string {
			if strings.ContainsAny(id, `",; `) || pick("bare", "bare", "quoted") == "quoted" {
				return `"` + strings.ReplaceAll(id, `"`, `""`) + `"`
			}
			return id
		}
		content := pick("", "\ufeff") + "#c" + end + pick("", "source"+sep+"target"+sep+"weight"+end)
		var want transcript
		for range rapid.IntRange(0, 20).Draw(rt, "edges") {
			src, dst := id.Draw(rt, "src"), id.Draw(rt, "dst")
			weight := float64(rapid.IntRange(-400, 400).Draw(rt, "weight")) / 4
			content += fmt.Sprint(spell(src), sep, spell(dst), sep, weight, end, pick("", "", end, "% c"+end))
			want = append(want, strings.TrimSuffix(fmt.Sprintf("%s>%s*%v", src, dst, weight), "*1"))
		}
		content = strings.TrimSuffix(content, pick("", end))
		switch pick("plain", "gzip", "le", "be") {
		case "gzip":
			content = zipped(content)
		case "le":
			content = utf16(content, unicode.LittleEndian, unicode.IgnoreBOM)
		case "be":
			content = utf16(content, unicode.BigEndian, unicode.UseBOM)
		}
		var got transcript
		_, err := tools.ReadGraph(t.Context(), "-", &got, tools.Options{Stdin: iotest.OneByteReader(strings.NewReader(content))})
		require.NoError(rt, err)
		require.Equal(rt, want, got)
	})
}

func integerRows(n int, suffix string) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, "%d\t%d%s\r\n", i*7919%1000003, i*104729%1000003, suffix)
	}
	return b.String()
}

func TestIntegerRowsDoNotAllocate(t *testing.T) {
	const rows = 100_000
	for _, suffix := range []string{"", "\t0.25"} {
		path := writeFile(t, "g", integerRows(rows, suffix))
		allocations := testing.AllocsPerRun(1, func() {
			summary, err := tools.ReadGraph(t.Context(), path, edgeFunc(func(_, _ engine.ID) {}), tools.Options{})
			require.NoError(t, err)
			require.EqualValues(t, rows, summary.Edges)
		})
		require.Less(t, allocations, rows/10.0, "only the sample may allocate")
	}
}

func BenchmarkEdgeList(b *testing.B) {
	const rows = 1_000_000
	for name, suffix := range map[string]string{"integers": "", "fractional-weights": "\t0.25"} {
		b.Run(name, func(b *testing.B) {
			path := writeFile(b, "g", integerRows(rows, suffix))
			for b.Loop() {
				_, err := tools.ReadGraph(b.Context(), path, edgeFunc(func(_, _ engine.ID) {}), tools.Options{})
				require.NoError(b, err)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/line")
		})
	}
}

// fuzzText checks that a final blank line, which moves the last row from the
// general parser to the fast one, changes nothing.
func fuzzText(f *testing.F, ligra bool) {
	for _, c := range append(accepted, refused...) {
		if strings.Contains(c.content, "AdjacencyGraph") == ligra && len(c.content) < 1000 {
			f.Add(c.content)
		}
	}
	f.Fuzz(func(t *testing.T, content string) {
		want, _, err := readPiped(t, content, tools.Options{})
		if err != nil {
			return
		}
		if got, _, err := readPiped(t, content+"\n\n", tools.Options{}); err == nil && !strings.ContainsRune(content, 0) && strings.ToValidUTF8(content, "") == content {
			require.Equal(t, want, got)
		}
	})
}

func FuzzEdgeList(f *testing.F) { fuzzText(f, false) }
func FuzzLigra(f *testing.F)    { fuzzText(f, true) }
