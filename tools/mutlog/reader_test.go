package mutlog_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/mutation"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// batch builds the batch that mutations spell, with | between fields.
func batch(mutations ...string) *engine.Batch {
	b := new(engine.Batch)
	for _, m := range mutations {
		fields := strings.Split(m, "|")
		id := func(i int) engine.ID {
			id, _ := engine.ParseID(fields[i])
			return id
		}
		switch fields[0] {
		case "a":
			weight := 1.0
			if len(fields) > 3 {
				_, _ = fmt.Sscan(fields[3], &weight)
			}
			b.AddEdge(id(1), id(2), weight)
		case "d":
			b.DeleteEdge(id(1), id(2))
		case "av":
			b.AddVertex(id(1))
		case "dv":
			b.DeleteVertex(id(1))
		case "sv":
			b.SetAttribute(id(1), fields[2], append([]string(nil), fields[3:]...)...)
		}
	}
	return b
}

// drain returns the batches left in r, without their positions.
func drain(r *mutlog.Reader, limit mutlog.Limit) ([]*engine.Batch, error) {
	var batches []*engine.Batch
	for {
		b := new(engine.Batch)
		if err := r.Fill(b, limit); errors.Is(err, io.EOF) {
			return batches, nil
		} else if err != nil {
			return batches, err
		}
		b.SetPosition("", nil)
		batches = append(batches, b)
	}
}

func readPiped(t testing.TB, content string, opts mutlog.Options, limit mutlog.Limit) ([]*engine.Batch, error) {
	opts.Stdin = strings.NewReader(content)
	r, err := mutlog.Open(t.Context(), "-", opts)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	require.Empty(t, r.Source())
	return drain(r, limit)
}

var edgeList = mutlog.Options{Format: "edgelist"}

type logCase struct {
	content string
	opts    mutlog.Options
	want    string
}

var accepted = []logCase{
	{content: "a 1 2\n+ 1 2 7.5\r\n\n# c\nd 1 2\n- x 007\na x y -0.5\nav 3\ndv x\nsv 3 f 1 \"x y\"\nsv 3 f", want: "a|1|2/a|1|2|7.5/d|1|2/d|x|007/a|x|y|-0.5/av|3/dv|x/sv|3|f|1|x y/sv|3|f"},
	{content: `{"op":"add_edge","src":1,"dst":"1","weight":2,"time":"2024-01-31"}
{"op":"delete_edge","src":18446744073709551615,"dst":"\u00e9"}
{"op":"add_vertex","id":-3}
{"op":"delete_vertex","id":"x y"}
{"op":"set_attribute","id":1,"name":"f","value":[1.50,"x",true]}
{"op":"set_attribute","id":1,"name":"f","value":null}
{"op":"commit"}`, want: "a|1|1|2/d|18446744073709551615|é/av|-3/dv|x y/sv|1|f|1.50|x|true/sv|1|f"},
	{content: "op,src,dst,weight\na,1,2,3\nd,1,2,\n\"a\",x y,z", want: "a|1|2|3/d|1|2/a|x y|z"},
	{content: "op,src,dst\na,\"1.0\",1.5\nsv,1,2.0,3.0\ncommit", want: "a|1.0|1.5/sv|1|2.0|3.0"},
	{"op,src,dst\na,1.0,2.0\n", mutlog.Options{Format: "log"}, "a|1.0|2.0"},
	{content: "a\tNew York\tBoston\n", want: "a|New York|Boston"},
	{content: "1 2\nd 1 2\n3 4\n", want: "a|1|2/d|1|2/a|3|4"},
	{content: "a a d\nd commit a\n", want: "a|a|d/d|commit|a"},
	{content: "a b\nd a\ncommit d\n", want: "a|a|b/a|d|a/a|commit|d"},
	{content: "1 2\na b\nd 4\n", want: "a|1|2/a|a|b/a|d|4"},
	{content: "b c 1\na b 2\nd a 3\n", want: "a|b|c/a|a|b|2/a|d|a|3"},
	{content: "target,source,weight\na,1,2\n", want: "a|1|a|2"},
	{content: "1 2 1700000000\n3 4 1700000001\n", want: "a|1|2/a|3|4"},
	{content: "a ann 7\nav bob\n", want: "a|ann|7/av|bob"},
	{content: "sep=;\nMy changes;;;\n;;;\nOp;Src;Dst;Weight\na;1;Zo\xeb;0,5\nsv;1;f;1,5\n", want: "a|1|Zoë|0.5/sv|1|f|1.5"},
	{content: "Target,Op,Source\n1,add,2\n1,d,2\n", want: "a|2|1/d|2|1"},
	{content: "% sym dynamic\n1 2 +1 5\n1 2 -1 6\n", want: "a|1|2/a|2|1/d|1|2/d|2|1"},
	{content: `{"source":"x","target":7.0,"weight":2,"note":{"a":[1,"}"]}}` + "\n" + `{ "OP" : "add_vertex", "id": "a\udcff\ud83d\udc80\\udc80" }`, want: "a|x|7|2/av|a\xff💀\\udc80"},
	{"a b 1\n", mutlog.Options{Format: "log"}, "a|b|1"},
	{"3 2\n1 2\n", mutlog.Options{Header: true}, "a|1|2"},
	{"a 1 2\nd 1 2\n", edgeList, "a|a|1|2/a|d|1|2"},
	{"1 2 3\nd 1 2\n", mutlog.Options{Format: "log"}, "a|1|2|3/d|1|2"},
	{"1 2 1700000000\n", mutlog.Options{Columns: "src,dst,time"}, "a|1|2"},
}

