package oracle

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

var formulas = map[string]func(*problem) table{
	"pagerank": pagerank, "katz": katz, "coem": coem, "php": php, "cs": cs,
	"lp": lp, "mml": mml, "mmr": mmr, "bp": bp, "cf": cf, "gcn": gcn, "sage": sage,
}

// Run returns each vertex's result, with lanes in the order of the engine's
// columns. It ignores keys that the formula does not have, such as precision
// and model.
func Run(g *Graph, algorithm string, keys map[string]string) (map[string][]float64, error) {
	formula, ok := formulas[algorithm]
	if !ok {
		return nil, fmt.Errorf("no oracle for %q", algorithm)
	}
	p := newProblem(g, keys)
	x := formula(p)
	if p.err != nil {
		return nil, fmt.Errorf("%s: %w", algorithm, p.err)
	}
	results := make(map[string][]float64, len(x))
	for v, value := range x {
		results[p.vertices[v].id] = value
	}
	return results, nil
}

// A problem is a graph with numbered vertices, and the keys of one analysis.
// Its methods record the first bad key or attribute in err.
type problem struct {
	vertices            []*vertex
	in                  [][]arc
	outWeight, inWeight []float64
	keys                map[string]string
	err                 error
}

type arc struct {
	from   int
	weight float64
}

// A table has a row of lanes for each vertex.
type table [][]float64

func newProblem(g *Graph, keys map[string]string) *problem {
	n := len(g.vertices)
	p := &problem{vertices: g.ordered(), keys: keys, in: make([][]arc, n), outWeight: make([]float64, n), inWeight: make([]float64, n)}
	number := make(map[*vertex]int, n)
	for v, vertex := range p.vertices {
		number[vertex] = v
	}
	for v, vertex := range p.vertices {
		arcs := make([]arc, 0, len(vertex.in))
		for u, w := range vertex.in {
			arcs = append(arcs, arc{number[u], w})
		}
		slices.SortFunc(arcs, func(a, b arc) int { return a.from - b.from })
		for _, a := range arcs {
			p.outWeight[a.from] += a.weight
			p.inWeight[v] += a.weight
		}
		p.in[v] = arcs
	}
	return p
}

func (p *problem) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf(format, args...)
	}
}

func (p *problem) text(key, fallback string) string { return cmp.Or(p.keys[key], fallback) }

func (p *problem) number(key, fallback string) float64 { return p.parse(p.text(key, fallback)) }

func (p *problem) flag(key string) bool {
	b, err := strconv.ParseBool(p.text(key, "false"))
	if err != nil {
		p.fail("%s: %w", key, err)
	}
	return b
}

func (p *problem) parse(text string) float64 {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		p.fail("%w", err)
	}
	return x
}

// numbers reads an attribute as width numbers, or with width 0 as however many
// the vertices have. A vertex without it has a row of zeros.
func (p *problem) numbers(attribute string, width int) (rows table, has []bool) {
	for _, vertex := range p.vertices {
		width = cmp.Or(width, len(vertex.attributes[attribute]))
	}
	rows, has = p.zeros(max(width, 1)), make([]bool, len(p.vertices))
	for v, vertex := range p.vertices {
		values := vertex.attributes[attribute]
		if has[v] = values != nil; has[v] && len(values) != width {
			p.fail("vertex %s has %d values of %s, not %d", vertex.id, len(values), attribute, width)
			continue
		}
		for i, text := range values {
			rows[v][i] = p.parse(text)
		}
	}
	return rows, has
}

// oneHot reads an attribute as a label, with a lane for each label in byte order.
func (p *problem) oneHot(attribute string) (rows table, has []bool) {
	bearers := map[string][]int{}
	for v, vertex := range p.vertices {
		if values := vertex.attributes[attribute]; values != nil {
			label := strings.Join(values, " ")
			bearers[label] = append(bearers[label], v)
		}
	}
	rows, has = p.zeros(max(len(bearers), 1)), make([]bool, len(p.vertices))
	for lane, label := range slices.Sorted(maps.Keys(bearers)) {
		for _, v := range bearers[label] {
			rows[v][lane], has[v] = 1, true
		}
	}
	return rows, has
}

func (p *problem) zeros(width int) table { return zeros(len(p.vertices), width) }

// iterate calls step once an iteration, counting from 1, to fill a table of
// zeros from the previous one.
func (p *problem) iterate(x table, step func(iteration int, old, next table)) table {
	for i := 1; i <= int(p.number("iterations", "20")) && len(x) > 0; i++ {
		next := p.zeros(len(x[0]))
		step(i, x, next)
		x = next
	}
	return x
}

// each is iterate for a formula that needs nothing but one vertex at a time.
func (p *problem) each(x table, step func(v int, old table, next []float64)) table {
	return p.iterate(x, func(_ int, old, next table) {
		for v := range next {
			step(v, old, next[v])
		}
	})
}

func zeros(rows, width int) table {
	t, cells := make(table, rows), make([]float64, rows*width)
	for i := range t {
		t[i] = cells[i*width:][:width:width]
	}
	return t
}

// ratio is a/b, or 0 where b is 0.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}
