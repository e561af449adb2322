package main

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/dataset"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
	"github.com/sgpd/sgpd/tools"
)

func TestCheckRefusesWrongResults(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	want := answer{[]float64{100, 1, 0, inf, 7}, []bool{true, true, true, true, false}, 1}
	d, err := want.check([]float64{100, 1.005, 0, inf, nan}, ranks.tolerance)
	require.NoError(t, err)
	require.InDelta(t, 0.005/101, d.L1, 1e-12)
	require.InDelta(t, 0.005, d.Worst, 1e-12)

	for name, got := range map[string][]float64{
		"one small vertex": {100, 1.02, 0, inf, 7},
		"all a little":     {100.9, 1.009, 0, inf, 7},
		"missing":          {100, nan, 0, inf, 7},
		"not zero":         {100, 1, 1e-9, inf, 7},
		"reached":          {100, 1, 0, 5, 7},
		"not reached":      {inf, 1, 0, inf, 7},
	} {
		_, err := want.check(got, ranks.tolerance)
		require.ErrorIs(t, err, errWrong, name)
	}
}

func TestReadValuesOfEachSystem(t *testing.T) {
	for name, text := range map[string]string{
		"sgpd":          "id\trank\n0\t0.15\n1\t2.5\n",
		"GraphBolt":     "0 0 3 0.1500000000000\n1 4 0 2.5000000000000\n",
		"GAP, RisGraph": "Graph has 2 nodes\nTrial Time:   0.12\n0:0.15\n1:2.5e+00\nAverage Time: 0.12\n",
	} {
		got, err := readValues(strings.NewReader(text), 3, 1)
		require.NoError(t, err, name)
		require.Equal(t, []float64{0.15, 2.5}, got[:2], name)
		require.True(t, math.IsNaN(got[2]), name)
	}
	got, err := readValues(strings.NewReader("id\tlabel\ta\tb\n0\t\t0\t0\n1\tb\t0.25\t0.75\n"), 2, 2)
	require.NoError(t, err)
	require.Equal(t, []float64{0, 0, 0.25, 0.75}, got)

	for _, text := range []string{"0 1\n3 1\n", "0 1\n1\n", "0 1\n1 x\n"} {
		_, err := readValues(strings.NewReader(text), 3, 1)
		require.ErrorContains(t, err, "line 2", text)
	}
}

func TestReadPhases(t *testing.T) {
	const batch = "Batch Size: 10\nReading Time : 0.001000\nEdge deletion time : 0.002000\nEdge addition time : 0.004000\nFinished batch : 0.500000\n"
	got, err := readPhases([]byte("Initial graph processing : 0.7\n"+batch+batch), 2)
	require.NoError(t, err)
	require.Equal(t, []phases{{1, 6, 500}, {1, 6, 500}}, got)

	_, err = readPhases([]byte(batch), 2)
	require.ErrorContains(t, err, "1 times, not 2")
	_, err = timings([]byte("Trial Time: soon\n"), "Trial Time", 1)
	require.ErrorContains(t, err, "soon")
}

func TestDigestsTellGraphsApart(t *testing.T) {
	want := graphOf(4, []edge{newEdge(2, 0), newEdge(0, 3), newEdge(0, 1)}).digest()
	got, err := readAdjacency(strings.NewReader("AdjacencyGraph\n4\n3\n0\n2\n2\n3\n3\n1\n0\n"))
	require.NoError(t, err)
	require.Equal(t, want, got)
	_, err = readAdjacency(strings.NewReader("AdjacencyGraph\n4\n3\n0\n2\n2\n3\n3\n1\n"))
	require.ErrorIs(t, err, errWrong)

	for text, same := range map[string]bool{"0\t1\n0\t3\n2\t0\n": true, "0\t1\n0\t3\n0\t2\n": false, "0\t1\n0\t3\n": false} {
		got, err := readEdges(strings.NewReader(text))
		require.NoError(t, err)
		require.Equal(t, same, got == want, text)
	}
}

