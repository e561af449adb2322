package frontier

import (
	"math/bits"
	"slices"
)

// listSlack is how many entries listBits may write beyond the last.
const listSlack = 4

// listAll lists the vertices of the range's words of marks, unless they are too many.
func (r *Range) listAll(words []uint64) bool {
	var marked [256]uint8
	longest := longestList(r.hi-r.lo, len(r.marks))
	if r.crowded { // then it is likely to be so again, and counting is cheaper than listing
		if r.crowded = !fewerThan(words, longest); r.crowded {
			return false
		}
	}
	for first := 0; first < len(words); first += len(marked) {
		part := words[first:min(first+len(marked), len(words))]
		count := 0
		nonzero := listNonzero(&marked, part)
		for _, i := range nonzero {
			count += bits.OnesCount64(part[i])
		}
		if r.crowded = len(r.list)+count > longest; r.crowded {
			r.list = r.list[:0]
			return false
		}
		r.list = slices.Grow(r.list, count+listSlack)
		listBits(r.list[len(r.list):cap(r.list)], r.lo+64*uint32(first), part, nonzero)
		r.list = r.list[:len(r.list)+count]
	}
	return true
}

// fewerThan reports whether some words have fewer than n bits set.
func fewerThan(words []uint64, n int) bool {
	for i := 0; i < len(words) && n > 0; i++ {
		n -= bits.OnesCount64(words[i])
	}
	return n > 0
}

// listNonzero numbers the words that are not zero, with no branch on them.
func listNonzero(into *[256]uint8, words []uint64) []uint8 {
	n := 0
	for i, word := range words {
		into[uint8(n)] = uint8(i)
		n += int((word | -word) >> 63)
	}
	return into[:n]
}

// listBits writes the vertices of the numbered words of marks, whose lowest bit is for first. It writes
// four at a time whether or not there are so many, since a branch for each would be mispredicted.
func listBits(into []uint32, first uint32, words []uint64, numbers []uint8) {
	const last = 1 << 63 // spares the test for a word of zeros
	for _, i := range numbers {
		word, base := words[i], first+64*uint32(i)
		own := into
		for into = into[bits.OnesCount64(word):]; word != 0; own = own[listSlack:] {
			four := (*[listSlack]uint32)(own)
			four[0], word = base+uint32(bits.TrailingZeros64(word|last)), word&(word-1)
			four[1], word = base+uint32(bits.TrailingZeros64(word|last)), word&(word-1)
			four[2], word = base+uint32(bits.TrailingZeros64(word|last)), word&(word-1)
			four[3], word = base+uint32(bits.TrailingZeros64(word|last)), word&(word-1)
		}
	}
}
