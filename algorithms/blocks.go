package algorithms

import (
	"slices"

	"github.com/sgpd/sgpd/engine"
	"github.com/sgpd/sgpd/engine/vector"
)

// Most vertices have no input, so a block function gives them all the formula
// for that case. It then calls the function for one vertex at the few that have one.

// initBlock is the Init of a program whose lanes all start at one number, except at a vertex with the input.
func initBlock(program *engine.Synchronous, start float64, in engine.Input) func(*engine.Block, []float64) {
	initOne, lanes := program.Init, len(program.Columns)
	return func(b *engine.Block, x []float64) {
		vector.Fill(x, start)
		for _, i := range b.Having(in) {
			initOne(b.Vertex(int(i)), x[int(i)*lanes:][:lanes])
		}
	}
}

// updateBlock is the Update of a program whose sums and values have the same lanes. The
// given function is for the vertices that have none of the inputs, and must not overwrite the sums.
func updateBlock(program *engine.Synchronous, usual func(b *engine.Block, sums, x []float64), inputs ...engine.Input) func(*engine.Block, []float64, []float64) {
	updateOne, lanes := program.Update, len(program.Columns)
	return func(b *engine.Block, sums, x []float64) {
		usual(b, sums, x)
		for _, in := range inputs {
			for _, i := range b.Having(in) {
				updateOne(b.Vertex(int(i)), sums[int(i)*lanes:][:lanes], x[int(i)*lanes:][:lanes])
			}
		}
	}
}

// sendValues is sendValue for a block.
func sendValues(_ *engine.Block, x, messages []float64) { copy(messages, x) }

// sendShares divides each value of one lane by the vertex's out-weight.
func sendShares(b *engine.Block, x, messages []float64) { vector.Ratio(messages, x, b.OutWeights()) }

// overInWeights divides each sum of one lane by the vertex's in-weight.
func overInWeights(b *engine.Block, sums, x []float64) { vector.Ratio(x, sums, b.InWeights()) }

// normalizeAll is normalize for each vertex of a block.
func normalizeAll(b *engine.Block, sums, x []float64) {
	fillTotals(x, sums, len(x)/b.Len())
	vector.Ratio(x, sums, x)
}

// fillTotals writes in each lane the total of its vertex's lanes.
func fillTotals(out, x []float64, lanes int) {
	if lanes == 2 {
		for i := 1; i < len(out); i += 2 {
			total := x[i-1] + x[i]
			out[i-1], out[i] = total, total
		}
		return
	}
	for at := 0; at < len(out); at += lanes {
		total, own := 0.0, out[at:at+lanes]
		for _, lane := range x[at : at+lanes] {
			total += lane
		}
		for lane := range own {
			own[lane] = total
		}
	}
}

// normalizeEach is normalizeAll in place, for values of so many lanes.
func normalizeEach(x []float64, lanes int) {
	var totals [256]float64
	for part := range slices.Chunk(x, max(len(totals)/lanes, 1)*lanes) {
		if len(part) > len(totals) {
			normalize(part, part)
			continue
		}
		fillTotals(totals[:len(part)], part, lanes)
		vector.Ratio(part, part, totals[:])
	}
}
