// Package radix sorts 64-bit keys, with a value for each, in linear time.
package radix

import "math/bits"

const (
	digitBits = 11
	// Below this length the counting costs more than insertion does.
	insertionLimit = 96
)

// Sort sorts keys stably and moves values with them. Values may be nil. The
// spare slices must be as long as what they stand in for.
func Sort[V any](keys, spareKeys []uint64, values, spareValues []V) {
	var varying uint64
	sorted := true
	for i := 1; i < len(keys); i++ {
		varying |= keys[i] ^ keys[0]
		if keys[i] < keys[i-1] {
			sorted = false
		}
	}
	if sorted {
		return
	}
	if len(keys) < insertionLimit {
		insertion(keys, values)
		return
	}
	from, to, fromValues, toValues := keys, spareKeys[:len(keys)], values, spareValues[:len(values)]
	for varying != 0 {
		shift := uint(bits.TrailingZeros64(varying))
		varying &^= (1<<digitBits - 1) << shift
		scatter(from, to, fromValues, toValues, shift)
		from, to, fromValues, toValues = to, from, toValues, fromValues
	}
	if &from[0] != &keys[0] {
		copy(keys, from)
		copy(values, fromValues)
	}
}

func scatter[V any](from, to []uint64, fromValues, toValues []V, shift uint) {
	const mask = 1<<digitBits - 1
	var next [1 << digitBits]int
	shift &= 63
	for _, k := range from {
		next[k>>shift&mask]++
	}
	total := 0
	for d := range next {
		next[d], total = total, total+next[d]
	}
	if len(fromValues) == 0 {
		for _, k := range from {
			at := &next[k>>shift&mask]
			to[*at] = k
			*at++
		}
		return
	}
	for i, k := range from {
		at := &next[k>>shift&mask]
		to[*at], toValues[*at] = k, fromValues[i]
		*at++
	}
}

func insertion[V any](keys []uint64, values []V) {
	for i := 1; i < len(keys); i++ {
		for j := i; j > 0 && keys[j] < keys[j-1]; j-- {
			keys[j], keys[j-1] = keys[j-1], keys[j]
			if len(values) > 0 {
				values[j], values[j-1] = values[j-1], values[j]
			}
		}
	}
}
