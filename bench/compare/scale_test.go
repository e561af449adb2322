package main

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func randomCrawl(pages uint32, links int) []edge {
	random, edges := rand.New(rand.NewPCG(4, 4)), make([]edge, links)
	for i := range edges {
		edges[i] = newEdge(random.Uint32N(pages), random.Uint32N(pages))
	}
	return edges
}

func TestTilingAndItsLog(t *testing.T) {
	const copies = 5
	tiled := newTiling(randomCrawl(3000, 20_000), copies)
	present, strays := map[edge]bool{}, 0
	for e := range tiled.edges {
		present[e] = true
		if uint64(e.src())/tiled.pages != uint64(e.dst())/tiled.pages {
			strays++
		}
	}
	require.InEpsilon(t, float64(tiled.numbered())*15/16, len(present), 0.01)
	require.InEpsilon(t, 0.05*(copies-1)/copies, float64(strays)/float64(len(present)), 0.15)

	log := tiled.log(1 << 30)
	require.Len(t, log, int(tiled.numbered()/10))
	require.Equal(t, log[:101], tiled.log(101))
	var want digest
	for i, e := range log {
		require.Equal(t, i%2 == 1, e.deletes())
		require.Equal(t, e.deletes(), present[e&^deletion], "every mutation changes the graph")
		present[e&^deletion] = !e.deletes()
	}
	for e, is := range present {
		if is {
			want.add(e)
		}
	}
	require.Equal(t, want, tiled.graph().after(log).digest())
}

func TestUncachedCommandsReadTheDisk(t *testing.T) {
	if !canEvict {
		t.Skip("needs Linux")
	}
	s := &session{work: t.TempDir(), threads: 1}
	require.NoError(t, os.MkdirAll(s.scratch("store"), 0o755))
	const length = 1 << 20
	path := s.scratch("store", "file")
	written, err := s.run(t.Context(), process{args: []string{"dd", "if=/dev/urandom", "of=" + path, "bs=1048576", "count=1"}})
	require.NoError(t, err)
	if written.WrittenBytes < length {
		t.Skip("the temporary folder is not on a disk")
	}
	read, err := s.run(t.Context(), process{args: []string{"cat", path}, evict: []string{s.scratch("store")}})
	require.NoError(t, err)
	require.GreaterOrEqual(t, read.ReadBytes, int64(length))
}

func position(t *testing.T, dir string) int {
	l, err := store{dir: dir}.ledger()
	require.NoError(t, err)
	require.NotNil(t, l)
	return l.Position
}

func testScaleOnWeb(t *testing.T, work, binary, manual string) {
	scale := func(args ...string) (string, error) {
		return compare(t, slices.Concat([]string{"scale", "--work", work, "--sgpd", binary, "--graphs", "web", "--sizes", "20k", "--batches", "2", "--cached"}, args)...)
	}
	ranked := filepath.Join(work, "web20000", ourSystem, rankedStore)

	out, err := scale("--rows", "import,vertex,fresh,get,top,batch100,replay,plan", "--mutations", "5k", "--manual", manual)
	require.NoError(t, err)
	require.NotContains(t, out, "not checked")
	text, err := os.ReadFile(manual)
	require.NoError(t, err)
	for _, part := range []string{"### R-MAT 10", "### Web 20k", "Replay of 5,000 mutations", "Cold `top`", "The plan fits in 64 GiB", "(performance-scale.svg)"} {
		require.Contains(t, string(text), part)
	}
	require.FileExists(t, filepath.Join(work, "performance-scale.svg"))

	out, err = scale("--rows", "batch1", "--check=false")
	require.NoError(t, err)
	require.Regexp(t, `Batch of 1 \| [\d.,]+ ms \(not checked\) \| not run`, out)
	require.Equal(t, 202, position(t, ranked), "a later run continues along the log")

	out, err = scale("--rows", "batch1", "--baseline", binary)
	require.NoError(t, err)
	require.Regexp(t, `Batch of 1 \| [\d.,]+ ms \| [\d.,]+ ms \| .* 5× faster`, out)
	require.Equal(t, 2, position(t, ranked), "both binaries get the same batches")

	_, err = scale("--rows", "fresh", "--sgpd", twoIterations(t, work, binary))
	require.ErrorIs(t, err, errWrong)
	out, err = compare(t, "write", "--work", work)
	require.NoError(t, err)
	require.Contains(t, out, "| Fresh run | wrong result |")
}

func testScaleOnCrawl(t *testing.T, work, binary string) {
	tile, err := (&workload{history: history{Edges: randomCrawl(2000, 12_000)}, dir: t.TempDir()}).edgeFile(unweighted)
	require.NoError(t, err)
	script(t, work, gridGraphConverter, `mkdir "$4"`)
	script(t, work, gridGraphRank, `head -c 16000 /dev/zero >"$1/pagerank"`)
	out, err := compare(t, "scale", "--work", work, "--sgpd", binary, "--graphs", "crawl", "--cnr", tile, "--copies", "2", "--batches", "1", "--cached",
		"--rows", "gridgraph,crash,bfs,wcc,triangles", "--peers", work)
	require.NoError(t, err)
	for _, line := range []string{
		`against GridGraph \| [\d.,]+ ms \| wrong result`, `SIGKILL \| sgpd .* reference`,
		"`bfs`, batch of 1,000 .* reference", "`wcc`, batch of 1,000 .* reference", "`triangles`, batch of 1,000 .* `verify`",
	} {
		require.Regexp(t, line, out)
	}
}
