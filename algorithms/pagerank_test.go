package algorithms_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPageRankMatchesGraphalytics(t *testing.T) {
	for _, c := range []struct {
		input, output string
		undirected    bool
		iterations    int
	}{
		{"pr/dir-input", "pr/dir-output", directed, 14},
		{"pr/undir-input", "pr/undir-output", undirected, 26},
		{"example/example-directed-input", "example/example-directed-PR", directed, 2},
		{"example/example-undirected-input", "example/example-undirected-PR", undirected, 2},
	} {
		t.Run(c.input, func(t *testing.T) {
			f := newFixture(t, c.undirected)
			for _, row := range publicRows(t, "graphalytics/"+c.input) {
				f.vertex(row[0])
				for _, neighbor := range row[1:] {
					f.edge(row[0], neighbor, 1)
				}
			}
			expected := publicRows(t, "graphalytics/"+c.output)
			// The benchmark's own tolerance is 1e-4.
			for precision, tolerance := range map[int]float64{10: 2e-3, 16: 1e-4, 24: 2e-6} {
				got := f.run(fmt.Sprintf("pagerank:dangling=uniform,iterations=%d,precision=%d", c.iterations, precision)).values
				require.Len(t, got, len(expected))
				for _, row := range expected {
					want, err := strconv.ParseFloat(row[1], 64)
					require.NoError(t, err)
					require.InEpsilon(t, want, got[row[0]][0], tolerance, "vertex %s at precision %d", row[0], precision)
				}
			}
		})
	}
}
