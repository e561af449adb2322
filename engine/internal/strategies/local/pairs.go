package local

import (
	"math"
	"slices"

	"github.com/sgpd/sgpd/internal/offheap"
	"github.com/sgpd/sgpd/internal/radix"
	"github.com/sgpd/sgpd/storage/graph"
)

// changes lists, ascending, the vertices whose link to one vertex a batch
// changed, and the arcs that each link gained.
type changes struct {
	others []uint32
	gains  []int8
}

func (c changes) within(lo, hi uint32) changes {
	from, to := lowerBound(c.others, lo), lowerBound(c.others, hi)
	return changes{c.others[from:to], c.gains[from:to]}
}

// pairs has every changed link from both its ends, in order. An edge that only
// turned round or changed its weight is not among them.
type pairs struct {
	keys []uint64 // the vertex, then the other
	changes
}

// pairBytes is the memory for sorting one end of a changed edge.
const pairBytes = 2 * (8 + 1)

func (p *pairs) ends(i int) (v, other uint32) { return uint32(p.keys[i] >> 32), p.others[i] }

// of returns the changes at a vertex.
func (p *pairs) of(v uint32) changes {
	from, _ := slices.BinarySearch(p.keys, uint64(v)<<32)
	n, _ := slices.BinarySearch(p.keys[from:], uint64(v)<<32|end)
	return changes{p.others[from : from+n], p.gains[from : from+n]}
}

// gainOf returns the change in the number of arcs between two vertices.
func gainOf(e graph.EdgeChange) int8 {
	return int8(bit(e.Src != e.Dst) * (bit(math.IsNaN(e.Old)) - bit(math.IsNaN(e.New))))
}

// countEnds returns the most entries that the pairs of a delta can have.
func countEnds(d *graph.Delta) (n int) {
	for _, e := range d.Edges {
		n += bit(gainOf(e) != 0)
	}
	if d.After.Undirected {
		return n
	}
	return 2 * n
}

// findPairs reduces a delta with n ends to its changed links.
func findPairs(d *graph.Delta, n int, memory *arrays) pairs {
	keys, spareKeys := memory.keys[:0:n], memory.spareKeys[:n]
	gains, spareGains := memory.gains[:0:n], memory.spareGains[:n]
	for _, e := range d.Edges {
		key := uint64(e.Src)<<32 | uint64(e.Dst)
		switch gain := gainOf(e); {
		case gain == 0:
		case d.After.Undirected:
			keys, gains = append(keys, key), append(gains, 2*gain)
		default:
			keys, gains = append(keys, key, key<<32|key>>32), append(gains, gain, gain)
		}
	}
	radix.Sort(radix.Order{Bits: radix.Whole}, keys, spareKeys, gains, spareGains)
	p := pairs{keys[:0], changes{offheap.Cast[uint32](spareKeys)[:0], gains[:0]}}
	for i := 0; i < n; i++ {
		key, gain := keys[i], gains[i]
		if i+1 < n && keys[i+1] == key {
			i++
			gain += gains[i]
		}
		if gain != 0 {
			p.keys, p.others, p.gains = append(p.keys, key), append(p.others, uint32(key)), append(p.gains, gain)
		}
	}
	return p
}
