package algorithms

// maxRank is the size of the largest system that solveRidge takes.
const maxRank = 64

// triangle returns where row i starts in a lower triangle packed by rows, which
// is also the size of a triangle of i rows.
func triangle(i int) int { return i * (i + 1) / 2 }

func cell(i, j int) int { return triangle(max(i, j)) + min(i, j) }

// solveRidge replaces x by (G + λI)⁻¹·x, by Cholesky's method without roots. It
// overwrites g, the packed triangle of G, whose cells may be off by noise times
// its trace.
//
// G is a sum of outer products, often of too few to have full rank, and the
// noise can then make the system indefinite. Taking the largest pivot first
// leaves the noise for last. Once the pivots sink into it, the lanes that remain
// are set to zero, and the others solve the least-squares problem alone.
func solveRidge(g []float64, lambda, noise float64, x []float64) {
	var rows [maxRank]int
	order, trace := rows[:len(x)], 0.0
	for i := range order {
		order[i], trace = i, trace+g[cell(i, i)]
	}
	floor := max(noise*trace, lambda/2) // without noise, no pivot is below lambda
	for k := range order {
		for m := k + 1; m < len(order); m++ {
			if g[cell(order[m], order[m])] > g[cell(order[k], order[k])] {
				order[k], order[m] = order[m], order[k]
			}
		}
		p, rest := order[k], order[k+1:]
		g[cell(p, p)] += lambda
		if g[cell(p, p)] < floor {
			for _, i := range order[k:] {
				x[i] = 0
			}
			order = order[:k]
			break
		}
		for m, i := range rest {
			factor := g[cell(i, p)] / g[cell(p, p)]
			x[i] -= float64(factor * x[p])
			for _, j := range rest[:m+1] {
				g[cell(i, j)] -= float64(factor * g[cell(j, p)])
			}
		}
	}
	for k := len(order) - 1; k >= 0; k-- {
		p := order[k]
		for _, i := range order[k+1:] {
			x[p] -= float64(g[cell(i, p)] * x[i])
		}
		x[p] /= g[cell(p, p)]
	}
}
