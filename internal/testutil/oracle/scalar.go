package oracle

func pagerank(p *problem) table {
	d, weighted, uniform := p.number("damping", "0.85"), p.flag("weighted"), p.text("dangling", "drop") == "uniform"
	restart, _ := p.numbers(p.text("seeds", ""), 1)
	out := make([]float64, len(restart))
	for v, vertex := range p.vertices {
		if p.keys["seeds"] == "" {
			restart[v][0] = 1
		}
		if out[v] = float64(len(vertex.out)); weighted {
			out[v] = p.outWeight[v]
		}
	}
	x := p.iterate(restart, func(_ int, old, next table) {
		dangling := 0.0
		for v := range old {
			if uniform && out[v] == 0 {
				dangling += old[v][0]
			}
		}
		for v := range next {
			arrived := dangling / float64(len(old))
			for _, a := range p.in[v] {
				if !weighted {
					a.weight = 1
				}
				arrived += old[a.from][0] * ratio(a.weight, out[a.from])
			}
			next[v][0] = (1-d)*restart[v][0] + d*arrived
		}
	})
	if p.flag("normalize") || uniform {
		total := 0.0
		for v := range x {
			total += x[v][0]
		}
		for v := range x {
			x[v][0] = ratio(x[v][0], total)
		}
	}
	return x
}

func katz(p *problem) table {
	alpha, beta, start := p.number("alpha", "0.01"), p.number("beta", "1"), p.zeros(1)
	for v := range start {
		start[v][0] = beta
	}
	return p.each(start, func(v int, old table, next []float64) {
		next[0] = beta
		for _, a := range p.in[v] {
			next[0] += alpha * old[a.from][0]
		}
	})
}

func php(p *problem) table {
	beta, start := p.number("beta", "0.8"), p.zeros(1)
	for v, vertex := range p.vertices {
		if vertex.id == p.keys["source"] {
			start[v][0] = 1
		}
	}
	return p.each(start, func(v int, old table, next []float64) {
		if next[0] = start[v][0]; next[0] == 1 {
			return
		}
		for _, a := range p.in[v] {
			next[0] += beta * old[a.from][0] * ratio(a.weight, p.outWeight[a.from])
		}
	})
}

func coem(p *problem) table { return relax(p, p.text("seeds", "seed"), p.zeros(1)) }

func cs(p *problem) table {
	current, _ := p.numbers(p.text("current", "current"), 1)
	return relax(p, p.text("voltage", "voltage"), current)
}

// relax holds the vertices that have the attribute at its value, and sets each
// other one to (Σ w·x(u) + inflow) / Σ w.
func relax(p *problem, attribute string, inflow table) table {
	start, fixed := p.numbers(attribute, 1)
	return p.each(start, func(v int, old table, next []float64) {
		if fixed[v] {
			next[0] = start[v][0]
			return
		}
		sum := inflow[v][0]
		for _, a := range p.in[v] {
			sum += a.weight * old[a.from][0]
		}
		next[0] = ratio(sum, p.inWeight[v])
	})
}
