package algorithms

import (
	"math"
	"strconv"

	"github.com/sgpd/sgpd/engine"
)

// ratio is a/b, or 0 where b is 0.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

// normalize writes x divided by the sum of its lanes, leaving zero as zero.
func normalize(out, x []float64) {
	total := 0.0
	for _, lane := range x {
		total += lane
	}
	divide(out, x, total)
}

// unitLength writes x divided by its length, leaving zero as zero.
func unitLength(out, x []float64) {
	squares := dot(x, x)
	if squares < 1e-200 { // they may have underflowed
		divide(out, x, 0x1p-500)
		x, squares = out, dot(out[:len(x)], out)
	}
	divide(out, x, math.Sqrt(squares))
}

func divide(out, x []float64, by float64) {
	for i, lane := range x {
		out[i] = ratio(lane, by)
	}
}

// dot is the inner product of a with the start of b.
func dot(a, b []float64) (sum float64) {
	for i, lane := range a {
		sum += float64(lane * b[i])
	}
	return sum
}

// fill writes x and then zeros.
func fill(out, x []float64) { clear(out[copy(out, x):]) }

// oneHot writes 1 in the given lane and 0 in the others. Lane -1 is none.
func oneHot(out []float64, lane int) {
	clear(out)
	if lane >= 0 {
		out[lane] = 1
	}
}

// placeholder names the one column, always zero, of a program whose columns
// come from an input that no vertex has yet.
const placeholder = "none"

// labelColumns returns a column for each label.
func labelColumns(in engine.Input) []string {
	if len(in.Labels()) == 0 {
		return []string{placeholder}
	}
	return in.Labels()
}

// numberedColumns returns the columns stem1 to stemN.
func numberedColumns(stem string, n int) []string {
	if n == 0 {
		return []string{placeholder}
	}
	columns := make([]string, n)
	for i := range columns {
		columns[i] = stem + strconv.Itoa(i+1)
	}
	return columns
}

// sendValue is the Message of a program whose message is its value.
func sendValue(_ *engine.Vertex, x, message []float64) { copy(message, x) }