var refused = []logCase{
	{content: "a 1 2\n\nx 1 2\n", want: `:3: "x 1 2": unknown operation`},
	{content: "op,src,dst\na,1,2\nd,1,2.0\n", want: `:3: "d,1,2.0": id "2.0" looks like an integer that was reformatted`},
	{content: "op,src,dst\ndv,1.23457E+11,\n", want: `id "1.23457E+11" looks like an integer`},
	{content: "op,src,dst\na,\"1,234\",2\n", want: `id "1,234" looks like an integer`},
	{content: "add 1 2\n", want: "unknown operation"},
	{content: "a 1 2\nx y\n", want: "unknown operation"},
	{content: "a 1\n", want: "expected `a SRC DST [WEIGHT]`"},
	{content: "a 1 2\na x\n", want: "expected `a SRC DST [WEIGHT]`"},
	{content: "a 1 2\nd 1 2 3\n", want: "expected `d SRC DST`"},
	{content: "a 1 2\ncommit now\n", want: "expected `commit`"},
	{content: "a 1 2 NaN\n", want: "not finite"},
	{content: "a 1, 2\n", want: "use one separator"},
	{content: "a 1,2\n", want: "use one separator"},
	{content: "sv 1 f x # why\n", want: "a comment needs"},
	{content: "a b 1\nb c 2\n", want: `:1: "a b 1": this reads as an operation`},
	{content: "1 2 3\nd 1 2\n", want: "--format log or --format edgelist"},
	{content: "x y\ndv x\n", want: `:1: "x y": unknown operation`},
	{content: "x y\ny z\ndv x\n", want: "--format log or --format edgelist"},
	{content: "a b 1\na c 2\nd b 3\n", want: "no later line tells: give --format log or --format edgelist"},
	{content: "2 8\n" + strings.Repeat("1 2\n", 8), want: `:1: "2 8": this line gives the counts`},
	{content: "boss minion\nann bob\nbob cy\ncy dee\ndee ann\n", want: "may be a header row"},
	{content: "src,dst,sign\n1,2,-1\n", want: "--columns src,dst,sign or --columns src,dst,weight"},
	{content: "#go #rust\n#go #zig\n", want: "--no-comments"},
	{content: `{"src":1,"dst":2,"action":"delete"}`, want: "may be an operation"},
	{content: `{"op":"add_edge","src":1,"dst":2,}`, want: "invalid JSON"},
	{content: `{"op":"add_edge","src":01,"dst":2}`, want: "invalid JSON"},
	{content: "x y\ny z\nd x y\n", want: "expected 2 fields"},
	{content: "1 2 250000000\n", want: "times or weights"},
	{content: "AdjacencyGraph\n", want: "Ligra"},
	{content: "%%MatrixMarket matrix\n1 1 1\n", want: "Matrix Market"},
	{"a 1 2\n", mutlog.Options{Columns: "src,dst,time"}, "--columns is for plain edges"},
	{"a 1 2\n", mutlog.Options{Format: "ligra"}, "unknown log format"},
	{content: `{"op":"add_edge","src":1}`, want: `"dst" is missing`},
	{content: `{"op":"add_edge","src":1,"dst":2.5}`, want: "string or an integer"},
	{content: `{"op":"add_edge","src":1,"dst":2,"cost":3}`, want: `unknown field "cost"`},
	{content: `{"op":"add_edge","src":1,"src":3,"dst":2}`, want: "given twice"},
	{content: `{"op":"add_edge","src":1,"dst":2,"weight":1e999}`, want: "not finite"},
	{content: `{"op":"delete_vertex","id":1,"dst":2}`, want: `takes no "dst"`},
	{content: `{"op":"set_attribute","id":1,"name":"f","value":[[1]]}`, want: "string or a number"},
	{content: `{"op":"set_attribute","id":1,"name":""}`, want: "attribute name"},
	{content: `{"op":"link"}`, want: `unknown op "link"`},
	{content: `{"op":"commit"}{"op":"commit"}`, want: "text follows"},
}

