package tools_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools"
)

// ledger is a transcript that also knows of direction and deletion.
type ledger struct{ transcript }

func (l *ledger) Assume(undirected, _ bool) error {
	if undirected {
		l.transcript = append(l.transcript, "undirected")
	}
	return nil
}

func (l *ledger) Delete(src, dst engine.ID) error {
	l.transcript = append(l.transcript, fmt.Sprintf("%v!%v", src, dst))
	return nil
}

const ring = "ann bob\nbob cy\ncy dee\ndee ann\n"

// dialects are edge lists as their tools write them. The summary must hold note.
var dialects = map[string]struct {
	content    string
	opts       tools.Options
	want, note string
}{
	"SNAP temporal":      {content: "1 2 1082040961\n3 4 1082155839\n", want: "1>2|3>4", note: "third column taken as time"},
	"SNAP rated":         {content: "6,2,4,1289241911.72836\n6,5,-2,1289241941.5\n", want: "6>2*4|6>5*-2", note: "src,dst,weight,time"},
	"SNAP signed":        {content: "# FromNodeId\tToNodeId\tSign\n0\t1\t-1\n1\t2\t1\n", want: "0>1*-1|1>2", note: "third column taken as weight"},
	"SNAP undirected":    {content: "# Undirected graph: g.txt\n# FromNodeId\tToNodeId\n1\t2\n", want: "undirected|1>2"},
	"commented names":    {content: "# target source\n1 2\n", want: "2>1"},
	"milliseconds":       {content: "1 2 1700000000123\n", want: "1>2", note: "as time"},
	"dates":              {content: "x,y,2024-01-31\n", want: "x>y", note: "as time"},
	"days":               {content: "1 2 20240131\n", want: "1>2", note: "as time"},
	"KONECT sym":         {content: "% sym positive\n% 2 3 3\n1 2 3 77\n2 3 1 78\n", want: "undirected|1>2*3|2>3"},
	"KONECT bip":         {content: "% bip unweighted\n1 1\n2 1\n", want: "undirected|L1>R1|L2>R1", note: `prefixed with "L" and "R"`},
	"KONECT dynamic":     {content: "% asym unweighted\n1 2 +1 5\n1 2 -1 6\n", want: "1>2|1!2", note: "deletions: 1"},
	"KONECT signed":      {content: "% asym signed\n1 2 +1 5\n1 2 -1 6\n", want: "1>2|1>2*-1"},
	"KONECT bare":        {content: "1 2 +1 1100000000\n1 2 -1 1100000001\n", want: "1>2|1!2"},
	"sign by flag":       {content: "1 2 1\n1 2 -1\n", opts: columns("src,dst,sign"), want: "1>2|1!2"},
	"pandas floats":      {content: ",source,target\n0,5.0,6.0\n1,10.0,6.0\n", want: "5>6|10>6", note: "read as integers"},
	"pandas unnamed":     {content: ",0,1\n0,5,6\n1,7,8\n", want: "5>6|7>8"},
	"NumPy":              {content: "1.000000000000000000e+00 1.200000000000000000e+01\n", want: "1>12"},
	"R":                  {content: "\"from\" \"to\"\n\"1\" 7 1e+05\n", want: "7>100000"},
	"NetworkX":           {content: "1 2 {}\n2 x {'color': 'a b', 'weight': 0.5}\n", want: "1>2|2>x*0.5"},
	"Gephi":              {content: "Source,Target,Type,Id,Label,timeset,Weight\n1,2,Undirected,0,,,2.0\n", want: "undirected|1>2*2"},
	"Gephi mixed":        {content: "Source;Target;Type\n1;2;Directed\n2;3;Undirected\n", want: "1>2|2>3|3>2", note: "both ways: 1"},
	"Neo4j":              {content: ":START_ID,weight:float,:END_ID,:TYPE\np1,0.5,p2,KNOWS\n", want: "p1>p2*0.5"},
	"Neo4j id spaces":    {content: ":START_ID(Actor)|:END_ID(Film)\n1|1\n", want: "Actor:1>Film:1"},
	"Excel":              {content: "sep=;\r\nRoutes, 2024;;\r\n;;\r\nFrom;To;Cost\r\nK\xf6ln;Gen\xe8ve;1,250\r\n", want: "Köln>Genève*1.25", note: "decimal commas, Windows-1252"},
	"title, no header":   {content: "My graph\n1,2,3\n", want: "1>2*3", note: `title "My graph" skipped`},
	"comma among blanks": {content: "x y 0,5\n", want: "x>y*0.5"},
	"hashtags":           {content: "src,dst\n#go,#zig\n# note\nC#,#go\n", want: "#go>#zig|C#>#go"},
	"hashtags by flag":   {content: "#go #zig\n", opts: tools.Options{NoComments: true}, want: "#go>#zig"},
	"commented row":      {content: "1,2\n#3,4\n", want: "1>2"},
	"nouns":              {content: "user_id,item\nann,pen\n", want: "ann>pen", note: "header row"},
	"paired names":       {content: "GeneA GeneB\nTP53 MDM2\n", want: "TP53>MDM2"},
	"paired ids":         {content: "node1 node2\nnode2 node3\n", want: "node1>node2|node2>node3"},
	"words above codes":  {content: "boss minion\n" + strings.Repeat("e1 e2\n", 8), want: strings.Repeat("|e1>e2", 8)[1:]},
	"header by flag":     {content: "boss minion\nann bob\n", opts: tools.Options{Header: true}, want: "ann>bob"},
	"own export":         {content: "src,dst\n'=x,\"1.0\"\n", want: "=x>1.0"},
	"JSON Lines":         {content: `{"source":1,"target":"x","weight":0.5,"label":"y"}` + "\n" + `{"dst":2,"src":3,"time":null}`, want: "1>x*0.5|3>2"},
	"JSON by order":      {content: `{"u":1,"v":2,"n":3}`, opts: columns("dst,src,weight"), want: "2>1*3"},
}

