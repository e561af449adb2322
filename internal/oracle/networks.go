package oracle

import (
	"regexp"
	"slices"
	"strings"
)

func gcn(p *problem) table {
	weights := matrices(p, 1)
	if p.err != nil {
		return nil
	}
	x, _ := p.numbers(p.text("features", "features"), len(weights[0]))
	for _, w := range weights {
		x = relu(product(gather(p, x), w))
	}
	return x
}

func sage(p *problem) table {
	weights := matrices(p, 2)
	if p.text("aggregator", "mean") != "mean" {
		p.fail("the only aggregator is mean")
	}
	if p.err != nil {
		return nil
	}
	x, _ := p.numbers(p.text("features", "features"), len(weights[0]))
	for layer := range slices.Chunk(weights, 2) {
		own, neighbours := product(x, layer[0]), product(gather(p, x), layer[1])
		for v := range own {
			addScaled(own[v], ratio(1, float64(len(p.in[v]))), neighbours[v])
		}
		x = relu(own)
	}
	return x
}

// gather sums the rows of each vertex's in-neighbours.
func gather(p *problem, x table) table {
	sums := make(table, len(x))
	for v := range x {
		sums[v] = make([]float64, len(x[v]))
		for _, a := range p.in[v] {
			addScaled(sums[v], 1, x[a.from])
		}
	}
	return sums
}

func relu(x table) table {
	for _, row := range x {
		for i := range row {
			row[i] = max(row[i], 0)
		}
	}
	return x
}

var (
	matrixEnd = regexp.MustCompile(`\||\n\s*\n`)
	rowEnd    = regexp.MustCompile(`[;\n]`)
)

// matrices reads the key weights, whose layers have perLayer matrices each.
func matrices(p *problem, perLayer int) (all []table) {
	for _, text := range matrixEnd.Split(p.keys["weights"], -1) {
		var m table
		for _, line := range rowEnd.Split(text, -1) {
			var row []float64
			for _, word := range strings.Fields(strings.ReplaceAll(line, ",", " ")) {
				row = append(row, p.parse(word))
			}
			if row != nil {
				m = append(m, row)
			}
		}
		if m != nil {
			all = append(all, m)
		}
	}
	if len(all) == 0 || len(all)%perLayer != 0 {
		p.fail("there are %d matrices, for layers of %d", len(all), perLayer)
	}
	for i, m := range all {
		first := i - i%perLayer
		rows, columns := len(all[first]), len(all[first][0])
		if first > 0 {
			rows = len(all[first-1][0])
		}
		if len(m) != rows || slices.ContainsFunc(m, func(row []float64) bool { return len(row) != columns }) {
			p.fail("matrix %d is not %d by %d", i+1, rows, columns)
		}
	}
	return all
}
