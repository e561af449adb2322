package cli_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/cmd/sgpd/internal/daemontest"
	"github.com/sgpd/sgpd/internal/testutil/dataset"
)

type rank struct {
	id    string
	value float64
}

func parseRanks(t *testing.T, tsv string) (ranks []rank) {
	body, ok := strings.CutPrefix(tsv, "id\trank\n")
	require.True(t, ok, "the header comes first")
	for line := range strings.Lines(body) {
		id, text, _ := strings.Cut(strings.TrimSpace(line), "\t")
		value, err := strconv.ParseFloat(text, 64)
		require.NoError(t, err)
		ranks = append(ranks, rank{id, value})
	}
	return ranks
}

// requireRanks holds ten iterations of PageRank, at the default precision and
// the highest, against unrounded answers from SciPy.
func requireRanks(w workspace, sum float64, top []rank) {
	for name, tolerance := range map[string]float64{"coarse": 0.005, "fine": 1e-5} {
		got := parseRanks(w.t, w.run("top "+name+" -k", strconv.Itoa(len(top))))
		require.Len(w.t, got, len(top))
		for i, want := range top {
			require.Equal(w.t, want.id, got[i].id, name)
			require.InEpsilon(w.t, want.value, got[i].value, tolerance, name)
		}
		total := 0.0
		for _, r := range parseRanks(w.t, w.run("export "+name)) {
			total += r.value
		}
		require.InEpsilon(w.t, sum, total, tolerance, name)
	}
}

const analyzeBoth = "analyze coarse=pagerank:iterations=10 fine=pagerank:iterations=10,precision=24"

func TestWebCrawl(t *testing.T) {
	if daemontest.UnderRace() {
		t.Skip("too slow under the race detector, which wiki-Vote takes through the same code")
	}
	t.Parallel()
	w := newWorkspace(t)
	w.run("import", dataset.Path(t, "webgraph/cnr-2000/cnr-2000.graph"))
	status := w.status("")
	require.Equal(t, []int64{325557, 3216152}, []int64{status.Vertices, status.Edges})
	require.Equal(t, "db55a42aeba48ffea2a740285d9df875112869cd8fc7d7af65867f9414d72f41", w.digest("export --graph"))
	w.run(analyzeBoth)
	requireRanks(w, 228857.083, []rank{
		{"60595", 3884.1221}, {"60597", 3884.1221}, {"285152", 1651.6548},
		{"318525", 1495.2390}, {"247028", 1316.4535}, {"236401", 869.6843},
	})

	// These are igraph's ranks.
	w.run("analyze converged=pagerank:iterations=converge,normalize=true")
	got := parseRanks(t, w.run("top converged -k 6"))
	for i, want := range []rank{
		{"60595", 1.7771884e-02}, {"60597", 1.7771884e-02}, {"285152", 7.5048725e-03},
		{"318525", 6.8034021e-03}, {"247028", 5.6185854e-03}, {"236401", 3.7226051e-03},
	} {
		require.Equal(t, want.id, got[i].id)
		require.InEpsilon(t, want.value, got[i].value, 1e-4)
	}
}

func TestWikiVoteLog(t *testing.T) {
	t.Parallel()
	for _, replay := range []string{"replay", "replay --batch 500"} {
		w := newWorkspace(t)
		w.run("import", dataset.Path(t, "mutations/wiki_vote_initial.adj"))
		w.run(analyzeBoth)
		w.run(replay, dataset.Path(t, "mutations/wiki_valid.stream"))
		status := w.status("")
		require.Equal(t, []int64{8298, 64726}, []int64{status.Vertices, status.Edges})
		requireRanks(w, 2782.5391, []rank{{"4037", 10.59082}, {"15", 9.31111}, {"2625", 8.07315}, {"2398", 6.93767}, {"5254", 6.41288}})
		w.run("verify")
	}
}
