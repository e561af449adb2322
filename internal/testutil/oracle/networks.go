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
	aggregator := p.text("aggregator", "mean")
	if aggregator != "mean" && aggregator != "max" {
		p.fail("the aggregators are mean and max")
	}
	if p.err != nil {
		return nil
	}
	x, _ := p.numbers(p.text("features", "features"), len(weights[0]))
	for layer := range slices.Chunk(weights, 2) {
		own, neighbours := product(x, layer[0]), product(gather(p, x), layer[1])
		sent := product(x, layer[1])
		for v := range own {
			if aggregator == "max" {
				addScaled(own[v], 1, largestLanes(p.in[v], sent, len(own[v])))
			} else {
				addScaled(own[v], ratio(1, float64(len(p.in[v]))), neighbours[v])
			}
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

// largestLanes returns the maximum of each lane over the senders' rows, or zeros if there are none.
func largestLanes(arcs []arc, x table, width int) []float64 {
	row := make([]float64, width)
	for i, a := range arcs {
		for lane, y := range x[a.from] {
			if i == 0 || y > row[lane] {
				row[lane] = y
			}
		}
	}
	return row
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
