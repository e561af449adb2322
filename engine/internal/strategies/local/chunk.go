package local

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/storage/graph"
)

const (
	// chunkLength is the most that a chunk takes from one list.
	chunkLength = 4096
	filterBits  = 1 << 17
	chunkBytes  = chunkLength*(2*4+3*(4+4+4+4)) + filterBits/8
	// end is past every vertex index.
	end = math.MaxUint32
)

// A link tells how two vertices are joined.
type link struct {
	arcs int8 // now: 0, 1 or 2
	gain int8 // by the batch in hand
}

func (l link) before() int8 { return l.arcs - l.gain }

// A neighborChunk is the neighbours of a vertex in a range of indexes, each once and
// ascending. A hub is read as several, so memory does not grow with a degree.
type neighborChunk struct {
	lo, hi uint32
	ids    []uint32
	// near is the link from the vertex to each, and far that from a second vertex.
	near, far []link
	// common lists the indexes where far is not zero.
	common []uint32

	lists  [2][]uint32
	filter *[filterBits / 64]uint64
}

// directions returns the lists of a vertex, and the arcs that an entry stands for.
func (a *Analysis) directions() (dirs []graph.Direction, arcs int8) {
	if a.undirected {
		return bothDirections[:1], 2
	}
	return bothDirections, 1
}

var bothDirections = []graph.Direction{graph.Out, graph.In}

// degree returns the total length of a vertex's two lists.
func (a *Analysis) degree(v uint32) int {
	d := a.props.Degrees.Of(v)
	return int(d[graph.Out]) + int(d[graph.In])
}

// read fills the chunk with v's neighbours from index lo on, among them v if
// it has a loop, and with those that it had before the given changes.
func (w *worker) read(v, lo uint32, changes changes) {
	x, length := &w.chunk, chunkLength
	if x.filter == nil {
		*x = neighborChunk{
			ids: make([]uint32, 3*length), near: make([]link, 3*length), far: make([]link, 3*length), common: make([]uint32, 0, 3*length),
			lists: [2][]uint32{make([]uint32, 0, length), make([]uint32, 0, length)}, filter: new([filterBits / 64]uint64),
		}
	}
	if w.shared.env.Tuning.TinyBuffers {
		length = 3
	}
	x.lo, x.hi = lo, end
	changes = changes.within(lo, end)
	if len(changes.others) > length {
		x.hi = changes.others[length]
	}
	dirs, arcs := w.shared.directions()
	for _, dir := range dirs {
		list := x.lists[dir][:0]
		if w.shared.props.Degrees.Capped[v][dir] > 0 {
			for got := range w.edges.ListRange(dir, v, lo, x.hi) {
				capacity := length - len(list)
				list = append(list, got[:min(len(got), capacity)]...)
				if len(got) > capacity {
					w.edges.Count(capacity - len(got))
					x.hi = got[capacity]
					break
				}
			}
		}
		x.lists[dir] = list
	}
	out := x.lists[graph.Out]
	x.merge(out[:lowerBound(out, x.hi)], x.lists[graph.In], arcs)
	x.include(changes.within(lo, x.hi))
}

// merge makes the chunk the union of two ascending lists.
func (x *neighborChunk) merge(a, b []uint32, arcs int8) {
	ids, near := x.ids[:len(a)+len(b)], x.near[:len(a)+len(b)]
	i, j, n := 0, 0, 0
	for ; i < len(a) && j < len(b); n++ {
		p, q := a[i], b[j]
		inA, inB := bit(p <= q), bit(q <= p)
		ids[n], near[n] = min(p, q), link{arcs: int8(inA + inB)}
		i, j = i+inA, j+inB
	}
	rest := n + copy(ids[n:], a[i:]) + copy(ids[n:], b[j:])
	for ; n < rest; n++ {
		near[n] = link{arcs: arcs}
	}
	x.ids, x.near = ids[:n], near[:n]
}