func TestSlidingWindow(t *testing.T) {
	got, err := slidingWindow([]edge{1, 2, 3, 4}, []edge{8, 3 | deletion, 1 | deletion, 9}, 2)
	require.NoError(t, err)
	require.Equal(t, []edge{3, 1, 2, 4, 8, 9}, got)
	_, err = slidingWindow([]edge{1, 2}, []edge{8, 9, 1 | deletion, 2 | deletion}, 2)
	require.Error(t, err)
}

func TestReferencesAgreeWithTheOracle(t *testing.T) {
	const vertices = 40
	random, plain := rand.New(rand.NewPCG(3, 3)), oracle.New(false)
	id := func(v uint32) string { return strconv.Itoa(int(v)) }
	var log []edge
	for range 400 {
		e := newEdge(random.Uint32N(vertices/2), random.Uint32N(vertices-1))
		if random.IntN(2) == 0 {
			e |= deletion
			plain.DeleteEdge(id(e.src()), id(e.dst()))
		} else {
			plain.AddEdge(id(e.src()), id(e.dst()), float64(e.weight()))
		}
		log = append(log, e)
	}
	g := graphOf(vertices, slices.Collect(graphOf(vertices, nil).after(log[:200]).edges)).after(log[200:])
	require.EqualValues(t, len(plain.Edges()), g.digest().edges)
	plain.SetAttribute("1", "label", "a")
	plain.SetAttribute("2", "label", "b")

	for name, got := range map[string][]float64{"pagerank": pageRank(g), "lp": labelScores(g, []uint32{1, 2})} {
		want, err := oracle.Run(plain, name, map[string]string{"iterations": "10"})
		require.NoError(t, err)
		require.NotEmpty(t, want)
		for vertex, lanes := range want {
			v, _ := strconv.Atoi(vertex)
			require.InDeltaSlice(t, lanes, got[v*len(lanes):][:len(lanes)], 1e-12, name)
		}
	}
	shortest := oracle.PathRule{Extend: func(d, w float64) float64 { return d + w }, Better: func(a, b float64) bool { return a < b }}
	got := map[string]float64{}
	for v, d := range distances(g, 1) {
		if !math.IsInf(d, 1) {
			got[strconv.Itoa(v)] = d
		}
	}
	require.Equal(t, oracle.BestPaths(plain, shortest, map[string]float64{"1": 0}), got)
}

func TestHopsAndComponents(t *testing.T) {
	g, inf := graphOf(6, []edge{newEdge(1, 2), newEdge(2, 4), newEdge(1, 4), newEdge(4, 5), newEdge(3, 0)}), math.Inf(1)
	require.Equal(t, []float64{inf, 0, 1, inf, 1, 2}, hops(g, 1))
	require.Equal(t, []float64{0, 1, 1, 0, 1, 1}, components(g))
}

func TestPrintedRanks(t *testing.T) {
	want := answer{[]float64{1, 9, 5, 5.001, 2}, slices.Repeat([]bool{true}, 5), 1}
	for output, right := range map[string]bool{
		"id\trank\n1\t9\n3\t5.001\n": true,
		"1\t9\n2\t5\n":               true, // a near tie
		"1\t9\n4\t2\n":               false,
		"1\t9\n3\t6\n":               false,
		"1\t9\n":                     false,
	} {
		_, err := printedRanks([]byte(output), func(a answer) []int { return a.highest(2) })(want)
		if right {
			require.NoError(t, err, output)
		} else {
			require.ErrorIs(t, err, errWrong, output)
		}
	}
}

func TestPageRankOfCNR2000(t *testing.T) {
	path := dataset.Path(t, "webgraph/cnr-2000/cnr-2000.graph")
	g := newGraph(325_557, 3_216_152)
	_, err := tools.ReadGraph(t.Context(), path, &edgeSink{visit: g.add}, tools.Options{})
	require.NoError(t, err)
	got := pageRank(g)
	require.InDelta(t, 3884.1221, got[60595], 1e-4)
	require.InDelta(t, 228_857.083, mean(got)*float64(len(got)), 1e-3)
}
