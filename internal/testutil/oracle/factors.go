package oracle

import "hash/fnv"

func cf(p *problem) table {
	rank, lambda := int(p.number("rank", "2")), p.number("lambda", "0.1")
	side, _ := p.oneHot(p.text("side", "side"))
	start, system := p.zeros(rank), zeros(rank, rank+1)
	for v, vertex := range p.vertices {
		if len(side[v]) > 2 {
			p.fail("there are more than two sides")
		}
		for lane := range rank {
			start[v][lane] = initialFactor(vertex.id, lane)
		}
	}
	return p.iterate(start, func(iteration int, old, next table) {
		for v := range next {
			if first := side[v][0] == 1; first != (iteration%2 == 1) {
				copy(next[v], old[v])
				continue
			}
			for i, row := range system {
				clear(row)
				row[i] = lambda
				for _, a := range p.in[v] {
					x := old[a.from]
					addScaled(row[:rank], x[i], x)
					row[rank] += a.weight * x[i]
				}
			}
			eliminate(system)
			for i, row := range system {
				next[v][i] = row[rank]
			}
		}
	})
}

// initialFactor is an output of SplitMix64 seeded with the id's FNV-1a hash, as
// a fraction from 0 to 1.
func initialFactor(id string, lane int) float64 {
	h := fnv.New32a()
	h.Write([]byte(id))
	z := uint64(h.Sum32()) + uint64(lane+1)*0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return float64((z^z>>31)>>11) / (1 << 53)
}