// include records the gains of changed links, and adds those that are gone.
func (x *neighborChunk) include(c changes) {
	gone, at := 0, 0
	for i, other := range c.others {
		at += gallop(x.ids[at:], other)
		if at < len(x.ids) && x.ids[at] == other {
			x.near[at].gain = c.gains[i]
		} else {
			gone++
		}
	}
	old := len(x.ids)
	x.ids, x.near = x.ids[:old+gone], x.near[:old+gone]
	for i := len(c.others) - 1; gone > 0; i-- {
		at, found := slices.BinarySearch(x.ids[:old], c.others[i])
		if !found {
			copy(x.ids[at+gone:], x.ids[at:old])
			copy(x.near[at+gone:], x.near[at:old])
			old, gone = at, gone-1
			x.ids[at+gone], x.near[at+gone] = c.others[i], link{gain: c.gains[i]}
		}
	}
}

// probe finds which of the chunk's vertices are, or were, neighbours of v.
func (w *worker) probe(v uint32, changes changes) {
	x := &w.chunk
	for _, at := range x.common {
		x.far[at] = link{}
	}
	x.common = x.common[:0]
	if len(x.ids) == 0 {
		return
	}
	for _, id := range x.ids {
		x.filter[id%filterBits/64] |= 1 << (id % 64)
	}
	dirs, arcs := w.shared.directions()
	for _, dir := range dirs {
		length := int(w.shared.props.Degrees.Along(v, dir))
		if len(x.ids)*graph.MaxBlockEdges < length { // most of the list's partitions need not be read
			for at, id := range x.ids {
				w.edges.Count(1)
				if !math.IsNaN(w.edges.Weight(dir, v, id)) {
					x.found(at, arcs, nil, 0)
				}
			}
			continue
		}
		if length == 0 {
			continue
		}
		for list := range w.edges.ListRange(dir, v, x.lo, x.hi) {
			w.edges.Count(x.intersect(list, arcs, nil) - len(list))
		}
	}
	changes = changes.within(x.lo, x.hi)
	if len(changes.others) > 0 {
		x.intersect(changes.others, 0, changes.gains)
	}
	for _, id := range x.ids {
		x.filter[id%filterBits/64] = 0
	}
}

// searchRatio is how much longer a list must be for searching it to beat scanning it.
const searchRatio = 64

// intersect adds arcs, or else the gains that parallel the list, to the far
// links of the list's vertices. It returns how many entries it looked at.
func (x *neighborChunk) intersect(list []uint32, arcs int8, gains []int8) int {
	at := lowerBound(x.ids, list[0])
	ids := x.ids[:at+lowerBound(x.ids[at:], list[len(list)-1]+1)]
	if few := len(ids) - at; few*searchRatio < len(list) {
		for i := 0; at < len(ids); at++ {
			i += lowerBound(list[i:], ids[at])
			if list[i] == ids[at] {
				x.found(at, arcs, gains, i)
			}
		}
		return few
	}
	for i := x.pass(list, 0); i < len(list); i = x.pass(list, i+1) {
		at += gallop(ids[at:], list[i])
		if at < len(ids) && ids[at] == list[i] {
			x.found(at, arcs, gains, i)
		}
	}
	return len(list)
}

// pass returns the first index from i on whose vertex may be in the chunk.
func (x *neighborChunk) pass(list []uint32, i int) int {
	for filter := x.filter; uint(i) < uint(len(list)); i++ {
		if id := list[i]; filter[id%filterBits/64]&(1<<(id%64)) != 0 {
			break
		}
	}
	return i
}

func (x *neighborChunk) found(at int, arcs int8, gains []int8, i int) {
	l := &x.far[at]
	if *l == (link{}) {
		x.common = append(x.common, uint32(at))
	}
	l.arcs += arcs
	if gains != nil {
		l.gain = gains[i]
	}
}

func lowerBound(sorted []uint32, x uint32) int {
	i, _ := slices.BinarySearch(sorted, x)
	return i
}

// gallop is lowerBound for an index that is likely near the front.
func gallop(sorted []uint32, x uint32) int {
	const near = 32
	for i, y := range sorted[:min(near, len(sorted))] {
		if y >= x {
			return i
		}
	}
	return lowerBound(sorted, x)
}

func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}
