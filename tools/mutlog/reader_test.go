package mutlog_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/dataset"
	"github.com/sgpd/sgpd/storage"
	"github.com/sgpd/sgpd/tools/mutlog"
)

// batch builds the batch that mutations spell, with | between fields.
func batch(mutations ...string) *storage.Batch {
	b := new(storage.Batch)
	for _, m := range mutations {
		fields := strings.Split(m, "|")
		id := func(i int) storage.ID {
			id, _ := storage.ParseID(fields[i])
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
func drain(r *mutlog.Reader, limit mutlog.Limit) ([]*storage.Batch, error) {
	var batches []*storage.Batch
	for {
		b := new(storage.Batch)
		if err := r.Fill(b, limit); errors.Is(err, io.EOF) {
			return batches, nil
		} else if err != nil {
			return batches, err
		}
		b.SetPosition("", nil)
		batches = append(batches, b)
	}
}

func readPiped(t testing.TB, content string, opts mutlog.Options, limit mutlog.Limit) ([]*storage.Batch, error) {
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
	{content: "a\tNew York\tBoston\n", want: "a|New York|Boston"},
	{content: "1 2\nd 1 2\n3 4\n", want: "a|1|2/d|1|2/a|3|4"},
	{content: "a a d\nd commit a\n", want: "a|a|d/d|commit|a"},
	{content: "a b\nd a\ncommit d\n", want: "a|a|b/a|d|a/a|commit|d"},
	{content: "1 2\na b\nd 4\n", want: "a|1|2/a|a|b/a|d|4"},
	{content: "b c 1\na b 2\nd a 3\n", want: "a|b|c/a|a|b|2/a|d|a|3"},
	{content: "target,source,weight\na,1,2\n", want: "a|1|a|2"},
	{"a 1 2\nd 1 2\n", edgeList, "a|a|1|2/a|d|1|2"},
	{"1 2 3\nd 1 2\n", mutlog.Options{Format: "log"}, "a|1|2|3/d|1|2"},
	{"1 2 1700000000\n", mutlog.Options{Columns: "src,dst,time"}, "a|1|2"},
}

var refused = []logCase{
	{content: "a 1 2\n\nx 1 2\n", want: `:3: "x 1 2": unknown operation`},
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
	{content: "x y\ndv x\n", want: "--format log or --format edgelist"},
	{content: "x y\nd x y\n", want: "expected 2 fields"},
	{content: "1 2 1700000000\n", want: "times rather than weights"},
	{content: "AdjacencyGraph\n", want: "Ligra"},
	{content: "%%MatrixMarket matrix\n1 1 1\n", want: "Matrix Market"},
	{"a 1 2\n", mutlog.Options{Columns: "src,dst,time"}, "--columns is for plain edges"},
	{"a 1 2\n", mutlog.Options{Format: "ligra"}, "unknown log format"},
	{content: `{"op":"add_edge","src":1}`, want: `"dst" is missing`},
	{content: `{"op":"add_edge","src":1,"dst":2.0}`, want: "string or an integer"},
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
		require.Equal(t, []*storage.Batch{batch(strings.Split(c.want, "/")...)}, got, c.content)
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
		{}:                                 {3, 2},
		{Mutations: 2}:                     {2, 1, 2},
		{Bytes: storage.BatchBytes(3) - 1}: {2, 1, 2},
		{Bytes: 1}:                         {1, 1, 1, 1, 1},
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
	var b storage.Batch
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
	require.Equal(t, []*storage.Batch{want}, got)
}

func BenchmarkFill(b *testing.B) {
	const lines = 1_000_000
	var log []byte
	for i := range lines {
		log = fmt.Appendf(log, "%c %d %d\n", "ad"[i%2], i*7919%1000003, i*104729%1000003)
	}
	path := filepath.Join(b.TempDir(), "log")
	require.NoError(b, os.WriteFile(path, log, 0o600))
	var batch storage.Batch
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
