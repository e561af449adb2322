package local

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// maxHubs is how many vertices of highest degree are known by a small number.
	// In a skewed graph nearly every triangle has one for its highest corner.
	maxHubs = 1 << 15
	// classes is how many classes of degree there are.
	classes          = 35 << 9
	orientationBytes = 4*maxHubs + 8*classes
)

// An orientation ranks vertices by degree, so that no list that leads up is long.
type orientation struct {
	// ranks has the class of a vertex's degree or, for a hub, the complement of
	// its number. Among equal ranks the higher index is higher.
	ranks []uint16
	hubs  []uint32 // by number
}

// classOf keeps the ten leading bits of a degree.
func classOf(degree int) uint16 { return uint16(math.Float32bits(float32(degree+1))>>14 - 127<<9) }

// longestList bounds a list that leads up: its vertices all have about as many
// edges as it has entries, or more.
func longestList(g graph.Summary) int64 { return int64(math.Sqrt(2.02*float64(g.Arcs()))) + 4 }

func (o *orientation) orient(a *Analysis, ranks []uint16) {
	numbers := make([]int, classes)
	for v := range ranks {
		ranks[v] = classOf(a.degree(uint32(v)))
		numbers[ranks[v]]++
	}
	higher := 0
	for class, n := range slices.Backward(numbers) {
		numbers[class], higher = higher, higher+n
	}
	o.ranks, o.hubs = ranks, make([]uint32, min(maxHubs, len(ranks)))
	if a.env.Tuning.TinyBuffers {
		o.hubs = o.hubs[:min(2, len(ranks))]
	}
	for v, class := range ranks {
		if number := numbers[class]; number < len(o.hubs) {
			o.hubs[number], ranks[v] = uint32(v), ^uint16(number)
			numbers[class]++
		}
	}
}

// An upList is the neighbours of higher rank of one vertex, packed in words:
// the number of hubs and of others; for each hub, in half a word, twice its
// number, plus one if it is joined both ways; the others, ascending; and a bit
// for each of those that is joined both ways. More words may follow.
type upList []uint32

func (l upList) empty() bool { return l[0]|l[1] == 0 }

func (l upList) hubs() []uint16 { return offheap.Cast[uint16](l[1 : 2+(l[0]+1)/2])[2:][:l[0]] }

// others returns the vertices that are not hubs, and their bits.
func (l upList) others() (ids, both []uint32) {
	rest := l[2+(l[0]+1)/2:]
	return rest[:l[1]], rest[l[1]:]
}

func bitAt(words []uint32, i int) uint32 { return words[i/32] >> (i % 32) & 1 }

// upward returns the list that leads up from a vertex, valid until the next call.
func (w *worker) upward(o *orientation, v uint32) upList {
	l, ranks := &w.lister, o.ranks
	floor := uint64(ranks[v])<<32 | uint64(v)
	for _, dir := range bothDirections {
		list := l.sides[dir][:0]
		if n := w.shared.props.Degrees.Along(v, dir); n > 0 && (dir == graph.Out || !w.shared.undirected) {
			for neighbors := range w.edges.List(dir, v) {
				list = appendHigher(list, neighbors, ranks, floor)
			}
		}
		list = append(list, end)
		l.sides[dir] = list
	}

	out, in := l.sides[graph.Out], l.sides[graph.In]
	most := (len(out)+len(in))*33/32 + 3
	l.packed, l.others, l.both = slices.Grow(l.packed[:0], most)[:most], l.others[:0], l.both[:0]
	hubs := offheap.Cast[uint16](l.packed[2:])[:0]
	for i, j := 0, 0; ; {
		p, q := out[i], in[j]
		id, both := min(p, q), bit(p == q)
		if id == end {
			break
		}
		i, j = i+bit(p <= q), j+bit(q <= p)
		if rank := ranks[id]; rank >= maxHubs {
			hubs = append(hubs, ^rank<<1|uint16(both))
			continue
		}
		n := len(l.others)
		l.others = append(l.others, id)
		if n%32 == 0 {
			l.both = append(l.both, 0)
		}
		l.both[n/32] |= uint32(both) << (n % 32)
	}
	l.packed[0], l.packed[1] = uint32(len(hubs)), uint32(len(l.others))
	return append(append(l.packed[:2+(len(hubs)+1)/2], l.others...), l.both...)
}

// appendHigher appends the vertices whose rank and index together exceed floor.
func appendHigher(list, vertices []uint32, ranks []uint16, floor uint64) []uint32 {
	n := len(list)
	list = slices.Grow(list, len(vertices))[:n+len(vertices)]
	for _, v := range vertices {
		list[n] = v
		n += bit(uint64(ranks[v])<<32|uint64(v) > floor)
	}
	return list[:n]
}
