package algorithms_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

// An R-2R ladder with R = 1 Ω:
//
//	16 V ──1Ω── a ──1Ω── b ──1Ω── c ──2Ω── ground
//	            2Ω       2Ω       2Ω
//	          ground   ground   ground
//
// From each node the way to ground is 2 Ω beside 2 Ω, which is 1 Ω, so each
// has half the voltage of the one before.
func TestCircuitMatchesAResistorLadder(t *testing.T) {
	for precision, tolerance := range map[int]float64{10: 5e-3, 24: 1e-6} {
		f := newFixture(t, undirected)
		f.set("supply", "voltage", "16")
		f.set("ground", "voltage", "0")
		f.edge("supply", "a", 1)
		f.edge("a", "b", 1)
		f.edge("b", "c", 1)
		f.edge("a", "ground", 0.5)
		f.edge("b", "ground", 0.5)
		f.edge("c", "ground", 0.5+0.5)
		voltages := func(r results) []float64 { return []float64{r.values["a"][0], r.values["b"][0], r.values["c"][0]} }
		require.InEpsilonSlice(t, []float64{8, 4, 2}, voltages(f.run(fmt.Sprint("cs:iterations=60,precision=", precision))), tolerance)

		// With the supply at 0 V, 2.5a = b and 2.5b = a + c give a : b : c =
		// 4 : 10 : 21, and 2c - b = 32 is the current into c.
		f.set("supply", "voltage", "0")
		f.set("c", "current", "32")
		require.Empty(t, f.commit())
		require.InEpsilonSlice(t, []float64{4, 10, 21}, voltages(f.read("cs")), tolerance)
	}
}
