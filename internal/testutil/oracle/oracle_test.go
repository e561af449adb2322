package oracle_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func TestExportOrder(t *testing.T) {
	ids := []string{"-100000000000000000000", "-10", "-9", "0", "9", "10", "100000000000000000000", "+1", "-0", "007", "1.5", "a"}
	g := oracle.New(false)
	for _, id := range slices.Backward(ids) {
		g.AddVertex(id)
	}
	require.Equal(t, ids, g.Vertices())
}

func TestMutations(t *testing.T) {
	g := oracle.New(true)
	g.AddEdge("10", "9", 1)
	g.AddEdge("9", "10", 2)
	g.AddEdge("9", "9", 3)
	g.AddEdge("a", "9", 4)
	g.AddEdge("10", "b", 5)
	g.DeleteEdge("b", "10")
	g.DeleteEdge("absent", "9")
	g.SetAttribute("absent", "seed")
	g.SetAttribute("a", "seed", "1")
	g.SetAttribute("c", "seed", "2")
	g.DeleteVertex("a")
	g.AddVertex("a")
	require.Equal(t, []string{"9", "10", "a", "b", "c"}, g.Vertices())
	require.Equal(t, []oracle.Edge{{"9", "9", 3}, {"9", "10", 2}}, g.Edges())
	require.Nil(t, g.Attributes("a"))
	require.Equal(t, map[string][]string{"seed": {"2"}}, g.Attributes("c"))

	got, err := oracle.Run(g, "katz", map[string]string{"alpha": "0.5", "iterations": "1"})
	require.NoError(t, err)
	require.Equal(t, []float64{2}, got["9"], "a loop is one arc")
}

func TestCasesAreFiniteAsAGraphGrows(t *testing.T) {
	r, g := rand.New(rand.NewPCG(1, 1)), oracle.New(false)
	id := func() string { return strconv.Itoa(r.IntN(12)) }
	for range 60 {
		for _, c := range oracle.Cases() {
			got, err := oracle.Run(g, c.Algorithm, c.Keys)
			require.NoError(t, err)
			require.Len(t, got, len(g.Vertices()))
			for _, lanes := range got {
				require.Less(t, math.Abs(slices.Max(lanes)), 1e6, c.Name)
			}
		}
		g.AddEdge(id(), id(), 0.25+7.75*r.Float64())
		name, values := oracle.RandomAttribute(r)
		g.SetAttribute(id(), name, values...)
	}
}

func TestDeviation(t *testing.T) {
	want := map[string][]float64{"a": {1, -4}, "b": {3, 0}}
	l1, worst := oracle.Deviation(map[string][]float64{"a": {2, -4}, "b": {3, 1}}, want)
	require.Equal(t, []float64{0.25, 0.25}, []float64{l1, worst})
	for _, got := range []map[string][]float64{
		{"a": {1, -4}},
		{"a": {1, -4}, "b": {3}},
		{"a": {1, -4}, "b": {3, math.NaN()}},
		{"a": {1, -4}, "b": {3, 0}, "c": {0, 0}},
	} {
		l1, _ = oracle.Deviation(got, want)
		require.True(t, math.IsInf(l1, 1), got)
	}
}
