package generate

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/tools"
)

// outLists is a sink of successor lists.
type outLists [][]int

func (l *outLists) Declare(n uint64) error { *l = make(outLists, n); return nil }
func (*outLists) Vertex(engine.ID) error   { return nil }
func (l *outLists) Edge(src, dst engine.ID, _ float64) error {
	u, _ := src.Uint64()
	v, _ := dst.Uint64()
	(*l)[u] = append((*l)[u], int(v))
	return nil
}

func (l outLists) transposed() outLists {
	in := make(outLists, len(l))
	for u, list := range l {
		for _, v := range list {
			in[v] = append(in[v], u)
		}
	}
	return in
}

func (l outLists) reached(from int) []bool {
	seen := make([]bool, len(l))
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, v := range l[queue[0]] {
			if !seen[v] {
				seen[v], queue = true, append(queue, v)
			}
		}
	}
	return seen
}

func crawl(t *testing.T, g Web) (lists outLists) {
	require.NoError(t, g.Graph(t.Context(), &lists))
	return lists
}

func TestWebHasTheShapeOfACrawl(t *testing.T) {
	t.Parallel()
	g := Web{Vertices: 60_000, Edges: 1_200_000, Seed: 1}
	out := crawl(t, g)
	in := out.transposed()
	var dangling, local, shared, giant float64
	hub, degrees := 0, make([]int, len(out))
	for u, list := range out {
		if len(list) == 0 {
			dangling++
		}
		for _, v := range list {
			if max(u-v, v-u) < len(out)/16 {
				local++
			}
			if _, found := slices.BinarySearch(out[max(u, 1)-1], v); found {
				shared++
			}
		}
		degrees[u] = len(in[u])
		if degrees[u] > degrees[hub] {
			hub = u
		}
	}
	from, to := out.reached(hub), in.reached(hub)
	for v := range out {
		if from[v] && to[v] {
			giant++
		}
	}
	// Hill's estimate of the exponent, from the top hundredth.
	slices.Sort(degrees)
	tail, logs := degrees[len(degrees)*99/100:], 0.0
	for _, d := range tail {
		logs += math.Log(float64(d) / float64(tail[0]))
	}
	exponent := 1 + float64(len(tail))/logs
	n, m := float64(g.Vertices), float64(g.Edges)
	t.Logf("dangling %.2f, local %.2f, shared %.2f, giant %.2f, exponent %.2f, largest in-degree %d", dangling/n, local/m, shared/m, giant/n, exponent, len(in[hub]))
	require.InDelta(t, 0.14, dangling/n, 0.03)
	require.InDelta(t, 0.85, local/m, 0.1)
	require.Greater(t, shared/m, 0.4)
	require.Greater(t, giant/n, 0.6)
	require.InDelta(t, 2.2, exponent, 0.4)
	require.Greater(t, len(in[hub]), 100*int(m/n))
}

func TestWebLogChangesTheGraphWithEveryLine(t *testing.T) {
	t.Parallel()
	for _, g := range []Web{
		{Vertices: 64, Edges: 64}, {Vertices: 64, Edges: 512, Seed: 1}, {Vertices: 333, Edges: 333 * 41, Seed: 2}, {Vertices: 5000, Edges: 51_234, Seed: 3},
	} {
		present := map[[2]uint64]bool{}
		for u, list := range crawl(t, g) {
			require.True(t, slices.IsSorted(list))
			for _, v := range list {
				require.NotEqual(t, u, v)
				present[[2]uint64{uint64(u), uint64(v)}] = true
			}
		}
		require.Len(t, present, int(g.Edges))
		var log []Mutation
		for m, err := range g.Log(t.Context(), -1) {
			edge := [2]uint64{m.Src, m.Dst}
			if err != nil || m.Delete != (len(log)%2 == 1) || m.Delete != present[edge] || int64(max(m.Src, m.Dst)) >= g.Vertices {
				require.Fail(t, "a bad line", "%v, line %d: %v, %v", g, len(log), m, err)
			}
			present[edge], log = !m.Delete, append(log, m)
		}
		require.Greater(t, len(log), int(g.Edges/2))
		for _, limit := range []int{0, 7} {
			start := []Mutation{}
			for m, err := range g.Log(t.Context(), int64(limit)) {
				require.NoError(t, err)
				start = append(start, m)
			}
			require.Equal(t, log[:limit], start)
		}
	}
}

func TestWebIsTheSameOnAnyThreadsAndInEitherFormat(t *testing.T) {
	t.Parallel()
	digests := map[string]bool{}
	for _, threads := range []int{1, 5} {
		g, base := Web{Vertices: 9000, Edges: 200_000, Seed: 4, Threads: threads}, filepath.Join(t.TempDir(), "web")
		var all bytes.Buffer
		_, err := g.WriteGraph(t.Context(), &all)
		require.NoError(t, err)
		_, err = g.WriteLog(t.Context(), &all, 9999)
		require.NoError(t, err)
		require.NoError(t, g.WriteBVGraph(t.Context(), base+".graph", nil))
		for _, extension := range []string{".graph", ".offsets", ".properties"} {
			data, err := os.ReadFile(base + extension)
			require.NoError(t, err)
			all.Write(data)
		}
		digests[fmt.Sprintf("%x", sha256.Sum256(all.Bytes()))] = true

		var read outLists
		_, err = tools.ReadGraph(t.Context(), base, &read, tools.Options{})
		require.NoError(t, err)
		require.Equal(t, crawl(t, g), read)
		g.Seed++
		require.NotEqual(t, crawl(t, g), read)
	}
	require.Len(t, digests, 1)
}

func TestLargestWebDoesNotOverflow(t *testing.T) {
	g := Web{Vertices: math.MaxUint32, Edges: math.MaxUint32 * maxMeanDegree}
	require.NoError(t, g.Validate())
	c, edges := newCrawler(g), 0
	for i := range uint64(500) {
		links := c.links(c.pages - 1 - i*8_000_000)
		require.True(t, slices.IsSorted(links) && !slices.Contains(links, math.MaxUint32))
		edges += len(links)
	}
	require.InEpsilon(t, 500*maxMeanDegree, edges, 0.2)
}

func TestInterruptedWebLeavesNoFiles(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	dir := t.TempDir()
	err := Web{Vertices: 24_000_000, Edges: 1_040_000_000}.WriteBVGraph(ctx, filepath.Join(dir, "web"), func(_, _ int64) { cancel() })
	require.ErrorIs(t, err, context.Canceled)
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Empty(t, files)
}
