package algorithms_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/algorithms"
	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

func TestBadKeys(t *testing.T) {
	f := newFixture(t, directed)
	for _, id := range []string{"a", "b", "c"} {
		f.edge(id, "hub", 1)
		f.set(id, "name", id)
		f.set(id, "one", "0.5")
		f.set(id, "features", "1", "2", "3")
	}
	for spec, want := range map[string]string{
		"kats":                      `did you mean "katz"`,
		"katz:alfa=0.1":             `did you mean "alpha"`,
		"katz:alpha=-1":             "alpha=-1: want a number of at least 0",
		"katz:beta=inf":             "beta=inf: want a number",
		"pagerank:damping=1.5":      "damping=1.5: want a number from 0 to 1",
		"pagerank:dangling=unifrom": `did you mean "uniform"`,
		"php":                       "the key source is required",
		"php:source=a,beta=nan":     "beta=nan: want a number from 0 to 1",
		"coem:seeds=name":           `"a" is not a finite number`,
		"cs:voltage=features":       "it has 3 values where 1",
		"mml:alpha=2":               "alpha=2: want a number from 0 to 1",
		"mmr:alpha=x":               "alpha=x: want a number from 0 to 1",
		"cf:rank=0":                 "rank=0: want a whole number from 1 to 64",
		"cf:lambda=0":               "lambda=0: want a number of at least",
		"cf:side=name":              "side=name: the attribute has 3 different values",
		"bp:homophily=1":            "homophily=1: want a number from",
		"bp:prior=one":              "two or more states",
		"gcn":                       "the key weights is required",
		"gcn:weights=|":             "there are no matrices",
		"gcn:weights=1;2;x":         `matrix 1, row 3: "x" is not a finite number`,
		"gcn:weights=1;2;3|nan":     `matrix 2, row 1: "nan" is not a finite number`,
		"gcn:weights=1 2;3":         "matrix 1, row 2: its length is 1, and that of the first row is 2",
		"gcn:weights=1;2;3|1;2":     "matrix 2 is 2×1, but must be 1×1",
		"gcn:weights=1;2":           "it has 3 values where 2 are expected",
		"gcn:weights=1e300;1;1":     "scale the features or the weights down",
		"gcn:weights=1,iterations=2,features=one": "runs exactly 1",
		"sage:weights=1;2;3":                      "each layer takes 2 matrices, and the last has 1",
		"sage:weights=1|1 2":                      "matrix 2 is 1×2, but must be 1×1",
		"sage:weights=1|1,aggregator=sum":         "aggregator=sum: unknown value",
	} {
		assert.ErrorContains(t, f.analyze(spec), want, spec)
	}
	require.Empty(t, f.engine.Status().Analyses)
}

func TestOnlyLinearAlgorithmsTakeTheMinimalModel(t *testing.T) {
	f := newFixture(t, directed)
	f.edge("0", "1", 2)
	for _, c := range oracle.Cases() {
		switch err := f.analyze(c.Spec() + ",model=minimal"); {
		case !c.Linear:
			assert.ErrorContains(t, err, "not linear", c.Name)
		case c.Keys["dangling"] == "uniform":
			assert.ErrorContains(t, err, "mean over all vertices", c.Name)
		default:
			assert.NoError(t, err, c.Name)
		}
	}
}

func TestManualListsEveryKeyWithItsDefault(t *testing.T) {
	var manual string
	for _, page := range []string{"analyses", "neighbourhoods", "paths"} {
		text, err := os.ReadFile("../docs/" + page + ".md")
		require.NoError(t, err)
		manual += string(text)
	}
	common := engine.Algorithm{Name: "Common keys", Keys: engine.CommonKeys()}
	for _, a := range slices.Concat(algorithms.All(), []engine.Algorithm{common}) {
		heading := a.Name
		if slices.Contains([]string{"bfs", "sssp", "sswp", "wcc"}, a.Name) {
			heading = "Keys" // they share one section
		}
		_, section, found := strings.Cut(manual, "## "+heading+"\n")
		require.True(t, found, a.Name)
		section, _, _ = strings.Cut(section, "\n#")
		for _, key := range a.Keys {
			row := fmt.Sprintf("| `%s` |", key.Name)
			if key.Default != "" {
				row += fmt.Sprintf(" `%s` |", key.Default)
			}
			assert.Contains(t, section, row, a.Name)
		}
	}
}