func TestAccepted(t *testing.T) {
	for _, c := range accepted {
		got, err := readPiped(t, c.content, c.opts, mutlog.Limit{})
		require.NoError(t, err, c.content)
		require.Equal(t, []*engine.Batch{batch(strings.Split(c.want, "/")...)}, got, c.content)
	}
}

func TestRefused(t *testing.T) {
	for _, c := range refused {
		got, err := readPiped(t, c.content, c.opts, mutlog.Limit{})
		require.ErrorContains(t, err, c.want, c.content)
		require.Empty(t, got)
	}
}

func TestBatchBoundaries(t *testing.T) {
	const log = "commit\na 1 2\na 1 3\na 1 4\ncommit\ncommit\na 1 5\na 1 6\ncommit\n"
	for limit, want := range map[mutlog.Limit][]int{
		{}:                                  {3, 2},
		{Mutations: 2}:                      {2, 1, 2},
		{Bytes: mutation.BatchBytes(3) - 1}: {2, 1, 2},
		{Bytes: 1}:                          {1, 1, 1, 1, 1},
	} {
		batches, err := readPiped(t, log, mutlog.Options{}, limit)
		require.NoError(t, err)
		var sizes []int
		for _, b := range batches {
			sizes = append(sizes, b.Len())
		}
		require.Equal(t, want, sizes, limit)
	}
}

func TestPipeIsReadAsItArrives(t *testing.T) {
	out, in := io.Pipe()
	defer in.Close()
	go func() { _, _ = io.WriteString(in, "1 2\n") }()
	r, err := mutlog.Open(t.Context(), "-", mutlog.Options{Stdin: out})
	require.NoError(t, err)
	defer r.Close()
	var b engine.Batch
	require.NoError(t, r.Fill(&b, mutlog.Limit{Mutations: 1}))
	require.Equal(t, batch("a|1|2"), &b)
	require.Equal(t, "edge list, columns src,dst separated by blanks", r.Description())
}

func TestWikiVoteLog(t *testing.T) {
	path := dataset.Path(t, "mutations/wiki_valid.stream")
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	want := batch(strings.Fields(strings.ReplaceAll(string(content), " ", "|"))...)
	require.Equal(t, 47107, want.Len())
	got, _, err := replay(t, path, nil, mutlog.Limit{})
	require.NoError(t, err)
	require.Equal(t, []*engine.Batch{want}, got)
}

