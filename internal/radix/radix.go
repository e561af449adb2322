// Package radix sorts 64-bit keys, with a value for each, in linear time.
package radix

import (
	"context"
	"math/bits"

	"github.com/sgpd/sgpd/internal/parallel"
)

const (
	digitBits = 11
	// Below this length the counting costs more than insertion does.
	insertionLimit = 96
	// Longer runs are first cut by their top digit, into pieces that fit the processor's cache.
	cachedKeys = 1 << 15
)

// The bits that an order looks at.
const (
	Whole uint64 = 1<<64 - 1
	// High is enough for keys that are in order of their low halves already.
	High = Whole >> 32 << 32
)

// An Order is a way to sort.
type Order struct {
	Bits    uint64
	Threads int
}

// Sort sorts keys stably and moves values with them. Values may be nil. The
// spare slices must be as long as what they stand in for.
func Sort[V any](o Order, keys, spareKeys []uint64, values, spareValues []V) {
	sortInto(o, run[V]{keys, values}, run[V]{spareKeys[:len(keys)], spareValues[:len(values)]}, false)
}

type run[V any] struct {
	keys   []uint64
	values []V
}

func (r run[V]) part(from, to int) run[V] {
	if len(r.values) == 0 {
		return run[V]{keys: r.keys[from:to]}
	}
	return run[V]{r.keys[from:to], r.values[from:to]}
}

// sortInto sorts own. It leaves the result there or, with moved, in other.
func sortInto[V any](o Order, own, other run[V], moved bool) {
	varying := disorder(own.keys, o.Bits)
	switch {
	case varying == 0:
	case len(own.keys) < insertionLimit:
		insertion(own, o.Bits)
	case len(own.keys) > cachedKeys:
		divide(o, own, other, varying, moved)
		return
	default:
		// A short run takes narrow digits, whose counts cost less to add up.
		width := uint(min(digitBits, bits.Len(uint(len(own.keys)))-1))
		for varying != 0 {
			d := digit{uint(bits.TrailingZeros64(varying)), 1<<width - 1}
			varying &^= d.mask << d.shift
			d.mask &= o.Bits >> d.shift
			var next counts
			next.count(own.keys, d)
			total := 0
			for i, n := range next[:d.mask+1] {
				next[i], total = total, total+n
			}
			scatter(own, other, &next, d)
			own, other, moved = other, own, !moved
		}
	}
	if moved {
		copy(other.keys, own.keys)
		copy(other.values, own.values)
	}
}

// disorder returns which of the given bits differ between keys, or 0 if those are in order.
func disorder(keys []uint64, looked uint64) uint64 {
	var varying, descents uint64
	for i := 1; i < len(keys); i++ {
		_, borrow := bits.Sub64(keys[i]&looked, keys[i-1]&looked, 0)
		varying, descents = varying|(keys[i]^keys[0]), descents|borrow
	}
	return varying & looked & -descents
}

// divide cuts a long run by its top digit, and then sorts each piece.
func divide[V any](o Order, own, other run[V], varying uint64, moved bool) {
	n, top := len(own.keys), bits.Len64(varying)
	width := min(bits.Len(uint(4*n/cachedKeys)), digitBits-1, top)
	d := digit{uint(top - width), (1<<width - 1) & (o.Bits >> (top - width))}
	shares := make([]counts, min(max(o.Threads, 1), n/cachedKeys, 16))
	share := func(i int) run[V] { return own.part(i*n/len(shares), (i+1)*n/len(shares)) }
	each := func(tasks int, task func(i int)) {
		_ = parallel.For(context.Background(), len(shares), tasks, func(_, i int) error { // the tasks cannot fail
			task(i)
			return nil
		})
	}
	each(len(shares), func(i int) { shares[i].count(share(i).keys, d) })
	total := 0
	for value := range d.mask + 1 {
		for i := range shares {
			shares[i][value], total = total, total+shares[i][value]
		}
	}
	each(len(shares), func(i int) { scatter(share(i), other, &shares[i], d) })

	// A piece that is much of the whole gets all the threads to itself.
	ends := &shares[len(shares)-1]
	piece := func(value int, large bool) {
		from, o := 0, o
		if value > 0 {
			from = ends[value-1]
		}
		if !large {
			o.Threads = 1
		}
		if to := ends[value]; large == (to-from > n/4) {
			sortInto(o, other.part(from, to), own.part(from, to), !moved)
		}
	}
	each(int(d.mask)+1, func(value int) { piece(value, false) })
	for value := range int(d.mask) + 1 {
		piece(value, true)
	}
}

type digit struct {
	shift uint
	mask  uint64
}

func (d digit) of(key uint64) uint64 { return key >> (d.shift & 63) & d.mask & (1<<digitBits - 1) }

type counts [1 << digitBits]int

func (c *counts) count(keys []uint64, d digit) {
	for _, k := range keys {
		c[d.of(k)]++
	}
}

func scatter[V any](from, to run[V], next *counts, d digit) {
	if len(from.values) == 0 {
		for _, k := range from.keys {
			at := &next[d.of(k)]
			to.keys[*at] = k
			*at++
		}
		return
	}
	for i, k := range from.keys {
		at := &next[d.of(k)]
		to.keys[*at], to.values[*at] = k, from.values[i]
		*at++
	}
}

func insertion[V any](r run[V], looked uint64) {
	keys, values := r.keys, r.values
	for i := 1; i < len(keys); i++ {
		for j := i; j > 0 && keys[j]&looked < keys[j-1]&looked; j-- {
			keys[j], keys[j-1] = keys[j-1], keys[j]
			if len(values) > 0 {
				values[j], values[j-1] = values[j-1], values[j]
			}
		}
	}
}
