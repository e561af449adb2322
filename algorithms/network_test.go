package algorithms_test

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/sgpd/sgpd/internal/testutil/oracle"
)

type dense [][]float64

func tabulate(rows, columns int, cell func(i, j int) float64) dense {
	m := make(dense, rows)
	for i := range m {
		for j := range columns {
			m[i] = append(m[i], cell(i, j))
		}
	}
	return m
}

func (a dense) times(b dense) dense {
	return tabulate(len(a), len(b[0]), func(i, j int) (sum float64) {
		for k := range b {
			sum += a[i][k] * b[k][j]
		}
		return sum
	})
}

func (a dense) String() string {
	var rows []string
	for _, row := range a {
		rows = append(rows, strings.Join(spell(row...), " "))
	}
	return strings.Join(rows, ";")
}

func TestNetworksMatchDenseArithmetic(t *testing.T) {
	const n = 40
	for _, widths := range [][]int{{1, 1}, {9, 4, 2}, {2, 3, 7, 5}} {
		r, f := rand.New(rand.NewPCG(3, 0)), newFixture(t, directed)
		random := func(int, int) float64 { return r.Float64() - 0.3 }
		adjacency := tabulate(n, n, func(v, u int) float64 {
			if r.IntN(n) >= 3 {
				return 0
			}
			f.edge(strconv.Itoa(u), strconv.Itoa(v), 7) // edge weights play no part
			return 1
		})
		degree := adjacency.times(tabulate(n, 1, func(int, int) float64 { return 1 }))
		mean := tabulate(n, n, func(v, u int) float64 { return adjacency[v][u] / max(degree[v][0], 1) })
		features := tabulate(n, widths[0], random)
		for v, row := range features {
			f.set(strconv.Itoa(v), "features", spell(row...)...)
		}

		const sageMax = "sage:aggregator=max"
		want, weights := map[string]dense{"gcn": features, "sage": features, sageMax: features}, map[string][]string{}
		for i, width := range widths[1:] {
			s, w := tabulate(widths[i], width, random), tabulate(widths[i], width, random)
			weights["gcn"], weights["sage"] = append(weights["gcn"], w.String()), append(weights["sage"], s.String(), w.String())
			summed, own, averaged := adjacency.times(want["gcn"]).times(w), want["sage"].times(s), mean.times(want["sage"]).times(w)
			want["gcn"] = tabulate(n, width, func(v, j int) float64 { return max(summed[v][j], 0) })
			want["sage"] = tabulate(n, width, func(v, j int) float64 { return max(own[v][j]+averaged[v][j], 0) })
			kept, sent := want[sageMax].times(s), want[sageMax].times(w)
			want[sageMax] = tabulate(n, width, func(v, j int) float64 {
				var heard []float64
				for u, joined := range adjacency[v] {
					if joined == 1 {
						heard = append(heard, sent[u][j])
					}
				}
				if heard == nil {
					return max(kept[v][j], 0)
				}
				return max(kept[v][j]+slices.Max(heard), 0)
			})
		}
		weights[sageMax] = weights["sage"]
		specs := map[string]string{"gcn": "gcn:", "sage": "sage:", sageMax: sageMax + ","}
		for algorithm, rows := range want {
			require.Positive(t, slices.Max(slices.Concat(rows...)), "the test is vacuous")
			got := f.run(specs[algorithm] + "precision=24,weights=" + strings.Join(weights[algorithm], "|")).values
			for v, row := range rows {
				require.InDeltaSlice(t, row, got[strconv.Itoa(v)], 1e-5, "%s %v, vertex %d", algorithm, widths, v)
			}
		}
	}
}

func TestSpellingsOfWeights(t *testing.T) {
	f := newFixture(t, directed)
	f.edge("a", "b", 1)
	f.edge("b", "c", 1)
	f.set("a", "features", "1", "2")
	for _, weights := range []string{
		"1 2 -3; 4 5 -6 | 1; 2; 3",
		"1,2,-3;4,5,-6;|1;2;3;|",
		"1 2 -3\n4 5 -6\n\n1\n2\n3\n",
		"\ufeff# layer 1; 2 by 3\r\n1.0e+00, 2, -3\r\n# between rows\r\n\t4,\t5,\t-6\r\n \r\n\r\n# layer 2\r\n1\r\n2\r\n3",
	} {
		got := f.run(oracle.Case{Algorithm: "gcn", Keys: map[string]string{"weights": weights}}.Spec())
		require.Equal(t, []string{"output1"}, got.columns)
		require.Equal(t, []float64{9 + 2*12}, got.values["c"], "%q", weights)
	}
}