func TestBadLinesAreSkipped(t *testing.T) {
	var bad []int64
	opts := mutlog.Options{BadLine: func(err error) {
		line, ok := errors.AsType[*mutlog.LineError](err)
		require.True(t, ok)
		bad = append(bad, line.Line)
	}}
	got, err := readPiped(t, "oops\na 1 2\na 1\n"+strings.Repeat("x", 3<<20)+"\r\n{\"op\":\nd 1 2", opts, mutlog.Limit{})
	require.NoError(t, err)
	require.Equal(t, []*engine.Batch{batch("a|1|2", "d|1|2")}, got)
	require.Equal(t, []int64{1, 3, 4, 5}, bad)

	_, err = readPiped(t, "1 2 250000000\n", opts, mutlog.Limit{})
	require.ErrorContains(t, err, "times or weights", "an ambiguity is no bad line")
}

func TestTimes(t *testing.T) {
	noon := time.Date(2024, 1, 31, 12, 0, 0, 0, time.UTC)
	midnight := noon.Add(-12 * time.Hour)
	for spelling, when := range map[string]time.Time{
		"1706702400": noon, "1706702400000": noon, "1706702400000000": noon, "1706702400000000000": noon, "1.7067024e9": noon,
		"1706702400.25": noon.Add(250 * time.Millisecond), "1706702400000.5": noon.Add(500 * time.Microsecond), "1706702400,25": noon.Add(250 * time.Millisecond),
		"2024-01-31T12:00:00Z": noon, "2024-01-31T13:00:00.000+01:00": noon, "2024-01-31 12:00": noon, "2024-01-31 07:00:00-05": noon, "2024-01-31T12:00:00": noon,
		"2024-01-31": midnight, "2024/1/31": midnight, "31.01.2024": midnight, "20240131": midnight, "0": time.Unix(0, 0), "-86400": time.Unix(-86400, 0),
	} {
		want := new(engine.Batch)
		want.SetTime(when)
		want.AddEdge(engine.IntID(1), engine.IntID(2), 1)
		want.AddEdge(engine.IntID(1), engine.IntID(2), 1) // by the fast path, where it applies
		got, err := readPiped(t, "src;dst;time\n"+strings.Repeat("1;2;"+spelling+"\n", 2), mutlog.Options{Timed: true}, mutlog.Limit{})
		require.NoError(t, err, spelling)
		require.Equal(t, []*engine.Batch{want}, got, spelling)
	}
	for spelling, cause := range map[string]string{"01/02/2024": "day or its month", "2024-02-30": "not a Unix time", "NaN": "not a Unix time", "1e300": "not a Unix time", "45322": "day numbers", "": "empty"} {
		content := "src;dst;time\n1;2;" + spelling + "\n"
		_, err := readPiped(t, content, mutlog.Options{Timed: true}, mutlog.Limit{})
		require.ErrorContains(t, err, cause)
		_, err = readPiped(t, content, mutlog.Options{}, mutlog.Limit{})
		require.NoError(t, err, "times that are not wanted are not read")
	}
}

func TestCountsAreRefusedBeforeAnyBatch(t *testing.T) {
	const edges = 100_000
	path := filepath.Join(t.TempDir(), "log")
	write(t, path, fmt.Sprintln(3, edges)+strings.Repeat("1 2\n", edges))
	got, _, err := replay(t, path, nil, mutlog.Limit{Mutations: 10})
	require.ErrorContains(t, err, "gives the counts")
	require.Empty(t, got)
}

func BenchmarkFill(b *testing.B) {
	b.Run("text", func(b *testing.B) { benchmarkFill(b, "%s %d %d\n", "a", "d") })
	b.Run("json", func(b *testing.B) { benchmarkFill(b, `{"op":"%s","src":%d,"dst":%d}`+"\n", "add_edge", "delete_edge") })
}

func benchmarkFill(b *testing.B, format string, ops ...string) {
	const lines = 1_000_000
	var log []byte
	for i := range lines {
		log = fmt.Appendf(log, format, ops[i%2], i*7919%1000003, i*104729%1000003)
	}
	path := filepath.Join(b.TempDir(), "log")
	require.NoError(b, os.WriteFile(path, log, 0o600))
	var batch engine.Batch
	for b.Loop() {
		r, err := mutlog.Open(b.Context(), path, mutlog.Options{})
		for err == nil {
			err = r.Fill(&batch, mutlog.Limit{Mutations: 10_000})
		}
		require.ErrorIs(b, err, io.EOF)
		r.Close()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*lines), "ns/line")
}