func TestDialects(t *testing.T) {
	for name, c := range dialects {
		t.Run(name, func(t *testing.T) {
			var sink ledger
			summary, err := tools.ReadGraph(t.Context(), writeFile(t, "edges", c.content), &sink, c.opts)
			require.NoError(t, err)
			require.Equal(t, c.want, sink.String())
			require.Contains(t, summary.Description, c.note)
		})
	}
}

// ambiguousLists are edge lists that could be misread, with what the refusal must say.
var ambiguousLists = map[string]string{
	"x Zoë\xff\n":                                                 "mixes encodings",
	"source,weight,time\nx,2,1700000000\n":                        "does not name a source and a target",
	"1 2 250000000\n3 4 900000000\n":                              "times or weights",
	"1 2 1700000000\n" + eightRows(" 1700000000", 40) + "1 2 3\n": "was taken to hold times",
	"1 2 1 1700000000\n1 2 -1 1700000001\n":                       "add and delete edges, or weigh them",
	"source,target,sign\n1,2,-1\n":                                "--columns src,dst,sign or --columns src,dst,weight",
	"source,target,cost,length\n1,2,3,4\n":                        "two columns are weight",
	"boss minion\n" + ring:                                        "appear nowhere else",
	"user1 user2\nuser3 user4\n":                                  "header row or an edge",
	"4 3\n0 1\n1 2\n2 3\n":                                        "gives the counts",
	"4 3\n0 1 5\n1 2 5\n2 3 5\n":                                  "--header",
	"0,5,6\n1,5,7\n2,5,8\n3,5,9\n4,6,7\n5,6,8\n6,6,9\n7,7,8\n":    "number the rows",
	"x,1.0\n":                           "reformatted",
	"1,2\n1.23457E+11,4\n":              "reformatted",
	"1,2\n9007199254740993.0,4\n":       "reformatted",
	"1,2\n\"1,234\",4\n":                "reformatted",
	"1\t2\t1,234\n":                     "decimal point",
	"1;2;0,5\n1;3;1.234\n":              "group thousands",
	"x \xcc\xee\xf1\xea\xe2\xe0\n":      "not UTF-8 or Windows-1252",
	"x Zoë\ny Zo\xeb\n":                 "mixes encodings",
	"ann,bob\n#cy,dee\n":                "--no-comments",
	"#go #zig\n":                        "--no-comments",
	"#go,zig\nzig,#go\n":                "--no-comments",
	`{"src":1,"dst":2,"km":3}`:          `whether field "km" is the weight`,
	`{"src":1,"dst":2,"weight":"NaN"}`:  "not finite",
	`{"op":"add_edge","src":1,"dst":2}`: "sgpd replay",
	"{\n \"nodes\": []\n}":              "one JSON document",
	"% asym dynamic\n1 2 -1\n":          "deletes an edge",
}

