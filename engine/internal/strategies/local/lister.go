package local

import (
	"math/bits"

	"github.com/sgpd/sgpd/internal/prefetch"
	"github.com/sgpd/sgpd/storage/graph"
)

// A lister is a worker's part of a triangleCounter.
type lister struct {
	// directed says that a triangle is worth, to a corner, the arcs between the other two.
	directed bool
	marks    *marks
	scores   *[maxHubs]uint64 // by hub

	sides                [2][]uint32
	packed, others, both []uint32
	middles, offsets     []uint32
	// free is what is left, from its first word up to its second, of the memory that it claimed for lists.
	free [2]int64
}

// marks has two bits for each hub: that the lowest corner in hand leads up to
// it, and that the two are joined both ways.
type marks [maxHubs]uint8

func listerBytes(g graph.Summary) int64 {
	return 9*maxHubs + 2*4*(8*longestList(g)+2*graph.MaxBlockEdges)
}

func (l *lister) begin(directed bool, hubs int) {
	l.directed = directed
	if l.marks == nil {
		l.marks, l.scores = new(marks), new([maxHubs]uint64)
	}
	clear(l.scores[:hubs])
}

// score adds what the listing found for a vertex to its counts.
func (w *worker) score(v uint32, n int64) {
	switch {
	case n == 0:
	case w.lister.directed:
		w.credit(v, 0, n)
	case w.shared.undirected:
		w.credit(v, n, 2*n)
	default:
		w.credit(v, n, 0)
	}
}

// listFrom scores the triangles whose lowest corner is u and whose middle corner's list is held.
func (w *worker) listFrom(c *triangleCounter, u uint32, list upList) {
	l, hubs := &w.lister, list.hubs()
	others, both := list.others()
	if len(hubs)+len(others) < 2 {
		return
	}
	l.middles, l.offsets = l.middles[:0], l.offsets[:0]
	for _, e := range hubs {
		l.marks[e>>1] = 1 | uint8(e&1)<<1
		l.middles = append(l.middles, c.hubs[e>>1])
	}
	l.middles = append(l.middles, others...)
	for _, v := range l.middles {
		l.offsets = append(l.offsets, c.offsets[v])
	}
	prefetch.At(c.held, 1, l.offsets)

	var total uint64
	for i, at := range l.offsets {
		if at == 0 {
			continue
		}
		above := upList(c.held[at:])
		w.edges.Count(int(above[0] + above[1]))
		if i < len(hubs) { // only hubs are above a hub
			toLowest, toMiddle := l.meetHubs(above.hubs(), uint64(hubs[i]&1))
			l.scores[hubs[i]>>1] += toMiddle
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
		l.marks[e>>1] = 0
	}
}

// meetHubs scores the marked hubs in a middle corner's list, and returns what
// their triangles are worth to the two lower corners. Base is 1 if those are
// joined both ways.
//
// Few hubs in a list are marked, and no predictor can guess which. So the marks
// of a run are first collected in a word, with neither a branch nor a store.
func (l *lister) meetHubs(hubs []uint16, base uint64) (toLowest, toMiddle uint64) {
	extra := uint64(bit(l.directed))
	for len(hubs) > 0 {
		run := hubs[:min(64, len(hubs))]
		for hits := l.marks.of(run); hits != 0; hits &= hits - 1 {
			e := run[len(run)-1-bits.TrailingZeros64(hits)]
			l.scores[e>>1] += 1 + extra&base
			toLowest += 1 + extra&uint64(e)
			toMiddle += 1 + extra&uint64(l.marks[e>>1]>>1)
		}
		hubs = hubs[len(run):]
	}
	return toLowest, toMiddle
}

// of returns a bit for each of up to 64 hubs, set if it is marked. The last hub has bit 0.
func (m *marks) of(hubs []uint16) (hits uint64) {
	for ; len(hubs) >= 4; hubs = hubs[4:] {
		four := uint32(m[hubs[0]>>1])<<24 | uint32(m[hubs[1]>>1])<<16 | uint32(m[hubs[2]>>1])<<8 | uint32(m[hubs[3]>>1])
		hits = hits<<4 | uint64(four&0x01010101*0x10204080>>28)
	}
	for _, e := range hubs {
		hits = hits<<1 | uint64(m[e>>1]&1)
	}
	return hits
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
