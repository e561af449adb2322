package algorithms_test

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestLabelsSpreadOverCora(t *testing.T) {
	f := newFixture(t, undirected)
	for _, row := range publicRows(t, "static/cora/cora_edgelist.txt") {
		f.edge(row[0], row[1], 1)
	}
	papers := publicRows(t, "static/cora/cora_labels.txt")
	rand.New(rand.NewPCG(1, 0)).Shuffle(len(papers), func(i, j int) { papers[i], papers[j] = papers[j], papers[i] })
	seeds, rest := papers[:len(papers)/10], papers[len(papers)/10:]
	for _, row := range seeds {
		f.set(row[0], "label", row[1])
	}
	for _, algorithm := range []string{"lp", "mml"} {
		got, right := f.run(algorithm), 0.0
		require.Len(t, got.columns, 7)
		for _, row := range rest {
			if got.labels[row[0]] == row[1] {
				right++
			}
		}
		t.Logf("%s: %.1f%% of %d papers", algorithm, 100*right/float64(len(rest)), len(rest))
		require.GreaterOrEqual(t, right/float64(len(rest)), 0.65, algorithm)
	}
}

func TestColumnsFollowTheInputs(t *testing.T) {
	for _, c := range []struct {
		algorithm, attribute string
		values, columns      []string
		label                string
	}{
		{"lp", "label", []string{"light", "blue"}, []string{"light blue"}, "light blue"},
		{"mml", "label", []string{"red"}, []string{"red"}, "red"},
		{"mmr", "query", []string{"1", "2"}, []string{"score1", "score2"}, ""},
		{"bp", "prior", []string{"1", "9"}, []string{"state1", "state2"}, "state2"},
	} {
		t.Run(c.algorithm, func(t *testing.T) {
			f := newFixture(t, directed)
			f.edge("a", "b", 1)
			blank := results{[]string{"none"}, map[string][]float64{"a": {0}, "b": {0}}, map[string]string{"a": "", "b": ""}}
			require.Equal(t, blank, f.run(c.algorithm))

			f.set("a", c.attribute, c.values...)
			require.Empty(t, f.commit())
			got := f.read(c.algorithm)
			require.Equal(t, c.columns, got.columns)
			require.Equal(t, c.label, got.labels["b"])

			f.set("a", c.attribute)
			require.Empty(t, f.commit())
			require.Equal(t, blank, f.read(c.algorithm))
		})
	}
}

func TestOnlyMMLOutvotesASeed(t *testing.T) {
	f := newFixture(t, undirected)
	clique(func(u, v string) {
		f.edge(u, v, 1)
		f.set(u, "label", "right")
	})
	f.set("0", "label", "wrong")
	require.Equal(t, "wrong", f.run("lp").labels["0"])
	require.Equal(t, "right", f.run("mml").labels["0"])
}

func TestBeliefsByHand(t *testing.T) {
	f := newFixture(t, directed)
	f.set("a", "prior", "9", "1")
	f.set("c", "prior", "0.2", "0.8")
	f.set("unusable", "prior", "0", "-1")
	f.edge("a", "b", 1)
	f.edge("a", "c", 1)
	got := f.run("bp:homophily=0.75,precision=24").values
	// a sends 0.75·0.9 + 0.25·0.1 = 0.7 for the first state, and 0.3.
	require.InDeltaSlice(t, []float64{0.7, 0.3}, got["b"], 1e-6)
	require.InDeltaSlice(t, []float64{0.14 / 0.38, 0.24 / 0.38}, got["c"], 1e-6)
	require.Equal(t, []float64{0.5, 0.5}, got["unusable"])
}

func TestBeliefsSurviveOverwhelmingEvidence(t *testing.T) {
	f := newFixture(t, undirected)
	f.set("certain", "prior", "0", "1e308")
	for v := range 2000 {
		f.set(strconv.Itoa(v), "prior", "1", "0")
		f.edge(strconv.Itoa(v), "certain", 1)
		f.edge(strconv.Itoa(v), "open", 1)
	}
	got := f.run("bp:homophily=0.999999").values
	require.Equal(t, []float64{0, 1}, got["certain"])
	require.Equal(t, []float64{1, 0}, got["open"])
}
