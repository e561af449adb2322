package oracle

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// A Case is an analysis that is well defined on every small graph whose weights
// are from 0.25 to 8 and whose attributes come from RandomAttribute.
type Case struct {
	// Name is unique among the cases, and valid as the name of an analysis.
	Name      string
	Algorithm string
	Keys      map[string]string
	// Linear says that the algorithm declares itself so.
	Linear bool
}

// Spec returns ALGORITHM:KEY=VALUE,… with at least one key, so that more can
// follow after a comma.
func (c Case) Spec() string {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(c.Keys)) {
		pairs = append(pairs, key+"="+strings.NewReplacer(`\`, `\\`, `,`, `\,`).Replace(c.Keys[key]))
	}
	return c.Algorithm + ":" + strings.Join(pairs, ",")
}

// Cases returns a case for every algorithm and every key that changes its
// formula. Their sources are the vertices 0 and 1.
func Cases() []Case {
	type keys = map[string]string
	return []Case{
		{"pagerank", "pagerank", keys{"iterations": "10"}, true},
		{"pagerank-weighted", "pagerank", keys{"iterations": "6", "weighted": "true", "damping": "0.7"}, true},
		{"pagerank-seeds", "pagerank", keys{"iterations": "7", "seeds": "seed", "normalize": "true"}, true},
		{"pagerank-uniform", "pagerank", keys{"iterations": "5", "dangling": "uniform"}, true},
		{"katz", "katz", keys{"iterations": "6", "alpha": "0.05", "beta": "2"}, true},
		{"coem", "coem", keys{"iterations": "7"}, true},
		{"php", "php", keys{"iterations": "8", "source": "1"}, true},
		{"php-beta", "php", keys{"iterations": "1", "source": "0", "beta": "0.5"}, true},
		{"lp", "lp", keys{"iterations": "6"}, false},
		{"mml", "mml", keys{"iterations": "5", "alpha": "0.8"}, false},
		{"mmr", "mmr", keys{"iterations": "5"}, false},
		{"cs", "cs", keys{"iterations": "8"}, false},
		{"cf", "cf", keys{"iterations": "4", "lambda": "2"}, false},
		{"cf-rank", "cf", keys{"iterations": "3", "rank": "3", "lambda": "4"}, false},
		{"bp", "bp", keys{"iterations": "4", "homophily": "0.4"}, false},
		{"gcn", "gcn", keys{"weights": "0.5 -0.25 1 0.3; 0.75 0.5 -0.5 0.1; -0.2 1 0.25 0.6 | 1 -0.3; 0.4 0.9; -0.6 0.5; 0.2 0.7"}, false},
		{"sage", "sage", keys{"weights": "1, 0.2\n-0.4, 0.8\n0.3, 0.5\n\n0.6, -0.1\n0.7, 0.4\n-0.3, 0.9\n\n0.9 0.1 -0.5\n0.2 1 0.6\n\n0.5 -0.7 0.8\n0.4 0.3 0.2"}, false},
	}
}

// RandomAttribute returns one of the attributes that the cases read, with valid values.
func RandomAttribute(r *rand.Rand) (name string, values []string) {
	numbers := func(count int, lo, hi float64) []string {
		for range count {
			values = append(values, strconv.FormatFloat(lo+float64((hi-lo)*r.Float64()), 'f', 3, 64))
		}
		return values
	}
	switch r.IntN(8) {
	case 0:
		return "seed", numbers(1, 0.1, 2)
	case 1:
		return "label", [][]string{{"red"}, {"green"}, {"light", "blue"}, {"7"}}[r.IntN(4)]
	case 2:
		return "query", numbers(2, 0.05, 1)
	case 3:
		return "voltage", numbers(1, -2, 10)
	case 4:
		return "current", numbers(1, -1, 2)
	case 5:
		return "side", []string{[]string{"item", "item", "user"}[r.IntN(3)]}
	case 6:
		return "prior", numbers(3, 0.05, 1)
	}
	return "features", numbers(3, -0.5, 1)
}

// Deviation measures results against those of Run. It returns the relative L1
// error, and the worst error in a lane as a share of the largest wanted lane
// anywhere. Both are infinite if the vertices or widths differ, or a lane is NaN.
func Deviation(got, want map[string][]float64) (l1, worst float64) {
	var size, largest float64
	for id, lanes := range want {
		if len(got[id]) != len(lanes) {
			return math.Inf(1), math.Inf(1)
		}
		for i, x := range lanes {
			miss := math.Abs(got[id][i] - x)
			l1, worst = l1+miss, max(worst, miss)
			size, largest = size+math.Abs(x), max(largest, math.Abs(x))
		}
	}
	switch {
	case len(got) != len(want) || math.IsNaN(l1):
		return math.Inf(1), math.Inf(1)
	case l1 == 0:
		return 0, 0
	}
	return l1 / size, worst / largest
}
