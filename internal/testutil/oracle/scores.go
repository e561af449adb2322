package oracle

import (
	"math"
	"slices"
)

func lp(p *problem) table {
	seeds, seeded := p.oneHot(p.text("seeds", "label"))
	return p.each(seeds, func(v int, old table, next []float64) {
		if seeded[v] {
			copy(next, seeds[v])
			return
		}
		for _, a := range p.in[v] {
			addScaled(next, a.weight, old[a.from])
		}
		divide(next, total(next))
	})
}

func mml(p *problem) table {
	y, _ := p.oneHot(p.text("seeds", "label"))
	return manifold(p, y, total)
}

func mmr(p *problem) table {
	y, _ := p.numbers(p.text("seeds", "query"), 0)
	return manifold(p, y, length)
}

func manifold(p *problem, y table, norm func([]float64) float64) table {
	alpha := p.number("alpha", "0.9")
	return p.each(y, func(v int, old table, next []float64) {
		for _, a := range p.in[v] {
			if out, in := p.outWeight[a.from], p.inWeight[v]; out > 0 && in > 0 {
				addScaled(next, alpha*a.weight/math.Sqrt(out*in), old[a.from])
			}
		}
		addScaled(next, 1-alpha, y[v])
		divide(next, norm(next))
	})
}

func bp(p *problem) table {
	prior, has := p.numbers(p.text("prior", "prior"), 0)
	if !slices.Contains(has, true) {
		return prior
	}
	states, h := len(prior[0]), p.number("homophily", "0.6")
	if states < 2 {
		p.fail("a prior has two or more states")
	}
	psi := zeros(states, states)
	for s := range psi {
		for t := range psi {
			psi[s][t] = (1 - h) / float64(states-1)
		}
		psi[s][s] = h
	}
	for _, phi := range prior {
		for s := range phi {
			phi[s] = max(phi[s], 0)
		}
		if total(phi) == 0 {
			copy(phi, slices.Repeat([]float64{1}, states))
		}
		divide(phi, total(phi))
	}
	return p.iterate(prior, func(_ int, old, next table) {
		logs := product(old, psi)
		for _, row := range logs {
			for s := range row {
				row[s] = math.Log(row[s])
			}
		}
		for v, belief := range next {
			for s := range belief {
				belief[s] = math.Log(prior[v][s])
			}
			for _, a := range p.in[v] {
				addScaled(belief, 1, logs[a.from])
			}
			top := slices.Max(belief)
			for s := range belief {
				belief[s] = math.Exp(belief[s] - top)
			}
			divide(belief, total(belief))
		}
	})
}
