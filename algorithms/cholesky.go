package algorithms

import "math"

// triangle returns where row i starts in a lower triangle packed by rows, which
// is also the size of a triangle of i rows.
func triangle(i int) int { return i * (i + 1) / 2 }

// solveRidge replaces x by (G + λI)⁻¹·x, and the packed triangle of G by the
// Cholesky factor of G + λI.
//
// G is a sum of outer products, so in exact arithmetic no pivot is below λ.
// Rounded messages can leave one short by some amount. That is a measure of the
// noise, and the pivot is taken to be as far above λ.
func solveRidge(g []float64, lambda float64, x []float64) {
	for i := range x {
		row := g[triangle(i):]
		for j := range i {
			above := g[triangle(j):]
			row[j] = (row[j] - dot(row[:j], above)) / above[j]
		}
		row[i] = math.Sqrt(lambda + math.Abs(row[i]-dot(row[:i], row)))
		x[i] = (x[i] - dot(row[:i], x)) / row[i]
	}
	for i := len(x) - 1; i >= 0; i-- {
		row := g[triangle(i):]
		x[i] /= row[i]
		for j := range i {
			x[j] -= float64(row[j] * x[i])
		}
	}
}