func eightRows(suffix string, times int) string { return strings.Repeat("1 2"+suffix+"\n", 8*times) }

func TestAmbiguousEdgeLists(t *testing.T) {
	for content, want := range ambiguousLists {
		_, _, err := readPiped(t, content, tools.Options{})
		require.ErrorContains(t, err, want, "%q", content)
	}
}

func TestUndirectedFileGoesBothWaysToAPlainSink(t *testing.T) {
	got, _, err := readPiped(t, "% sym unweighted\n1 2\n3 3\n3 4\n", tools.Options{})
	require.NoError(t, err)
	require.Equal(t, "1>2|2>1|3>3|3>4|4>3", got)
}

func TestBadLinesAreReportedAndSkipped(t *testing.T) {
	var bad []string
	opts := tools.Options{BadLine: func(err error) { bad = append(bad, strings.Split(err.Error(), ":")[1]) }}
	got, summary, err := readPiped(t, "7\n1 2 3\n1 3 NaN\n"+strings.Repeat("9", 3<<20)+"\n1 4 5\n1\n1 5 6", opts)
	require.NoError(t, err)
	require.Equal(t, "1>2*3|1>4*5|1>5*6", got)
	require.EqualValues(t, 3, summary.Edges)
	require.Equal(t, []string{"1", "3", "4", "6"}, bad)

	for content, want := range map[string]string{
		zipped(eight)[:25]:               "truncated",
		"src,dst\nx,\"y\nz,w\"\n":        "line break",
		"source,target,year\n1,2,1999\n": "cannot tell",
	} {
		_, _, err = readPiped(t, content, opts)
		require.ErrorContains(t, err, want)
	}
	_, err = tools.ReadGraph(t.Context(), writeFile(t, "g", eight), new(fullSink), opts)
	require.ErrorIs(t, err, errFull)
}

func TestFolderOfParts(t *testing.T) {
	dir := t.TempDir()
	put := func(name, content string) {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	read := func() (string, error) {
		var sink transcript
		_, err := tools.ReadGraph(t.Context(), dir, &sink, tools.Options{})
		return sink.String(), err
	}
	put("_SUCCESS", "")
	put(".part-1.csv.crc", "\x00\x01\x02")
	_, err := read()
	require.ErrorContains(t, err, "no data files")

	put("part-0.csv", "")
	put("part-1.csv", "dst,src\n1,2")
	put("part-2.csv.gz", zipped("\ufeffdst,src\r\n3,4\r\n"))
	put("part-10.csv", "dst,src\n5,6\n")
	put("x=1/part-0.csv", "7,8\n")
	got, err := read()
	require.NoError(t, err)
	require.Equal(t, "2>1|4>3|6>5|8>7", got)

	put("part-10.csv", "dst,src\n5,6\n7\n")
	_, err = read()
	require.ErrorContains(t, err, `part-10.csv:3: "7"`)
	put("part-10.csv", "src,dst\n5,6\n")
	_, err = read()
	require.ErrorContains(t, err, "header row differs")
}

// FuzzDialects checks that skipping bad lines changes nothing in a file that has none.
func FuzzDialects(f *testing.F) {
	for _, c := range dialects {
		f.Add(c.content)
	}
	for content := range ambiguousLists {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		format := tools.Options{Memory: 1 << 20}
		want, _, err := readPiped(t, content, format)
		skipped := 0
		format.BadLine = func(error) { skipped++ }
		got, _, skipErr := readPiped(t, content, format)
		if err == nil {
			require.NoError(t, skipErr)
			require.Zero(t, skipped)
			require.Equal(t, want, got)
		} else {
			require.True(t, skipErr != nil || skipped > 0, "%v went unreported", err)
		}
	})
}
