package local

import (
	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage"
)

// A lister is a worker's part of a census.
type lister struct {
	// directed says that a triangle is worth, to a corner, the arcs between the other two.
	directed bool
	cells    *cells

	sides                [2][]uint32
	packed, others, both []uint32
	middles, places      []uint32
}

// cells has a score for each hub, above two marks: that the lowest corner in
// hand leads up to the hub, and that the two are joined both ways.
type cells [maxHubs]uint64

const markBits = 2

func listerBytes(g storage.Summary) int64 {
	return 8*maxHubs + 2*4*(8*longestList(g)+2*storage.MaxBlockEdges)
}

func (l *lister) begin(directed bool, hubs int) {
	if l.directed = directed; l.cells == nil {
		l.cells = new(cells)
	}
	clear(l.cells[:hubs])
}

// score adds what the listing found for a vertex to its counts.
func (w *worker) score(v uint32, n int64) {
	switch {
	case n == 0:
	case w.lister.directed:
		w.credit(v, 0, n)
	case w.env.Store.Summary().Undirected:
		w.credit(v, n, 2*n)
	default:
		w.credit(v, n, 0)
	}
}

// listFrom scores the triangles whose lowest corner is u and whose middle corner's list is held.
func (w *worker) listFrom(c *census, u uint32, list upList) {
	l, hubs := &w.lister, list.hubs()
	others, both := list.others()
	if len(hubs)+len(others) < 2 {
		return
	}
	l.middles, l.places = l.middles[:0], l.places[:0]
	for _, e := range hubs {
		l.cells[e>>1] |= 1 | uint64(e&1)<<1
		l.middles = append(l.middles, c.hubs[e>>1])
	}
	l.middles = append(l.middles, others...)
	for _, v := range l.middles {
		l.places = append(l.places, c.places[v])
	}
	prefetch.At(c.held, 1, l.places)

	var total uint64
	for i, at := range l.places {
		if at == 0 {
			continue
		}
		above := upList(c.held[at:])
		w.edgeOps += int64(above[0] + above[1])
		if i < len(hubs) { // only hubs are above a hub
			toLowest, toMiddle := l.meetHubs(above.hubs(), uint64(hubs[i]&1))
			l.cells[hubs[i]>>1] += toMiddle << markBits
			total += toLowest
			continue
		}
		base := uint64(bitAt(both, i-len(hubs)))
		toLowest, toMiddle := l.meetHubs(above.hubs(), base)
		moreToLowest, moreToMiddle := w.meetOthers(list, above, base)
		w.score(l.middles[i], int64(toMiddle+moreToMiddle))
		total += toLowest + moreToLowest
	}
	w.score(u, int64(total))
	for _, e := range hubs {
		l.cells[e>>1] &^= 1<<markBits - 1
	}
}

// meetHubs scores the marked hubs in a middle corner's list, and returns what
// their triangles are worth to the two lower corners. Base is 1 if those are
// joined both ways. It has no branch on a mark, since no predictor can guess one.
func (l *lister) meetHubs(hubs []uint16, base uint64) (toLowest, toMiddle uint64) {
	cells := l.cells
	if !l.directed {
		for _, e := range hubs {
			cell := cells[e>>1]
			hit := cell & 1
			cells[e>>1] = cell + hit<<markBits
			toLowest += hit
		}
		return toLowest, toLowest
	}
	worth := (1 + base) << markBits
	for _, e := range hubs {
		cell := cells[e>>1]
		hit := cell & 1
		cells[e>>1] = cell + hit*worth
		toLowest += hit + hit&uint64(e)
		toMiddle += hit + cell>>1&1
	}
	return toLowest, toMiddle
}

// meetOthers is meetHubs for the highest corners that are not hubs.
func (w *worker) meetOthers(lowest, middle upList, base uint64) (toLowest, toMiddle uint64) {
	a, aBoth := lowest.others()
	b, bBoth := middle.others()
	extra := uint64(bit(w.lister.directed))
	for i, j := 0, 0; i < len(a) && j < len(b); {
		p, q := a[i], b[j]
		if p == q {
			w.score(p, int64(1+extra&base))
			toLowest += 1 + extra&uint64(bitAt(bBoth, j))
			toMiddle += 1 + extra&uint64(bitAt(aBoth, i))
		}
		i, j = i+bit(p <= q), j+bit(q <= p)
	}
	return toLowest, toMiddle
}
