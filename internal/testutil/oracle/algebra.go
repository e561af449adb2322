package oracle

import "math"

func addScaled(sum []float64, factor float64, x []float64) {
	for i := range sum {
		sum[i] += factor * x[i]
	}
}

func divide(x []float64, by float64) {
	for i := range x {
		x[i] = ratio(x[i], by)
	}
}

func total(x []float64) (sum float64) {
	for _, lane := range x {
		sum += lane
	}
	return sum
}

func length(x []float64) (norm float64) {
	for _, lane := range x {
		norm = math.Hypot(norm, lane)
	}
	return norm
}

func product(a, b table) table {
	c := zeros(len(a), len(b[0]))
	for i := range a {
		for k := range b {
			addScaled(c[i], a[i][k], b[k])
		}
	}
	return c
}

// eliminate solves a positive definite system by Gauss-Jordan elimination. The
// right-hand side is the last column, which the solution replaces.
func eliminate(system table) {
	for i, pivot := range system {
		divide(pivot, pivot[i])
		for j, row := range system {
			if j != i {
				addScaled(row, -row[i], pivot)
			}
		}
	}
}
